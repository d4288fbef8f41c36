;;; mixminion-mime.el --- Show MIME without fetching anything  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Renders a stranger's MIME as plain text.  No image is loaded, no link is
;; live, and no viewer is started.  Whatever is not the sender's own text has
;; the property `mixminion-generated', and so is never quoted.

;;; Code:

(require 'button)
(require 'cl-lib)
(require 'shr)
(require 'mixminion-parts)
(require 'mixminion-pgp-open)

(defvar epa-inhibit)

(defvar mixminion--rendering nil
  "How a body is being shown: nil, `open' to use PGP, or `source' to hide nothing.")

(defvar-local mixminion--shown-parts nil
  "The single parts of the body in this buffer, shown or not, last first.")

(defvar-local mixminion--pgp-results nil
  "A plist for each piece of PGP in this buffer, as `mixminion--pgp-open' gives.")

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

(defun mixminion--insert-remark (text)
  "Insert TEXT in brackets, as a line of ours."
  (insert (propertize (format "[%s]\n" text) 'face 'mixminion-heading 'mixminion-generated t)))

(defun mixminion--insert-attachment (label name bytes)
  "Insert a button with LABEL, to save BYTES, as NAME by default."
  (insert-text-button
   (format "[%s, %s]" label (file-size-human-readable (length bytes) 'iec " "))
   'help-echo "Save this part"
   'mixminion-generated t
   'action (lambda (_button)
             (let* ((safe (replace-regexp-in-string "\\`[-.~]+\\|[/\\$:]" "_" name))
                    (file (read-file-name "Save as: " nil nil nil safe))
                    (coding-system-for-write 'binary)
                    (jka-compr-inhibit t)
                    (epa-inhibit t))
               (with-file-modes #o600 (write-region bytes nil file nil nil nil t)))))
  (insert (propertize "\n" 'mixminion-generated t)))

(defun mixminion--insert-pgp (result insert)
  "Insert the verdict in the PGP RESULT, and call INSERT for what it covers."
  (push result mixminion--pgp-results)
  (unless (bolp) (insert "\n"))
  (mixminion--insert-remark (concat "PGP, " (plist-get result :verdict)))
  (funcall insert)
  (unless (bolp) (insert "\n"))
  (mixminion--insert-remark "End of that PGP part"))

(defun mixminion--insert-inline-pgp (armor part)
  "Insert ARMOR, some bytes of the text PART, or open it if that was asked for."
  (let ((result (cond ((eq mixminion--rendering 'open) (mixminion--pgp-open armor))
                      ((string-prefix-p "-----BEGIN PGP SIGNED" armor) '(:verdict "signed: not opened or checked"))
                      (t '(:encrypted t :verdict "perhaps encrypted: not opened or checked")))))
    (mixminion--insert-pgp
     result (lambda () (insert (mixminion--part-text `(:bytes ,(or (plist-get result :bytes) armor) ,@part)))))))

(defun mixminion--insert-plain (part)
  "Insert the text of PART, with the inline PGP in it set apart."
  (let ((bytes (plist-get part :bytes))
        (case-fold-search nil)
        (from 0))
    (while (when-let* (((not (eq mixminion--rendering 'source)))
                       (start (string-match "^-----BEGIN PGP \\(?:SIGNED \\)?MESSAGE-----" bytes from))
                       ((string-match "^-----END PGP \\(?:MESSAGE\\|SIGNATURE\\)-----.*\n?" bytes start))
                       (end (match-end 0)))
             (insert (mixminion--part-text `(:bytes ,(substring bytes from start) ,@part)))
             (mixminion--insert-inline-pgp (substring bytes start end) part)
             (setq from end)))
    (insert (mixminion--part-text `(:bytes ,(substring bytes from) ,@part)))))

(defun mixminion--insert-leaf (part)
  "Insert the single PART: as text, as a button for saving it, or as both."
  (let* ((type (plist-get part :type))
         (name (plist-get part :name))
         (readable (or (equal type "message/rfc822")
                       (and (member type '("text/plain" "text/html")) (not (plist-get part :attached))))))
    (when (or name (not readable))
      (mixminion--insert-attachment (string-trim (format "%s %s" type (or name ""))) (or name "")
                                    (plist-get part :bytes)))
    (when readable
      (if (and (equal type "text/html") (not (eq mixminion--rendering 'source)))
          (insert (mixminion--html-to-text (mixminion--part-text part)))
        (mixminion--insert-plain part))
      (unless (bolp) (insert "\n")))))

(defun mixminion--insert-encrypted (parts)
  "Insert PARTS, which claim to be encrypted."
  (let* ((armor (plist-get (car (last parts)) :bytes))
         (result (if (and armor (eq mixminion--rendering 'open))
                     (mixminion--pgp-open armor)
                   '(:encrypted t :verdict "encrypted: not opened or checked"))))
    (mixminion--insert-pgp
     result (lambda ()
              (if-let ((bytes (plist-get result :bytes)))
                  (mixminion--insert-entity bytes)
                (mapc #'mixminion--insert-part (last parts)))))))

(defun mixminion--insert-signed (parts)
  "Insert PARTS, of which the second claims to sign the first."
  (let ((signature (plist-get (cadr parts) :bytes)))
    (mixminion--insert-pgp
     (list :verdict (if (and signature (eq mixminion--rendering 'open))
                        (mixminion--pgp-verify (plist-get (car parts) :source) signature)
                      "signed: not opened or checked"))
     (lambda () (mixminion--insert-part (car parts))))
    (mapc #'mixminion--insert-part (cddr parts))))

(defun mixminion--insert-part (part)
  "Insert the MIME PART."
  (let ((parts (plist-get part :parts)))
    (pcase (and parts (plist-get part :type))
      ('nil (mixminion--insert-leaf part))
      ("multipart/encrypted" (mixminion--insert-encrypted parts))
      ("multipart/signed" (mixminion--insert-signed parts))
      ((and "multipart/alternative" (guard (not (eq mixminion--rendering 'source))))
       (mixminion--insert-part
        (or (cl-find "text/plain" parts :key (lambda (one) (plist-get one :type)) :test #'equal)
            (car (last parts)))))
      (_ (mapc #'mixminion--insert-part parts)))))

(defun mixminion--insert-entity (bytes)
  "Insert the MIME entity BYTES.  Return the contents of its single parts."
  (let* ((part (mixminion--parse-entity bytes))
         (leaves (mixminion--leaves part)))
    (setq mixminion--shown-parts (append (reverse leaves) mixminion--shown-parts))
    (mixminion--insert-part part)
    (mapcar (lambda (leaf) (plist-get leaf :bytes)) leaves)))

(defun mixminion--insert-body (bytes mime &optional rendering)
  "Insert the message body BYTES, which are an entity if MIME is non-nil.
RENDERING is the value for `mixminion--rendering'."
  (setq mixminion--shown-parts nil
        mixminion--pgp-results nil)
  (let ((mixminion--rendering rendering))
    (cond (mime (mixminion--insert-entity bytes))
          ((string-search "\0" bytes) (mixminion--insert-attachment "binary data" "" bytes))
          (t (mixminion--insert-plain (list :bytes bytes))))))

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
