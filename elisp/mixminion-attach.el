;;; mixminion-attach.el --- The content and the names of attachments  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Finds the bytes that an MML tag stands for, and offers neutral names.

;;; Code:

(require 'qp)
(require 'mml)
(require 'mixminion-clean)

(defvar mixminion--inlined nil
  "The latest attachments that forwarding has turned into text, in any buffer.
Each is a cons of that text and the bytes that it was made of.")

(defun mixminion--transfer-decode (body encoding)
  "Return BODY without the transfer ENCODING, or as it is if that fails."
  (or (ignore-errors
        (pcase encoding
          ("base64" (base64-decode-string (replace-regexp-in-string "[^A-Za-z0-9+/=]+" "" body)))
          ("quoted-printable" (quoted-printable-decode-string (string-replace "\r\n" "\n" body)))))
      body))

(defun mixminion--note-inlined (insert handle &rest arguments)
  "Call INSERT with HANDLE and ARGUMENTS, and note a file that becomes text."
  (let ((bytes (and (bufferp (car handle)) (mm-handle-filename handle)
                    (string-match-p "\\`\\(?:text\\|message\\)/" (mm-handle-media-type handle))
                    (mixminion--transfer-decode
                     (with-current-buffer (mm-handle-buffer handle) (encode-coding-string (buffer-string) 'utf-8-unix))
                     (format "%s" (mm-handle-encoding handle)))))
        (start (point)))
    (prog1 (apply insert handle arguments)
      (when bytes
        (let ((text (buffer-substring-no-properties (save-excursion (goto-char start) (line-beginning-position 2)) (point))))
          (setq mixminion--inlined (cons (cons (string-trim (string-trim-right text "<#/mml>\n?")) bytes)
                                         (seq-take mixminion--inlined 50))))))))

(advice-add 'mml-insert-mime :around #'mixminion--note-inlined)

(defun mixminion--part-file (attributes)
  "Return the file that a part's ATTRIBUTES attach, if any."
  (and (not (alist-get 'buffer attributes)) (not (alist-get 'data-encoding attributes))
       (not (equal (alist-get 'nofile attributes) "yes"))
       (alist-get 'filename attributes)))

(defun mixminion--part-data (attributes)
  "Return the bytes of the file or buffer that a part's ATTRIBUTES attach, if any.
A forwarded file that stands here as text has its own, unless it was edited."
  (let ((buffer (alist-get 'buffer attributes))
        (file (mixminion--part-file attributes)))
    (cond
     (buffer (with-current-buffer (or (get-buffer buffer) (user-error "The attached buffer %s is gone" buffer))
               (encode-coding-string (buffer-substring-no-properties (point-min) (point-max)) 'utf-8-unix t)))
     ((equal (alist-get 'data-encoding attributes) "base64")
      (base64-decode-string (alist-get 'contents attributes)))
     (file (with-temp-buffer
             (set-buffer-multibyte nil)
             (insert-file-contents-literally file)
             (buffer-string)))
     ((mixminion--part-name attributes)
      (cdr (assoc (string-trim (alist-get 'contents attributes "")) mixminion--inlined))))))

(defun mixminion--part-name (attributes)
  "Return the file name that the recipient sees of the part with ATTRIBUTES."
  (when-let ((name (cl-some (lambda (key) (alist-get key attributes)) '(recipient-filename filename name))))
    (mixminion--mend (file-name-nondirectory name))))

(defun mixminion--part-cleaning (attributes)
  "Return the plist of cleaning the part with ATTRIBUTES, and start it if need be.
Return nil where that part is not to be cleaned."
  (let ((asked (alist-get 'scrub attributes))
        (file (mixminion--part-file attributes)))
    (unless (member asked '(nil "no" "yes" "thorough"))
      (user-error "An attachment has scrub=%s; write no, yes or thorough.  Nothing was sent" asked))
    (when (if asked (not (equal asked "no")) mixminion-scrub-attachments)
      (mixminion--cleaning (mixminion--part-name attributes)
                           (if file
                               ;; All but the time of the last access.
                               (cons file (nthcdr 5 (file-attributes (file-truename file))))
                             (secure-hash 'sha256 (mixminion--part-data attributes)))
                           (if asked (equal asked "thorough") (eq mixminion-scrub-attachments 'thorough))
                           (lambda () (mixminion--part-data attributes))))))

(defun mixminion--neutral-name (name data)
  "Return a name for DATA, a file called NAME, with nothing but its kind in it."
  (plist-get (mixminion-call 'scrub :name name :data-base64 (base64-encode-string data t) :name-only t) :neutral-name))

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
                   (mixminion--neutral-name name (or (mixminion--part-data (cdr tag)) ""))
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
