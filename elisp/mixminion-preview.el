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
  (let ((names (delq nil `(,user-full-name ,(user-full-name (user-uid)) ,@(mapcar #'car mixminion--senders))))
        (zone (format-time-string "%z")))
    (cl-loop for (what . words)
             in `(("your address" ,@(mixminion--own-addresses))
                  ("your name" ,@names ,@(mapcan #'split-string names))
                  ("your login name" ,(user-login-name))
                  ("your host name" ,(system-name) ,(car (split-string (system-name) "\\.")) ,mail-host-address)
                  ("your time zone" ,(unless (equal zone "+0000") zone))
                  ("a private word" ,@mixminion-private-words))
             append (cl-loop for word in words when (> (length word) 2) collect (cons word what)))))

(defun mixminion--whole-word-p (start end)
  "Return non-nil if the text from START to END stands as a word.
Reply blocks and other base64 hold words by chance, which do not count."
  (save-excursion
    (and (not (progn (goto-char end) (looking-at-p "[[:alnum:]]")))
         (not (and (> start (point-min)) (progn (goto-char (1- start)) (looking-at-p "[[:alnum:]]"))))
         (not (progn (goto-char start) (beginning-of-line) (looking-at-p "[[:alnum:]+/]\\{64,76\\}$"))))))

(defun mixminion--mark-telltales (telltales)
  "Highlight TELLTALES in this buffer, and return those that were found."
  (let ((case-fold-search t)
        found)
    (dolist (telltale telltales (nreverse found))
      (goto-char (point-min))
      (while (search-forward (car telltale) nil t)
        (let ((start (match-beginning 0)))
          (when (and (not (eq (get-text-property start 'face) 'error)) (mixminion--whole-word-p start (point)))
            (put-text-property start (point) 'face 'error)
            (cl-pushnew telltale found)))))))

(defun mixminion--telltale-warnings (telltales parts)
  "Return a warning for each of TELLTALES in this buffer, or in its MIME PARTS."
  (let* ((shown (mixminion--mark-telltales telltales))
         (hidden (mapcan (lambda (bytes)
                           (with-temp-buffer
                             (insert (decode-coding-string bytes 'utf-8-unix))
                             ;; Binary data holds short words by chance.
                             (let ((least (if (string-search "\0" bytes) 6 0)))
                               (mixminion--mark-telltales
                                (cl-remove-if (lambda (one) (< (length (car one)) least)) telltales)))))
                         parts)))
    (mapcar (lambda (telltale)
              (format "%s %s: %s" (if (memq telltale shown) "The message shows" "A part that is not shown here holds")
                      (cdr telltale) (car telltale)))
            (delete-dups (append shown hidden)))))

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
              (and (save-excursion (goto-char (point-min)) (re-search-forward "^-- $" nil t))
                   "The text has a signature; make sure that it is not your usual one")
              (and (remove (mixminion--identity) mixminion--block-identities)
                   "A reply block in the text belongs to another identity, and links it to this one")
              (and mixminion--block-identities (cdr (mixminion--recipients))
                   "A reply block works once, so only one of the recipients can answer through it")
              (and (not mixminion--known-as) (not (mixminion--header "Newsgroups"))
                   (or (mixminion--header "In-Reply-To") (mixminion--header "References"))
                   "In-Reply-To and References show that you have seen the message you answer"))))

(defun mixminion--insert-field (name value)
  "Insert a line of NAME and VALUE, unless VALUE is nil."
  (when value
    (insert (propertize (concat name ": ") 'face 'mixminion-heading) value "\n")))

(defun mixminion--insert-delivered (reply clear)
  "Insert the message of the preview REPLY.  CLEAR is its entity before PGP.
Return the contents of its MIME parts."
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
      (let ((parts (mixminion--insert-delivered reply (plist-get encoded :clear))))
        (setq warnings (append (mixminion--telltale-warnings telltales parts) warnings)))
      (mixminion--fold-blocks (point-min) (point-max))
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
