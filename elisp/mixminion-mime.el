;;; mixminion-mime.el --- Show a message as the server has taken it apart  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A stranger's message is shown as plain text.  No image is loaded, no link is
;; live, and no viewer is started.  Whatever is not the sender's own text has
;; the property `mixminion-generated', and so is never quoted.

;;; Code:

(require 'mm-util)
(require 'mixminion-parts)
(require 'mixminion-pgp-open)

(defvar mixminion--rendering nil
  "How a body is being shown: nil, or `open' to use PGP.")

(defvar-local mixminion--pgp-results nil
  "A plist for each piece of PGP in this buffer, as `mixminion--pgp-open' gives.")

(defun mixminion--insert-remark (text)
  "Insert TEXT in brackets, as a line of ours."
  (insert (propertize (format "[%s]\n" text) 'face 'mixminion-heading 'mixminion-generated t)))

(defun mixminion--insert-pgp (result insert)
  "Insert the verdict in the PGP RESULT, and call INSERT for what it covers."
  (push result mixminion--pgp-results)
  (unless (bolp) (insert "\n"))
  (mixminion--insert-remark (concat "PGP, " (plist-get result :verdict)))
  (funcall insert)
  (unless (bolp) (insert "\n"))
  (mixminion--insert-remark "End of that PGP part"))

(defun mixminion--read-parts (bytes mime &optional source)
  "Return the parts of the body BYTES, which are an entity if MIME is non-nil.
With SOURCE, they hide no alternative and no markup."
  (let ((body (list :body-base64 (mixminion-bytes bytes) :mime (and mime t))))
    (append (list :source body) (apply #'mixminion-call 'read-parts :source (and source t) body))))

(defun mixminion--text-in (bytes charset)
  "Return the text in BYTES, which claim to be in CHARSET."
  (let ((coding (and charset (mm-charset-to-coding-system charset nil t t))))
    (string-replace "\r\n" "\n"
                    (mixminion--mend (decode-coding-string bytes (if (and coding (coding-system-p coding)) coding 'utf-8-unix))))))

(defun mixminion--pgp-result (section)
  "Return what is known of the PGP in SECTION.  Open it if that was asked for."
  (let ((armor (base64-decode-string (plist-get section :armor-base64)))
        (signed (plist-get section :signed-base64)))
    (cond ((and (eq mixminion--rendering 'open) signed)
           (list :verdict (mixminion--pgp-verify (base64-decode-string signed) armor)))
          ((eq mixminion--rendering 'open) (mixminion--pgp-open armor))
          ((eq (plist-get section :kind) 'pgp-encrypted) '(:encrypted t :verdict "encrypted: not opened or checked"))
          ((or signed (string-prefix-p "-----BEGIN PGP SIGNED" armor)) '(:verdict "signed: not opened or checked"))
          (t '(:encrypted t :verdict "perhaps encrypted: not opened or checked")))))

(defun mixminion--insert-sections (sections parts)
  "Insert SECTIONS, which are among those of PARTS."
  (dolist (section sections)
    (unless (bolp) (insert "\n"))
    (pcase (plist-get section :kind)
      ('text (insert (plist-get section :text)))
      ('remark (mixminion--insert-remark (plist-get section :text)))
      ('attachment (mixminion--insert-attachment
                    `(:source ,(plist-get parts :source) ,@(nth (1- (plist-get section :index)) (plist-get parts :attachments)))))
      (kind (let* ((result (mixminion--pgp-result section))
                   (bytes (plist-get result :bytes)))
              (mixminion--insert-pgp
               result (lambda ()
                        (cond ((not bytes) (mixminion--insert-sections (plist-get section :sections) parts))
                              ((eq kind 'pgp-inline) (insert (mixminion--text-in bytes (plist-get section :charset))))
                              (t (let ((inner (mixminion--read-parts bytes t)))
                                   (mixminion--insert-sections (plist-get inner :sections) inner)))))))))))

(defun mixminion--insert-parts (parts &optional rendering)
  "Insert the message that has PARTS.  RENDERING is as `mixminion--rendering'."
  (setq mixminion--pgp-results nil)
  (let ((mixminion--rendering rendering))
    (mixminion--insert-sections (plist-get parts :sections) parts)))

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
