;;; mixminion-parts.el --- Take a MIME entity apart  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A part is a plist.  Parsing decrypts nothing, fetches nothing and changes
;; no byte, which Emacs's own dissection cannot be made to promise.

;;; Code:

(require 'cl-lib)
(require 'mail-parse)
(require 'mail-utils)
(require 'qp)
(require 'mixminion-options)

(defconst mixminion--deepest-part 32
  "How deeply parts may nest.  What lies deeper is shown as an attachment.")

(defun mixminion--split-entity (bytes)
  "Return a cons of the header lines of the entity BYTES and its body."
  (if (string-match "\\`\r?\n\\|\n\r?\n" bytes)
      (cons (substring bytes 0 (match-beginning 0)) (substring bytes (match-end 0)))
    (cons bytes "")))

(defun mixminion--content-header (head name)
  "Return the header NAME in HEAD as a list of its value and its parameters."
  (with-temp-buffer
    (insert (string-replace "\r" "" (mixminion--mend head)) "\n")
    (when-let ((field (mail-fetch-field name)))
      (ignore-errors (mail-header-parse-content-type field)))))

(defun mixminion--transfer-decode (body encoding)
  "Return BODY without the transfer ENCODING, or as it is if that fails."
  (or (ignore-errors
        (pcase encoding
          ("base64" (base64-decode-string (replace-regexp-in-string "[^A-Za-z0-9+/=]+" "" body)))
          ("quoted-printable" (quoted-printable-decode-string (string-replace "\r\n" "\n" body)))))
      body))

(defun mixminion--split-multipart (body boundary)
  "Return the entities in the multipart BODY, which BOUNDARY divides."
  (let ((delimiter (concat "\\(?:\\`\\|\r?\n\\)--" (regexp-quote boundary) "\\(--\\)?[ \t]*\\(?:\r?\n\\|\\'\\)"))
        (case-fold-search nil)
        (from 0)
        start entities)
    (while (and from (string-match delimiter body from))
      (when start (push (substring body start (match-beginning 0)) entities))
      (setq start (and (not (match-beginning 1)) (match-end 0))
            from start))
    (nreverse (if start (cons (substring body start) entities) entities))))

(defun mixminion--parse-entity (bytes &optional depth)
  "Return the part that the entity BYTES is, at DEPTH.
It has a :type, its :source, and either :parts, or decoded :bytes with
their :charset, their file :name, and whether they are :attached."
  (pcase-let* ((`(,head . ,body) (mixminion--split-entity bytes))
               (type (mixminion--content-header head "Content-Type"))
               (media (downcase (if (string-search "/" (or (car type) "")) (car type) "text/plain")))
               (disposition (mixminion--content-header head "Content-Disposition"))
               (encoding (car (mixminion--content-header head "Content-Transfer-Encoding")))
               (name (or (mail-content-type-get disposition 'filename) (mail-content-type-get type 'name)))
               (boundary (mail-content-type-get type 'boundary))
               (deeper (1+ (or depth 0)))
               (entities (and boundary (string-prefix-p "multipart/" media) (< deeper mixminion--deepest-part)
                              (mixminion--split-multipart body boundary))))
    (append (list :type media :source bytes)
            (if entities
                (list :parts (mapcar (lambda (entity) (mixminion--parse-entity entity deeper)) entities))
              (list :bytes (mixminion--transfer-decode body (downcase (or encoding "")))
                    :charset (mail-content-type-get type 'charset)
                    :name (and name (mixminion--readable-name name))
                    :attached (equal (car disposition) "attachment"))))))

(defun mixminion--readable-name (name)
  "Return the file name NAME decoded, and without what could mislead."
  (replace-regexp-in-string "[\0-\37\177\u202a-\u202e\u2066-\u2069]" "_"
                            (mixminion--mend (mail-decode-encoded-word-string (string-replace "\\\"" "\"" name)))))

(defun mixminion--leaves (part)
  "Return the single parts in PART."
  (if (plist-get part :parts)
      (mapcan #'mixminion--leaves (plist-get part :parts))
    (list part)))

(defun mixminion--part-text (part)
  "Return the content of the single PART as text."
  (let* ((charset (plist-get part :charset))
         (coding (and charset (mm-charset-to-coding-system charset nil t t))))
    (string-replace "\r\n" "\n"
                    (mixminion--mend (decode-coding-string (plist-get part :bytes)
                                                           (if (and coding (coding-system-p coding)) coding 'utf-8-unix))))))

(provide 'mixminion-parts)
;;; mixminion-parts.el ends here
