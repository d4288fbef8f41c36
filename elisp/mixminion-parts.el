;;; mixminion-parts.el --- Save and show what is attached to a message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server takes messages apart, and gives each attachment a safe name.  No
;; viewer is started.  An image is decoded only on request, and only in a format
;; that cannot name another file or an address.

;;; Code:

(require 'button)
(require 'cl-lib)
(require 'mixminion-request)

(defvar epa-inhibit)

(defun mixminion--attachment-bytes (attachment)
  "Return the content of ATTACHMENT, from the message that is its :source."
  (base64-decode-string
   (plist-get (apply #'mixminion-call 'read-attachment :index (plist-get attachment :index) (plist-get attachment :source))
              :data-base64)))

(defun mixminion--write-bytes (bytes file must-be-new)
  "Write BYTES into FILE as they are.  MUST-BE-NEW is as in `write-region'."
  (let ((coding-system-for-write 'binary)
        (jka-compr-inhibit t)
        (epa-inhibit t))
    (with-file-modes #o600 (write-region bytes nil file nil 'quiet nil must-be-new))))

(defun mixminion--report-saved (what)
  "Say that WHAT has been saved."
  (message "Saved %s, not encrypted.  Open such files offline: they can tell their sender who you are" what))

(defun mixminion--insert-attachment (attachment)
  "Insert a button for saving ATTACHMENT."
  (let ((type (plist-get attachment :type)))
    (insert-text-button
     (format "[%s %s, %s]" type (plist-get attachment :name) (file-size-human-readable (plist-get attachment :size) 'iec " "))
     'help-echo (if (string-prefix-p "image/" type) "RET saves this image, and v shows it" "RET saves this file")
     'mixminion-generated t
     'mixminion-attachment attachment
     'action (lambda (_button) (mixminion--save-attachment attachment))))
  (insert (propertize "\n" 'mixminion-generated t)))

(defun mixminion--attachments (&optional start)
  "Return the attachments in this buffer, or those from START on."
  (cl-loop for (from . _) being the intervals from (or start (point-min)) property 'mixminion-attachment
           when (get-text-property from 'mixminion-attachment) collect it))

(defun mixminion--attachment-at-hand ()
  "Return the attachment on this line, or else the next."
  (or (car (mixminion--attachments (line-beginning-position)))
      (user-error (if (mixminion--attachments) "Move to an attachment first, with TAB" "Nothing is attached here"))))

(defun mixminion--save-attachment (attachment)
  "Ask where to save ATTACHMENT, and save it."
  (let* ((name (plist-get attachment :name))
         (chosen (let ((history-add-new-input nil)) (read-file-name "Save as: " nil nil nil name)))
         (file (if (file-directory-p chosen) (expand-file-name name chosen) chosen)))
    (mixminion--write-bytes (mixminion--attachment-bytes attachment) file t)
    (mixminion--report-saved file)))

(defun mixminion-save-attachment ()
  "Save the attachment on this line, or else the next."
  (interactive)
  (mixminion--save-attachment (mixminion--attachment-at-hand)))

(defun mixminion-save-all-attachments (folder)
  "Save all attachments of this thread or message into FOLDER, replacing no file."
  (interactive (list (if (mixminion--attachments)
                         (read-directory-name "Save all attachments into: ")
                       (user-error "Nothing is attached here"))))
  (with-file-modes #o700 (make-directory folder t))
  (let ((attachments (mixminion--attachments)))
    (dolist (attachment attachments)
      (let ((name (plist-get attachment :name)))
        (mixminion--write-bytes
         (mixminion--attachment-bytes attachment)
         (cl-loop for count from 1
                  for file = (expand-file-name
                              (if (= count 1) name (format "%s-%d%s" (file-name-sans-extension name) count (file-name-extension name t)))
                              folder)
                  unless (file-attributes file) return file)
         'excl)))
    (mixminion--report-saved (format "%s in %s" (mixminion-plural (length attachments) "file") folder))))

(defun mixminion--raster-type (bytes)
  "Return the type of the image BYTES, if it is one that can load nothing else."
  (cl-loop for (type . start) in '((png . "\211PNG\r\n") (jpeg . "\377\330\377") (gif . "GIF8"))
           when (string-prefix-p start bytes) return type))

(defun mixminion-show-image ()
  "Show the attached image on this line or the next, or hide it again."
  (interactive)
  (let* ((attachment (mixminion--attachment-at-hand))
         (start (text-property-any (point-min) (point-max) 'mixminion-attachment attachment))
         (end (next-single-property-change start 'mixminion-attachment)))
    (if (get-char-property start 'mixminion-image)
        (remove-overlays start end 'mixminion-image t)
      (let* ((bytes (mixminion--attachment-bytes attachment))
             (type (or (mixminion--raster-type bytes) (user-error "Only PNG, JPEG and GIF are shown; RET saves this file"))))
        (unless (and (display-images-p) (image-type-available-p type))
          (user-error "This Emacs cannot show the image; RET saves it"))
        (let ((overlay (make-overlay start end))
              (image (create-image bytes type t :max-width (* 9 (/ (window-body-width nil t) 10))
                                   :max-height (* 8 (/ (window-body-height nil t) 10)))))
          (overlay-put overlay 'mixminion-image t)
          (overlay-put overlay 'evaporate t)
          (overlay-put overlay 'after-string (concat "\n" (propertize " " 'display image))))))))

(eval-and-compile
  (defconst mixminion--attachment-keys
    '("Attachments" ("TAB" "Next" forward-button) ("o" "Save one..." mixminion-save-attachment)
      ("O" "Save all..." mixminion-save-all-attachments) ("v" "Show an image" mixminion-show-image))
    "The keys of each view that shows attachments."))

(provide 'mixminion-parts)
;;; mixminion-parts.el ends here
