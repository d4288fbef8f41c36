;;; mixminion-attach.el --- Attachments, without their metadata  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server cleans each file before it is encoded, and so before PGP.

;;; Code:

(require 'mml)
(require 'mixminion-draft)

(defvar mixminion--last-scrubbed nil
  "The latest reply to `scrub', behind a hash of its request.
Cleaning can take seconds, and a preview is mostly followed by sending.")

(defun mixminion--part-data (attributes)
  "Return the bytes of the file or buffer that a part's ATTRIBUTES attach, if any."
  (let ((buffer (alist-get 'buffer attributes))
        (file (alist-get 'filename attributes)))
    (cond
     (buffer (with-current-buffer (or (get-buffer buffer) (user-error "The attached buffer %s is gone" buffer))
               (encode-coding-string (buffer-substring-no-properties (point-min) (point-max)) 'utf-8-unix t)))
     ((equal (alist-get 'data-encoding attributes) "base64")
      (base64-decode-string (alist-get 'contents attributes)))
     ((and file (not (equal (alist-get 'nofile attributes) "yes")))
      (with-temp-buffer
        (set-buffer-multibyte nil)
        (insert-file-contents-literally file)
        (buffer-string))))))

(defun mixminion--part-name (attributes)
  "Return the file name that the recipient sees of the part with ATTRIBUTES."
  (when-let ((name (cl-some (lambda (key) (alist-get key attributes)) '(recipient-filename filename name))))
    (mixminion--mend (file-name-nondirectory name))))

(defun mixminion--scrub (name data)
  "Return the server's reply to cleaning DATA, the content of a file called NAME."
  (let ((key (list name (secure-hash 'sha256 data))))
    (unless (equal key (car mixminion--last-scrubbed))
      (setq mixminion--last-scrubbed
            (cons key (mixminion-call 'scrub :name name :data-base64 (base64-encode-string data t)))))
    (cdr mixminion--last-scrubbed)))

(defun mixminion--unused-name (name taken)
  "Return NAME, with a number in it if it is among TAKEN."
  (cl-loop for number from 1
           for candidate = (if (= number 1)
                               name
                             (format "%s-%d%s" (file-name-sans-extension name) number (file-name-extension name t)))
           unless (member candidate taken) return candidate))

(defun mixminion--file-tags ()
  "Return the start and the attributes of each tag here that attaches a file."
  (save-excursion
    (goto-char (mixminion--body-start))
    (cl-loop while (re-search-forward "<#part[ \t]" nil t)
             for start = (goto-char (match-beginning 0))
             for attributes = (cdr (with-syntax-table mml-syntax-table (mml-read-tag)))
             when (alist-get 'filename attributes) collect (cons (copy-marker start) attributes))))

(defun mixminion--offer-name (tag)
  "Offer a neutral name for the attachment whose start and attributes are in TAG."
  (let* ((name (mixminion--part-name (cdr tag)))
         (neutral (mixminion--unused-name
                   (plist-get (mixminion--scrub name (or (mixminion--part-data (cdr tag)) "")) :neutral-name)
                   (mapcar (lambda (other) (alist-get 'recipient-filename (cdr other))) (mixminion--file-tags)))))
    (when (and (not (equal name neutral)) (y-or-n-p (format "Send %s as %s? " name neutral)))
      (save-excursion
        (goto-char (+ (car tag) (length "<#part")))
        (insert (format " recipient-filename=%S" neutral))))))

;;;###autoload
(defun mixminion-rename-attachments ()
  "Offer a neutral name for each attachment that still has its own."
  (interactive)
  (mapc #'mixminion--offer-name
        (or (cl-remove-if (lambda (tag) (alist-get 'recipient-filename (cdr tag))) (mixminion--file-tags))
            (user-error "No attachment has its own name"))))

(defun mixminion--after-attaching (file &rest _)
  "Offer a neutral name for FILE, if the user has just attached it here."
  (when (and mixminion--anonymous (eq mixminion-neutral-file-names 'ask) (eq this-command 'mml-attach-file))
    (when-let ((tag (cl-find-if (lambda (tag)
                                  (and (equal (alist-get 'filename (cdr tag)) file)
                                       (not (alist-get 'recipient-filename (cdr tag)))))
                                (mixminion--file-tags))))
      (mixminion--offer-name tag))))

(advice-add 'mml-attach-file :after #'mixminion--after-attaching)

(provide 'mixminion-attach)
;;; mixminion-attach.el ends here
