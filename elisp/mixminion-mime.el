;;; mixminion-mime.el --- Show MIME without fetching anything  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Renders a stranger's MIME as plain text.  No image is loaded, no link is
;; live, and no viewer is started.

;;; Code:

(require 'button)
(require 'cl-lib)
(require 'mm-decode)
(require 'mm-extern)
(require 'shr)
(require 'mixminion-pgp)

(defun mixminion--html-to-text (html)
  "Return HTML as text without properties, fetching nothing."
  (if (not (libxml-available-p))
      html
    (with-temp-buffer
      (insert html)
      (let ((document (libxml-parse-html-region (point-min) (point-max)))
            (shr-inhibit-images t)
            (shr-use-fonts nil)
            (shr-width 72)
            (shr-external-rendering-functions
             (mapcar (lambda (tag) (cons tag #'ignore)) '(img object video audio svg iframe))))
        (erase-buffer)
        (when document (shr-insert-document document)))
      (buffer-substring-no-properties (point-min) (point-max)))))

(defun mixminion--insert-attachment (label name bytes)
  "Insert a button with LABEL, to save BYTES, as NAME by default."
  (insert-text-button
   (format "[%s, %s]" label (file-size-human-readable (length bytes) 'iec " "))
   'help-echo "Save this part"
   'action (lambda (_button)
             (let* ((safe (replace-regexp-in-string "\\`[.~]+\\|[^[:alnum:]._-]" "_" name))
                    (file (read-file-name "Save as: " nil nil nil safe))
                    (coding-system-for-write 'binary)
                    (jka-compr-inhibit t))
               (with-file-modes #o600 (write-region bytes nil file nil nil nil t)))))
  (insert "\n"))

(defun mixminion--part-bytes (handle)
  "Return the content of the single part HANDLE.
An external body is left as the reference that it is, and not fetched."
  (mm-get-part handle t))

(defun mixminion--insert-leaf (handle)
  "Insert the single part HANDLE."
  (let ((type (mm-handle-media-type handle))
        (name (mm-handle-filename handle))
        (bytes (mixminion--part-bytes handle)))
    (if (or (equal type "message/rfc822")
            (and (member type '("text/plain" "text/html"))
                 (not (equal (car (mm-handle-disposition handle)) "attachment"))))
        (let* ((charset (mail-content-type-get (mm-handle-type handle) 'charset))
               (coding (or (and charset (mm-charset-to-coding-system charset nil t t)) 'utf-8))
               (text (string-replace
                      "\r\n" "\n"
                      (decode-coding-string bytes (if (coding-system-p coding) coding 'utf-8)))))
          (insert (if (equal type "text/html") (mixminion--html-to-text text) text))
          (unless (bolp) (insert "\n")))
      (mixminion--insert-attachment (string-trim (format "%s %s" type (or name ""))) (or name "") bytes))))

(defun mixminion--all-parts (handle)
  "Return the contents of all the single parts in HANDLE."
  (cond ((bufferp (car-safe handle)) (list (mixminion--part-bytes handle)))
        ((consp handle) (mapcan #'mixminion--all-parts handle))))

(defun mixminion--insert-handle (handle)
  "Insert the MIME part HANDLE."
  (cond
   ((bufferp (car handle)) (mixminion--insert-leaf handle))
   ((not (stringp (car handle))) (mapc #'mixminion--insert-handle handle))
   ((equal (car handle) "multipart/alternative")
    (mixminion--insert-handle
     (or (cl-find "text/plain" (cdr handle) :key (lambda (part) (mm-handle-media-type part)) :test #'equal)
         (car (last (cdr handle))))))
   (t
    (when (member (car handle) '("multipart/encrypted" "multipart/signed"))
      (insert (propertize
               (format "[PGP, %s: %s]\n" (substring (car handle) (length "multipart/"))
                       (or (mm-handle-multipart-ctl-parameter handle 'gnus-info) "not opened or checked"))
               'face 'mixminion-heading)))
    (mapc #'mixminion--insert-handle (cdr handle)))))

(defun mixminion--insert-entity (bytes &optional use-pgp)
  "Insert the MIME entity BYTES.  With USE-PGP, decrypt it and check signatures.
Return the contents of all its parts, shown or not."
  (let* ((mm-extern-function-alist nil)
         (mm-decrypt-option (if use-pgp 'known 'never))
         (mm-verify-option mm-decrypt-option)
         (handle (with-temp-buffer
                   (set-buffer-multibyte nil)
                   (insert bytes)
                   (mixminion--with-discreet-gpg (lambda () (mm-dissect-buffer t))))))
    (unwind-protect (progn (mixminion--insert-handle handle) (mixminion--all-parts handle))
      (mm-destroy-parts handle))))

(defun mixminion--insert-body (bytes mime &optional use-pgp)
  "Insert the message body BYTES, which are an entity if MIME is non-nil.
USE-PGP, and the result for an entity, are as in `mixminion--insert-entity'."
  (cond (mime (mixminion--insert-entity bytes use-pgp))
        ((string-search "\0" bytes) (mixminion--insert-attachment "binary data" "" bytes))
        (t (insert (decode-coding-string bytes 'utf-8-unix)))))

(defun mixminion--fold-blocks (start end)
  "Show the base64 of each reply block between START and END as one short line."
  (save-excursion
    (goto-char start)
    (while (re-search-forward "-----BEGIN TYPE III REPLY BLOCK-----\nVersion: 0.2\n\n" end t)
      (when (looking-at "\\(?:[A-Za-z0-9+/]\\{64\\}\n\\)+[A-Za-z0-9+/=]\\{0,64\\}$")
        (let ((overlay (make-overlay (point) (match-end 0) nil t)))
          (overlay-put overlay 'display (propertize "[...]" 'face 'shadow))
          (overlay-put overlay 'evaporate t))))))

(provide 'mixminion-mime)
;;; mixminion-mime.el ends here
