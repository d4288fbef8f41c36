;;; mixminion-conversation.el --- What can be done with a conversation  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The commands that the inbox and threads share, and their words for the state
;; of a conversation.

;;; Code:

(require 'mixminion-send)
(require 'mixminion-view)

(defvar-local mixminion--conversation-function nil
  "A function that gives the conversation at point, as the server lists it.")

(defvar-local mixminion--holds-pgp nil
  "Non-nil if a letter in this thread is encrypted with PGP.")

(defun mixminion--conversation-at-point ()
  "Return the plist of the conversation at point."
  (or (and mixminion--conversation-function (funcall mixminion--conversation-function))
      (user-error "Move to a conversation first; M-x mixminion-inbox lists them")))

(defun mixminion--partner (conversation)
  "Return what to call the other side of CONVERSATION."
  (or (plist-get conversation :name) (plist-get conversation :to) (plist-get conversation :from) "(anonymous)"))

(defun mixminion--own-name (conversation)
  "Return what the other side of CONVERSATION knows the user as."
  (if-let ((identity (or (plist-get conversation :nym) (plist-get conversation :identity))))
      (mixminion-identity-label identity)
    "your address"))

(defun mixminion--way (expires is-address)
  "Return the last day of a way that EXPIRES at a midnight, unless it IS-ADDRESS."
  (cond (is-address "any time")
        ((not expires) (propertize "closed" 'face 'error))
        ((< expires (+ (float-time) (* 3 86400))) (propertize (mixminion-date (1- expires)) 'face 'warning))
        (t (mixminion-date (1- expires)))))

(defun mixminion--way-back (conversation)
  "Return when the other side of CONVERSATION can no longer write."
  (if (plist-get conversation :hears-by-news)
      "newsgroup"
    (mixminion--way (plist-get conversation :answer-by)
                    (or (plist-get conversation :nym) (not (plist-get conversation :identity))))))

(defun mixminion--way-there (conversation)
  "Return when the user can no longer write in CONVERSATION."
  (if (plist-get conversation :writes-by-news)
      "newsgroup"
    (mixminion--way (plist-get conversation :write-by) (plist-get conversation :to))))

(defun mixminion--remarks (conversation)
  "Return what is unusual about CONVERSATION, as a list of strings."
  (let ((missing (length (plist-get conversation :missing)))
        (waiting (plist-get conversation :waiting)))
    (delq nil (list (and (not (plist-get conversation :sealed)) "not encrypted")
                    (and (plist-get conversation :verified) "verified")
                    (and (plist-get conversation :direct) "through your own mail server")
                    (and (plist-get conversation :second-to) "split from another")
                    (and (> missing 0) (format "%d missing" missing))
                    (and (> waiting 0)
                         (format (if (plist-get conversation :can-leave) "%d waiting, and S can send now" "%d waiting") waiting))
                    (and (plist-get conversation :kept-open-until) "renewed automatically")
                    (when-let ((day (plist-get conversation :erased-on)))
                      (concat "erased by age from " (mixminion-date day)))))))

(defun mixminion--notice-face (notice)
  "Return the face for NOTICE, one of the :notices of a conversation."
  (if (plist-get notice :consent) 'error 'warning))

(defun mixminion--tags-text (conversation)
  "Return the tags of CONVERSATION but for \"unread\", or nil."
  (when-let ((tags (remove "unread" (plist-get conversation :tags))))
    (string-join tags " ")))

(defun mixminion--mail-to-answer (conversation)
  "Return the ordinary mail of theirs at point, or else the last in CONVERSATION.
Where they have not written, that is the user's own last."
  (when-let (((not (plist-get conversation :sealed)))
             (nym (plist-get conversation :nym)))
    (let ((at-point (get-text-property (max (min (point) (1- (point-max))) (point-min)) 'mixminion-letter))
          (letters (reverse (plist-get (mixminion-call 'read-conversation :conversation (plist-get conversation :id) :peek t :parts t)
                                       :messages))))
      ;; A list sends the nym's own mail back to it.
      (or (cl-find-if (lambda (letter) (remove nym (plist-get letter :reply-to))) (cons at-point letters))
          (cl-find-if (lambda (letter) (and (eq (plist-get letter :direction) 'out) (plist-get letter :to))) letters)))))

(defun mixminion--address-answer (mail audience)
  "Fill in the headers of an answer to MAIL.  AUDIENCE is nil, `wide' or `list'."
  (pcase-let ((`(,to ,cc) (cond ((eq audience 'list) `((,(plist-get mail :list))))
                                ((eq (plist-get mail :direction) 'out) (list (plist-get mail :to) (plist-get mail :cc)))
                                (t (list (plist-get mail :reply-to) (and audience (plist-get mail :others)))))))
    (mixminion--set-header "To" (string-join to ", "))
    (mixminion--set-header "Cc" (and cc (string-join cc ", ")))
    (mixminion--set-header "Subject" (concat "Re: " (message-strip-subject-re (or (plist-get mail :subject) ""))))
    (mixminion--set-header "In-Reply-To" (plist-get mail :mail-id))))

(defun mixminion-conversation-reply (&optional audience)
  "Start the next letter of the conversation at point.
An answer to a nym's ordinary mail goes to its sender, or with AUDIENCE
`wide' to all who got it, or with `list' to its mailing list."
  (interactive)
  (let* ((conversation (mixminion--conversation-at-point))
         (nym (plist-get conversation :nym))
         (identity (or nym (plist-get conversation :identity)))
         (mail (mixminion--mail-to-answer conversation))
         (needs-pgp (and mixminion--holds-pgp (not (plist-get conversation :sealed)))))
    (when (and audience (not (if (eq audience 'list) (plist-get mail :list) mail)))
      (user-error (if (eq audience 'list) "This mail came through no mailing list" "Nobody else got this letter")))
    (mixminion--compose-as (or identity 'address) (plist-get conversation :subject))
    (when mail (mixminion--address-answer mail audience))
    (mixminion--set-header "Mixminion-Pseudonym" (plist-get conversation :pseudonym))
    (when nym
      (mixminion--set-header "Mixminion-Identity" nil)
      (mixminion--set-header "Mixminion-Nym" nym)
      ;; What a nym sends to an address is forward mail, to its server.
      (when (plist-get conversation :to)
        (mixminion--set-header "Mixminion-Path" (mixminion--default-path))))
    (unless (member identity (list nil "" (mixminion--identity)))
      (mixminion--set-header "Mixminion-Identity" identity))
    (mixminion--set-header "Mixminion-Direct" (and (plist-get conversation :direct) "yes"))
    (mixminion--set-header "Mixminion-Conversation" (plist-get conversation :id))
    (when needs-pgp
      (setq mixminion--answers-encrypted t)
      (mixminion-encrypt))
    (goto-char (point-max))
    (set-buffer-modified-p nil)
    (current-buffer)))

(defun mixminion-conversation-wide-reply ()
  "Start an answer to all who got the ordinary mail at point."
  (interactive)
  (mixminion-conversation-reply 'wide))

(defun mixminion-conversation-list-reply ()
  "Start an answer to the mailing list of the ordinary mail at point."
  (interactive)
  (mixminion-conversation-reply 'list))

(defun mixminion--change-conversation (command &rest parameters)
  "Run COMMAND with PARAMETERS on the conversation at point, and return the reply."
  (prog1 (apply #'mixminion-call command :conversation (plist-get (mixminion--conversation-at-point) :id) parameters)
    (run-hooks 'mixminion--inbox-changed-hook)))

(defun mixminion--send-in-conversation (question command &rest parameters)
  "Ask QUESTION, if any, and have COMMAND with PARAMETERS send in the background."
  (let ((id (plist-get (mixminion--conversation-at-point) :id)))
    (when (or (not mixminion-confirm-send) (not question) (y-or-n-p question))
      (let ((consent (mixminion--consent (plist-get (mixminion--conversation-at-point) :notices))))
        (message "Sending...")
        (mixminion-call-later `(,command :conversation ,id ,@parameters ,@consent)
                              (lambda (reply)
                                (if-let ((problem (mixminion-problem reply)))
                                    (progn (run-hooks 'mixminion--inbox-changed-hook)
                                           (message "Not sent: %s" problem))
                                  (mixminion--report-sent reply))))))))

(defun mixminion-conversation-send-waiting ()
  "Send the letters of the conversation at point that wait for reply blocks."
  (interactive)
  (when (zerop (plist-get (mixminion--conversation-at-point) :waiting))
    (user-error "No letter waits in this conversation"))
  ;; They were confirmed when they were written.
  (mixminion--send-in-conversation nil 'send-waiting))

(defun mixminion-conversation-restock ()
  "Send a letter without text, to give or ask for reply blocks, with receipts."
  (interactive)
  (mixminion--send-in-conversation
   (unless (cl-find 'blocks-wanted (plist-get (mixminion--conversation-at-point) :notices)
                    :key (lambda (notice) (plist-get notice :kind)))
     "Send a letter without text, for reply blocks and receipts? ")
   'restock))

(defun mixminion-conversation-keep-open ()
  "Turn on or off the sending of fresh reply blocks before the old expire."
  (interactive)
  (let ((stop (and (plist-get (mixminion--conversation-at-point) :kept-open-until) t)))
    (if-let ((until (plist-get (mixminion--change-conversation 'keep-open :stop stop) :until)))
        (message "Reply blocks are renewed until %s, while Emacs runs with the keyring unlocked" (mixminion-date until))
      (message "Reply blocks are no longer renewed automatically"))))

(defun mixminion-conversation-verify ()
  "Record that you have compared the safety code at point, or take that back."
  (interactive)
  (let* ((conversation (mixminion--conversation-at-point))
         (code (or (plist-get conversation :safety-code)
                   (user-error "There is no safety code until the first encrypted answer"))))
    (cond ((plist-get conversation :verified)
           (when (y-or-n-p "Take the mark \"verified\" away? ")
             (mixminion--change-conversation 'verify-conversation :undo t)))
          ((yes-or-no-p (format "%s\nHave they told you this very code, by a way other than this conversation? " code))
           (mixminion--change-conversation 'verify-conversation :code code)
           (message "Marked as verified, until its keys change")))))

(defun mixminion-conversation-rename (name)
  "Call the other side of the conversation at point NAME.  They never see it."
  (interactive (list (let ((history-add-new-input nil))
                       (read-string "Name (empty for none): " (plist-get (mixminion--conversation-at-point) :name)))))
  (mixminion--change-conversation 'rename-conversation :name name))

(defun mixminion-conversation-export (file)
  "Write the conversation at point into FILE, as an mbox that is not encrypted."
  (interactive (list (progn (mixminion--conversation-at-point) (read-file-name "Export, not encrypted, to: "))))
  (let ((reply (mixminion--change-conversation 'export-conversations)))
    (mixminion--write-bytes (base64-decode-string (plist-get reply :mbox-base64)) file t)
    (message "%s exported" (mixminion-plural (plist-get reply :exported) "letter"))))

(defun mixminion-conversation-forget ()
  "Erase the conversation at point, with its letters, drafts and keys."
  (interactive)
  (when (yes-or-no-p (format "Erase the conversation with %s, so that no letter of it can ever be read? "
                             (mixminion--partner (mixminion--conversation-at-point))))
    (mixminion--change-conversation 'forget-conversation)))

(autoload 'mixminion-fetch "mixminion-news" nil t)
(autoload 'mixminion-block-sender "mixminion-nyms" nil t)
(autoload 'mixminion-public-key "mixminion-public-key" nil t)

(eval-and-compile
  (defconst mixminion--answering-keys
    '("Write" ("r" "Answer" mixminion-conversation-reply) ("W" "Answer to all" mixminion-conversation-wide-reply)
      ("L" "Answer to the list" mixminion-conversation-list-reply) ("c" "New message" mixminion-compose)
      ("S" "Send waiting letters" mixminion-conversation-send-waiting)
      ("b" "Send fresh reply blocks" mixminion-conversation-restock)
      ("K" "Renew automatically" mixminion-conversation-keep-open))
    "The keys that send, in the inbox and in a thread.")

  (defconst mixminion--conversation-keys
    '("Conversation" ("V" "Safety code is verified..." mixminion-conversation-verify)
      ("N" "Name..." mixminion-conversation-rename) ("E" "Export to mbox..." mixminion-conversation-export)
      ("B" "Block at the nym server..." mixminion-block-sender))
    "The other keys for one conversation.")

  (defconst mixminion--mailbox-keys
    '("Mail" ("G" "Fetch" mixminion-fetch) ("s" "Search..." mixminion-search) ("g" "Refresh" revert-buffer)
      ("P" "Your key to publish" mixminion-public-key) ("l" "Lock the keyring" mixminion-forget-passphrase))
    "The keys for all mail."))

;;;; Locking

(defvar mixminion--lock-timer nil
  "The timer that looks whether the keyring has locked itself.")

(defun mixminion--conversation-buffers ()
  "Return the inbox and the threads."
  (cl-remove-if-not (lambda (buffer) (buffer-local-value 'mixminion--conversation-function buffer)) (buffer-list)))

(defun mixminion--close-buffer (buffer)
  "Kill BUFFER, and give its windows back."
  (quit-windows-on buffer t)
  (when (buffer-live-p buffer) (kill-buffer buffer)))

(defun mixminion--close-conversations ()
  "Close the inbox and the threads."
  (mapc #'mixminion--close-buffer (mixminion--conversation-buffers)))

(defun mixminion--check-lock ()
  "Run `mixminion-locked-hook' if the keyring is no longer open."
  (cond ((not (mixminion--conversation-buffers))
         (cancel-timer mixminion--lock-timer)
         (setq mixminion--lock-timer nil))
        (mixminion--asking)
        ((not (process-live-p mixminion--process)) (run-hooks 'mixminion-locked-hook))
        (t (mixminion-call-later '(ping)
                                 (lambda (reply)
                                   (when (and (eq (plist-get (plist-get reply :props) :keyring) 'locked) (not mixminion--asking))
                                     (run-hooks 'mixminion-locked-hook)))
                                 nil t))))

(defun mixminion--show-conversations (at-point)
  "Set this buffer up to close on locking.  AT-POINT gives the conversation."
  (setq mixminion--conversation-function at-point)
  (buffer-disable-undo)
  (unless mixminion--lock-timer
    (setq mixminion--lock-timer (run-at-time 5 5 #'mixminion--check-lock))))

(add-hook 'mixminion-locked-hook #'mixminion--close-conversations)

(provide 'mixminion-conversation)
;;; mixminion-conversation.el ends here
