;;; mixminion-preview.el --- Show what the recipient gets  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The preview comes from the same request that is then sent, and highlights
;; what the server has found in it that could identify the user.

;;; Code:

(require 'mixminion-encode)
(require 'mixminion-mime)
(require 'mixminion-route)

(defconst mixminion--preview-buffer "*mixminion preview*"
  "The name of the buffer that shows a preview.")

(defconst mixminion--clear-answer-warning "This answers an encrypted message, and is not encrypted"
  "The one warning that is asked about even without a preview.")

(defun mixminion--clear-answer-p (encoded)
  "Return non-nil if this message, as ENCODED, answers encrypted mail in the clear."
  (and mixminion--answers-encrypted (not (plist-get encoded :encrypted))))

(defun mixminion--linking-warning (identity)
  "Return a warning if answering this message as IDENTITY would link two names."
  (cond ((or (null mixminion--known-as) (equal identity mixminion--known-as)) nil)
        ((stringp mixminion--known-as)
         (format "The message came to %s; answering as %s links the two identities"
                 (mixminion-identity-label mixminion--known-as) (mixminion-identity-label identity)))
        ((not (equal identity ""))
         (format "The message came to your address; answering as %s links that identity to it" identity))))

(defun mixminion--draft-warnings (encoded)
  "Return the warnings about this draft, as ENCODED, that the server cannot give."
  (delq nil (list (and (mixminion--clear-answer-p encoded) mixminion--clear-answer-warning)
                  (mixminion--linking-warning (mixminion--identity)))))

(defun mixminion--highlight (texts)
  "Highlight each of TEXTS in this buffer, where it stands as a word."
  (let ((case-fold-search t))
    (dolist (text texts)
      (goto-char (point-min))
      (while (re-search-forward (concat "\\(?:^\\|[^a-z]\\)\\(" (regexp-quote text) "\\)\\(?:$\\|[^a-z]\\)") nil t)
        (put-text-property (match-beginning 1) (goto-char (match-end 1)) 'face 'error)))))

(defun mixminion--insert-field (name value)
  "Insert a line of NAME and VALUE, unless VALUE is nil."
  (when value
    (insert (propertize (concat name ": ") 'face 'mixminion-heading) value "\n")))

(defun mixminion--insert-recipients (reply)
  "Insert the recipients in the preview REPLY, each under the header that named it."
  (let* ((cc (plist-get reply :cc))
         (bcc (plist-get reply :bcc))
         (all (plist-get reply :recipients))
         (to (if all (seq-difference all (append cc bcc)) '("(whoever made the reply block)"))))
    (pcase-dolist (`(,name . ,addresses) `(("To" . ,to) ("Cc" . ,cc) ("Bcc" . ,bcc)))
      (mixminion--insert-field name (and addresses (string-join addresses ", "))))))

(defun mixminion--insert-delivered (reply clear)
  "Insert the message of the preview REPLY.  CLEAR is its entity before PGP."
  (insert (propertize (cond ((not (cdr (plist-get reply :recipients))) "The recipient gets:\n")
                            ((and (plist-get reply :nym) (plist-get reply :conversation))
                             "All recipients get this mail, and see each other except for Bcc:\n")
                            (t "Each recipient gets a copy that names no other:\n"))
                      'face 'mixminion-notice))
  (mixminion--insert-recipients reply)
  (let ((name (plist-get (plist-get reply :headers) :from))
        (nym (plist-get reply :nym)))
    (mixminion--insert-field "From" (if (and name nym) (format "%s <%s>" name nym) (or name nym))))
  (pcase-dolist (`(,name . ,key) '(("Subject" . :subject) ("In-Reply-To" . :in-reply-to) ("References" . :references)))
    (mixminion--insert-field name (plist-get (plist-get reply :headers) key)))
  (insert "\n")
  (mixminion--insert-parts (mixminion--read-parts (or clear (mixminion-body reply)) (or clear (plist-get reply :mime)) t)))

(defun mixminion--insert-terms (reply encoded has-blocks)
  "Insert who can read the message of the preview REPLY, and who can answer.
It was ENCODED, and HAS-BLOCKS says that the user inserted reply blocks."
  (mixminion--insert-field
   "Readers" (cond ((plist-get reply :sealed) "only the other side, as it is end-to-end encrypted")
                   ((plist-get encoded :encrypted) "the holders of the PGP keys; but the headers are open")
                   ((plist-get reply :nym) "the recipients, their mail providers and your nym's server")
                   ((plist-get reply :direct) "the recipient, their mail provider and yours")
                   ((plist-get reply :recipients) "the recipient, their mail provider and the last remailer")
                   (t "whoever made the reply block")))
  (mixminion--insert-field
   "Answers" (cond ((plist-get reply :nym) (concat "come to your nym " (plist-get reply :nym)))
                   ((plist-get reply :answer-by)
                    (concat "can come until " (mixminion-date (1- (plist-get reply :answer-by)))
                            (and (eq (plist-get reply :conversation) t)
                                 ", as this opens a conversation; C-c / o makes it one-way")))
                   ((plist-get reply :hears-by-news) "come through the newsgroup; M-x mixminion-fetch gets them")
                   ((plist-get reply :waiting) "can come once it has left")
                   ((plist-get reply :sealed) "come to the address that they wrote to")
                   (has-blocks "can come through the reply blocks in the text")
                   ((plist-get reply :conversation) "can come only if they know your address")
                   (t "none can come, as this is a one-way message"))))

(defun mixminion--insert-route (reply)
  "Insert how the message of the preview REPLY travels."
  (mixminion--insert-field
   "Network" (if (plist-get reply :direct)
                 "none; it leaves through your own mail server, and is not anonymous"
               (concat (format "%s, %s" (plist-get reply :network) (mixminion-plural (plist-get reply :packets) "packet"))
                       (when-let ((needed (plist-get reply :parts-needed)))
                         (format "; it goes in parts, and arrives if %d of them do" needed)))))
  (when-let ((path (plist-get reply :path)))
    (mixminion--insert-field
     "Path" (concat (plist-get reply :path-text) (and (string-match-p "[?*~]" path) " (drawn anew for each packet)")
                    (and (plist-get reply :surbs-available) ", and then that of the reply block"))))
  (when-let ((route (plist-get reply :route)))
    (mixminion--insert-hops route))
  (when-let ((wait (plist-get reply :wait)))
    (mixminion--insert-field "Waits here" (concat "about " (mixminion-span wait) ", while Emacs or the agent runs")))
  (mixminion--insert-field "Dropped" (if-let ((dropped (plist-get reply :dropped-headers)))
                                         (string-join dropped ", ")
                                       "no headers")))

(defun mixminion--show-preview (encoded)
  "Show the preview of this message, which was ENCODED.
Return a cons of the preview's buffer and its number of warnings."
  ;; Only the keyring knows whose a reply block is.
  (when (and mixminion--block-identities (mixminion--attended-p)) (mixminion--ensure-unlocked))
  (let* ((reply (mixminion--checked
                 (mixminion--with-growth (mixminion--ask (cons 'preview (plist-get encoded :parameters))) encoded)))
         (warnings (delete-dups (append (plist-get reply :warnings) (mixminion--draft-warnings encoded)
                                        (plist-get encoded :warnings) nil)))
         (has-blocks mixminion--block-identities)
         (inhibit-read-only t))
    (with-current-buffer (get-buffer-create mixminion--preview-buffer)
      (special-mode)
      (buffer-disable-undo)
      (visual-line-mode)
      (erase-buffer)
      (mixminion--insert-delivered reply (plist-get encoded :clear))
      (mixminion--highlight (plist-get reply :found))
      (mixminion--fold-blocks (point-min) (point-max))
      (goto-char (point-min))
      (dolist (warning warnings)
        (insert (propertize "Warning: " 'face 'warning) warning "\n"))
      (mixminion--insert-terms reply encoded has-blocks)
      (mixminion--insert-route reply)
      (when (plist-get reply :locked)
        (mixminion--insert-field "Not checked" "the pseudonyms in your keyring, as that is locked"))
      (pcase-dolist (`(,name . ,note) (plist-get encoded :notes))
        (mixminion--insert-field name note))
      (goto-char (point-min))
      (set-buffer-modified-p nil)
      (display-buffer (current-buffer))
      (cons (current-buffer) (length warnings)))))

;;;###autoload
(defun mixminion-preview ()
  "Show what the recipient of this message would get, and send nothing."
  (interactive)
  (car (mixminion--show-preview (mixminion--encode))))

(provide 'mixminion-preview)
;;; mixminion-preview.el ends here
