;;; mixminion-entity.el --- Make a MIME entity of a body with MML  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Emacs's own encoder recodes text files, attaches the local files that HTML
;; names, and marks its work.  This one sends what was attached, byte for
;; byte but for metadata, and nothing else.

;;; Code:

(require 'mail-parse)
(require 'url-util)
(require 'mixminion-attach)
(require 'mixminion-pgp)

(defconst mixminion--mml-tag "<#/?\\(?:multipart\\|part\\|external\\|mml\\)"
  "Matches the start of an MML tag that makes a MIME part.")

(defconst mixminion--fragile-if-signed "[^\n\t -~]\\|[ \t]$\\|^From \\|^.\\{999\\}"
  "Matches what mail systems may change, and so break a signature.")

(defvar mixminion--encoding nil
  "A plist on the body being encoded.
It has the :draft, and says whether the body is :rough, for :signing, or to be
:hidden from the server.  It gathers the :notes, the :warnings, the file
:names, and the :growth that cleaning has caused.")

(defun mixminion--gather (key item)
  "Add ITEM to the list under KEY in `mixminion--encoding'."
  (setq mixminion--encoding
        (plist-put mixminion--encoding key (append (plist-get mixminion--encoding key) (list item)))))

(defun mixminion--typed-bytes (text &optional raw)
  "Return TEXT, as it was typed into a message, in UTF-8.
With RAW, bytes that are no characters stay as they are."
  (let ((mended (if raw text (mixminion--mend text))))
    (unless (equal (encode-coding-string mended 'utf-8-unix) (encode-coding-string text 'utf-8-unix))
      (mixminion--gather :warnings "The text has raw bytes, which were read as Windows-1252"))
    (encode-coding-string
     (replace-regexp-in-string "<#\\(!\\)!*/?\\(?:multipart\\|part\\|external\\|mml\\|secure\\)" "" mended t t 1)
     'utf-8-unix t)))

(defun mixminion--parameter (key value)
  "Return the MIME parameter KEY with VALUE, or nothing if that is nil."
  (cond ((not value) "")
        ((string-match-p "\\`[] !#-[^-~]*\\'" value) (format "; %s=\"%s\"" key value))
        (t (format "; %s*=utf-8''%s" key (url-hexify-string value)))))

(defun mixminion--quoted-printable (bytes)
  "Return BYTES in quoted-printable, with their line ends encoded as well."
  (with-temp-buffer
    (let ((column 0))
      (seq-doseq (byte bytes)
        ;; At the start of a line, these are what mail systems tamper with.
        (insert (if (and (<= ?\s byte ?~) (/= byte ?=) (not (and (zerop column) (memq byte '(?F ?. ?- ?>)))))
                    byte
                  (format "=%02X" byte)))
        (setq column (- (point) (line-beginning-position)))
        (when (or (> column 71) (= byte ?\n))
          (insert "=\n")
          (setq column 0)))
      (unless (zerop column) (insert "=\n")))
    (encode-coding-string (buffer-string) 'us-ascii-unix)))

(defun mixminion--single-part (head bytes readable)
  "Return an entity with the header lines HEAD and the content BYTES.
If READABLE, they are left unencoded where no mail system changes them."
  (let ((fragile (if (plist-get mixminion--encoding :signing) mixminion--fragile-if-signed "[\0\r]\\|^.\\{999\\}")))
    (concat head "Content-Transfer-Encoding: "
            (cond ((and (not readable) (< (length bytes) 100000) (not (string-match-p "[^\t\r\n -~]" bytes)))
                   (concat "quoted-printable\n\n" (mixminion--quoted-printable bytes)))
                  ((or (not readable) (string-match-p fragile bytes))
                   (concat "base64\n\n" (base64-encode-string bytes) "\n"))
                  ((plist-get mixminion--encoding :signing) (concat "7bit\n\n" bytes))
                  (t (concat "8bit\n\n" bytes))))))

(defun mixminion--cleaned (attributes)
  "Return the server's reply on the part with ATTRIBUTES, or `spared'.
A rough encoding does not wait for it, and may get nil."
  (with-current-buffer (plist-get mixminion--encoding :draft)
    (let ((state (mixminion--part-cleaning attributes)))
      (cond ((not state) 'spared)
            ((not (plist-get mixminion--encoding :rough)) (mixminion--await-cleaning state))
            (t (mixminion--checked (plist-get state :reply)))))))

(defun mixminion--clean-file (name data attributes)
  "Return a cons of the name and the bytes to send for DATA, called NAME.
ATTRIBUTES are those of its tag."
  (let* ((reply (mixminion--cleaned attributes))
         (is-own (and name (not (alist-get 'recipient-filename attributes))))
         (renames (and is-own (eq mixminion-neutral-file-names t)))
         (sent-as (if (and renames (not (plist-get mixminion--encoding :rough)))
                      (mixminion--unused-name (mixminion--neutral-name name data) (plist-get mixminion--encoding :names))
                    name))
         (label (or sent-as "A file")))
    (mixminion--gather :names sent-as)
    (if (eq reply 'spared)
        (mixminion--gather :warnings (format "%s keeps any metadata inside it" label))
      (dolist (warning (plist-get reply :warnings))
        (mixminion--gather :warnings warning))
      (when-let ((growth (plist-get reply :growth)))
        (mixminion--gather :growth growth))
      (when-let ((removed (plist-get reply :removed)))
        (mixminion--gather :notes (cons "Cleaned" (format "removed from %s: %s" label
                                                  (string-replace "resolution" "DPI setting" (string-join removed ", ")))))))
    (when (and is-own (not renames))
      (mixminion--gather :notes (cons "File name" (format "%s is its own; C-c / a offers a neutral one" name))))
    (cons sent-as (if (consp reply) (base64-decode-string (plist-get reply :data-base64)) data))))

(defun mixminion--as-enclosed (bytes)
  "Return the mail BYTES as the body of a message/rfc822 part, or nil.
MIME allows that type no encoding."
  (let ((mail (string-replace "\r\n" "\n" (string-trim-left bytes "From [^:\n][^\n]*\n")))
        (case-fold-search t))
    (and (string-match-p "\\`[!-9;-~]+:" mail)
         (not (string-match-p "[\0\r]\\|^.\\{999\\}\\|^Content-Transfer-Encoding: *binary" mail))
         (not (and (plist-get mixminion--encoding :signing) (string-match-p mixminion--fragile-if-signed mail)))
         mail)))

(defun mixminion--media-type (attributes attached)
  "Return the media type of the part with ATTRIBUTES, which may be ATTACHED."
  (let ((type (or (alist-get 'type attributes)
                  (and attached (mm-default-file-type (alist-get 'filename attributes "")))
                  (if attached "application/octet-stream" "text/plain"))))
    (if (string-match-p "\\`[-+.a-zA-Z0-9_]+/[-+.a-zA-Z0-9_]+\\'" type)
        (downcase type)
      (user-error "%s is no media type; write one such as image/png.  Nothing was sent" type))))

(defun mixminion--file-charset (bytes attributes)
  "Return the charset of the text file BYTES, if it or its ATTRIBUTES tell."
  (or (alist-get 'charset attributes)
      (let ((text (decode-coding-string bytes 'utf-8-unix)))
        (and (< (length text) (length bytes)) (not (string-match-p "[\x3fff80-\x3fffff]" text)) "utf-8"))))

(defun mixminion--encode-part (attributes)
  "Return the entity of the single MML part with ATTRIBUTES."
  (pcase-let* ((data (mixminion--part-data attributes))
               (stated (mixminion--media-type attributes data))
               (is-mail (equal stated "message/rfc822"))
               (given (mixminion--part-name attributes))
               (`(,name . ,bytes) (if data
                                      (mixminion--clean-file given data attributes)
                                    (cons given (mixminion--typed-bytes (alist-get 'contents attributes "") is-mail))))
               (mail (and is-mail (mixminion--as-enclosed bytes)))
               (type (if (and is-mail (not mail)) "application/octet-stream" stated))
               (charset (and (string-prefix-p "text/" type)
                             (if data (mixminion--file-charset bytes attributes) "utf-8")))
               (inline (equal (alist-get 'disposition attributes (if name "attachment" "inline")) "inline"))
               (id (alist-get 'id attributes "")))
    (when (and given (not data) (equal (alist-get 'nofile attributes) "yes"))
      (mixminion--gather :warnings (format "%s is sent as the text that stands here, and not as the file it was" given)))
    (when (alist-get 'description attributes)
      (mixminion--gather :warnings "The description of an attachment is not sent; put it into the text"))
    (mixminion--single-part
     (concat "Content-Type: " type (mixminion--parameter "charset" charset) (mixminion--parameter "name" name) "\n"
             (and (or name (not inline))
                  (concat "Content-Disposition: " (if inline "inline" "attachment")
                          (mixminion--parameter "filename" name) "\n"))
             (and (string-match "\\`<?\\([!-;=?-~]+\\)>?\\'" id) (format "Content-ID: <%s>\n" (match-string 1 id))))
     (or mail bytes) (if is-mail mail (or (not data) (string-prefix-p "message/" type))))))

(defun mixminion--encode-enclosed (mail)
  "Return the entity of MAIL, which has header lines and a body with MML."
  (when (plist-get mixminion--encoding :hidden)
    (mixminion--gather :warnings "An attached mail keeps all its headers"))
  (with-temp-buffer
    (insert mail)
    (goto-char (point-min))
    (let ((body (delete-and-extract-region (or (search-forward "\n\n" nil t) (point-max)) (point-max))))
      (insert (mixminion--mend (string-trim-right (delete-and-extract-region (point-min) (point-max)))) "\n")
      (message-remove-header "Content-\\|MIME-Version:" t)
      (let ((mm-coding-system-priorities '(utf-8)))
        (mail-encode-encoded-word-buffer))
      (concat "Content-Type: message/rfc822\nContent-Disposition: inline\n\n"
              (encode-coding-string (buffer-string) 'utf-8-unix) "MIME-Version: 1.0\n" (mixminion--entity body)))))

(defun mixminion--encode-node (node)
  "Return the entity of NODE, a piece of parsed MML."
  (pcase (car node)
    ('part (mixminion--encode-part (cdr node)))
    ('mml (if (mixminion--part-data (cdr node))
              (mixminion--encode-part (cdr node))
            (mixminion--encode-enclosed (alist-get 'contents (cdr node) ""))))
    ('multipart
     (apply #'mixminion--multipart
            (car (or (member (alist-get 'type (cdr node)) '("alternative" "related" "digest")) '("mixed")))
            (mapcar #'mixminion--encode-node
                    (cl-remove-if-not (lambda (item) (memq (car item) '(part mml multipart external))) (cdr node)))))
    (_ (user-error "Anonymous mail has no external parts; attach the file itself.  Nothing was sent"))))

(defun mixminion--entity (body)
  "Return the MIME entity of BODY, as bytes."
  (let ((nodes (with-temp-buffer
                 (insert body)
                 ;; All text goes in UTF-8, so MML need not ask about charsets.
                 (cl-letf (((symbol-function 'mm-find-mime-charset-region) (lambda (&rest _) '(utf-8))))
                   (and (string-match-p mixminion--mml-tag body) (mml-parse))))))
    (mixminion--encode-node (cond ((cdr nodes) (cons 'multipart nodes))
                                  ((car nodes))
                                  (t `(part (contents . ,body)))))))

(provide 'mixminion-entity)
;;; mixminion-entity.el ends here
