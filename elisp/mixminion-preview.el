;;; mixminion-preview.el --- Show what the recipient gets  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The preview comes from the same request that is then sent, and points out
;; whatever in it could identify the user.

;;; Code:

(require 'mixminion-encode)
(require 'mixminion-mime)

(defun mixminion--telltales ()
  "Return the words that would identify the user, each with what it is."
  (let* ((name (or (user-full-name) ""))
         (names (cons name (cons user-full-name (split-string (or user-full-name "")))))
         (zone (format-time-string "%z")))
    (cl-remove-if-not
     (lambda (telltale) (and (stringp (car telltale)) (> (length (car telltale)) 2)))
     `((,user-mail-address . "your address")
       ,@(mapcar (lambda (word) (cons word "your name")) names)
       (,(user-login-name) . "your login name")
       (,(system-name) . "your host name")
       (,(car (split-string (system-name) "\\.")) . "your host name")
       (,mail-host-address . "your host name")
       (,(unless (equal zone "+0000") zone) . "your time zone")
       ,@(mapcar (lambda (word) (cons word "a private word")) mixminion-private-words)))))

(defun mixminion--mark-telltales (telltales)
  "Highlight TELLTALES in this buffer, and return a warning for each one found.
Reply blocks and other base64 hold words by chance, and are passed over."
  (let ((case-fold-search t)
        warnings)
    (pcase-dolist (`(,word . ,what) telltales)
      (goto-char (point-min))
      (while (re-search-forward
              (concat "\\(?:^\\|[^[:alnum:]]\\)\\(" (regexp-quote word) "\\)\\(?:$\\|[^[:alnum:]]\\)") nil t)
        (let ((start (match-beginning 1))
              (end (match-end 1)))
          (goto-char (line-beginning-position (if (and (bolp) (> (point) end)) 0 1)))
          (unless (or (looking-at-p "[[:alnum:]+/]\\{64\\}$") (eq (get-text-property start 'face) 'error))
            (put-text-property start end 'face 'error)
            (cl-pushnew (format "The message shows %s: %s" what word) warnings :test #'equal))
          (goto-char end))))
    (nreverse warnings)))

(defun mixminion--linking-warning (identity)
  "Return a warning if answering this message as IDENTITY would link two names."
  (cond ((or (null mixminion--known-as) (equal identity mixminion--known-as)) nil)
        ((stringp mixminion--known-as)
         (format "The message came to %s; answering as %s links the two identities"
                 (mixminion-identity-label mixminion--known-as) (mixminion-identity-label identity)))
        ((not (equal identity ""))
         (format "The message came to your address; answering as %s links that identity to it" identity))))

(defun mixminion--draft-warnings ()
  "Return the warnings that follow from this draft's headers."
  (delq nil
        (list (mixminion--linking-warning (mixminion--identity))
              (and (remove (mixminion--identity) mixminion--block-identities)
                   "A reply block in the text belongs to another identity, and links it to this one")
              (and mixminion--block-identities (cdr (mixminion--recipients))
                   "A reply block works once, so only one of the recipients can answer through it")
              (and (not mixminion--known-as) (not (mixminion--header "Newsgroups"))
                   (or (mixminion--header "In-Reply-To") (mixminion--header "References"))
                   "In-Reply-To and References show that you have seen the message you answer")
              (and (bound-and-true-p mixminion--demo)
                   "The demo is running: this goes to a folder on this machine, not to the recipient"))))

(defun mixminion--insert-field (name value)
  "Insert a line of NAME and VALUE, unless VALUE is nil."
  (when value
    (insert (propertize (concat name ": ") 'face 'mixminion-heading) value "\n")))

(defun mixminion--insert-delivered (reply clear)
  "Insert the message of the preview REPLY.  CLEAR is its entity before PGP."
  (let ((headers (plist-get reply :headers))
        (body (mixminion-body reply)))
    (mixminion--insert-field "To" (if-let ((recipients (plist-get reply :recipients)))
                                      (string-join recipients ", ")
                                    "(whoever made the reply block)"))
    (pcase-dolist (`(,name . ,key) '(("From" . :from) ("Subject" . :subject)
                                     ("In-Reply-To" . :in-reply-to) ("References" . :references)))
      (mixminion--insert-field name (plist-get headers key)))
    (insert "\n")
    (mixminion--insert-body (or clear body) (or clear (plist-get reply :mime)))))

(defun mixminion--show-preview (reply encoded)
  "Show the preview REPLY of this message, which was ENCODED.
Return a cons of the preview's buffer and its number of warnings."
  (let ((warnings (append (mixminion--draft-warnings) (plist-get reply :warnings)))
        (telltales (mixminion--telltales))
        (inhibit-read-only t))
    (with-current-buffer (get-buffer-create "*mixminion preview*")
      (special-mode)
      (erase-buffer)
      (dolist (note (plist-get encoded :notes))
        (mixminion--insert-field "PGP" note))
      (insert (propertize "The recipient gets:\n" 'face 'mixminion-notice))
      (mixminion--insert-delivered reply (plist-get encoded :clear))
      (setq warnings (append (mixminion--mark-telltales telltales) warnings))
      (goto-char (point-min))
      (dolist (warning warnings)
        (insert (propertize "Warning: " 'face 'warning) warning "\n"))
      (mixminion--insert-field "Network" (format "%s, %s" (plist-get reply :network)
                                                 (mixminion-plural (plist-get reply :packets) "packet")))
      (mixminion--insert-field "Dropped" (if-let ((dropped (plist-get reply :dropped-headers)))
                                             (string-join dropped ", ")
                                           "no headers"))
      (goto-char (point-min))
      (set-buffer-modified-p nil)
      (display-buffer (current-buffer))
      (cons (current-buffer) (length warnings)))))

;;;###autoload
(defun mixminion-preview ()
  "Show what the recipient of this message would get, and send nothing."
  (interactive)
  (let ((encoded (mixminion--encode)))
    (car (mixminion--show-preview (apply #'mixminion-call 'preview (plist-get encoded :parameters)) encoded))))

(provide 'mixminion-preview)
;;; mixminion-preview.el ends here
