;;; mixminion-nyms.el --- Addresses that anyone can write to  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Creates, lists and changes nyms.  Each change is a request through remailers,
;; whose answer comes with a later fetch.

;;; Code:

(require 'mixminion-news)

(autoload 'mixminion-setup-nym-server "mixminion-setup")

(defconst mixminion--nyms-buffer "*mixminion nyms*"
  "The name of the list of nyms.")

(defun mixminion--read-nym ()
  "Return the nym at point in their list, or else ask for one."
  (or (and (derived-mode-p 'mixminion-nyms-mode) (plist-get (tabulated-list-get-id) :nym))
      (let ((nyms (or (mapcar (mixminion--field :nym) (plist-get (mixminion-call 'list-nyms) :nyms))
                      (user-error "You have no nym; M-x mixminion-create-nym asks a server for one")))
            (history-add-new-input nil))
        (or (car (member (completing-read "Nym: " nyms nil t) nyms)) (user-error "No nym was chosen")))))

(defun mixminion--keeping-nym (draw)
  "Call DRAW in the list of nyms, and stay at the same nym, on which keys act."
  (let ((nym (plist-get (tabulated-list-get-id) :nym)))
    (funcall draw)
    (goto-char (point-min))
    (while (and nym (not (eobp)) (not (equal (plist-get (tabulated-list-get-id) :nym) nym)))
      (forward-line))
    (dolist (window (get-buffer-window-list nil nil t))
      (set-window-point window (point)))))

(defun mixminion--tell-nym-server (command nym &rest parameters)
  "Run COMMAND on NYM with PARAMETERS, and say what comes next."
  (mixminion--prepare-networks)
  (message "Sending...")
  (mixminion-show-warnings
   (condition-case failure
       (apply #'mixminion-call command :nym nym parameters)
     (mixminion-error
      (unless (eq (get-text-property 0 'mixminion-reason (cadr failure)) 'unsafe)
        (signal (car failure) (cdr failure)))
      (apply #'mixminion-call command :nym nym
             (append (mixminion--consent `((:mark "it is unsafe" :text ,(cadr failure) :consent t))) parameters)))))
  (when-let ((buffer (get-buffer mixminion--nyms-buffer)))
    (with-current-buffer buffer (revert-buffer)))
  (message "Sent; the server's answer comes with a later fetch, and M-x mixminion-list-nyms shows it"))

(defun mixminion--read-pgp-nym ()
  "Ask for a new nym at a PGP nym server, that server's family, and its key."
  (list (read-string "New nym (name@server): ")
        (completing-read "The server uses reply blocks, or a shared mailbox: " '("blocks" "mailbox") nil t)
        (read-file-name "The server's public key: " nil nil t)))

(defun mixminion--read-new-nym ()
  "Return the arguments of `mixminion-create-nym', and set a server up if need be."
  (unless (or (plist-get (mixminion-status) :nym-servers) (call-interactively #'mixminion-setup-nym-server))
    (user-error "A nym needs a nym server"))
  (let* ((servers (plist-get (mixminion-call 'list-nyms) :servers))
         (only (and (not (cdr servers)) (plist-get (car servers) :domain)))
         (typed (string-trim (read-string (if only (format "New nym (the name before @%s): " only) "New nym (name@server): "))))
         (nym (if (and only (not (string-search "@" typed))) (concat typed "@" only) typed)))
    (list nym nil nil (and (cl-some (lambda (server)
                                      (and (plist-get server :needs-code)
                                           (string-suffix-p (concat "@" (plist-get server :domain)) nym t)))
                                    servers)
                           (read-string "The operator's invitation code: ")))))

;;;###autoload
(defun mixminion-create-nym (nym &optional kind file code)
  "Ask a server for the address NYM, which anyone can then write to.
CODE is an invitation code, where the operator wants one.  With a prefix
argument, ask a PGP nym server: KIND is its family, \"blocks\" or
\"mailbox\", and FILE has its public key."
  (interactive (let ((history-add-new-input nil))
                 (if current-prefix-arg (mixminion--read-pgp-nym) (mixminion--read-new-nym))))
  (mixminion--tell-nym-server 'create-nym nym :kind kind :code code
                              :server-key (and file (with-temp-buffer (insert-file-contents file) (buffer-string)))))

(defun mixminion-renew-nym (nym)
  "Ask for the mail to NYM that may have been missed, and keep NYM alive.
A PGP nym server gets a new way for its mail."
  (interactive (list (mixminion--read-nym)))
  (mixminion--tell-nym-server 'modify-nym nym :renew t))

(defun mixminion-confirm-nym (nym)
  "Send the confirmation that the PGP nym server of NYM has asked for."
  (interactive (list (mixminion--read-nym)))
  (mixminion--tell-nym-server 'confirm-nym nym))

(defun mixminion--read-block (undo)
  "Return a nym, a sender and UNDO.  In a nym's thread, offer those at point."
  (let* ((conversation (and mixminion--conversation-function (funcall mixminion--conversation-function)))
         (nym (or (plist-get conversation :nym) (mixminion--read-nym)))
         (default (and (plist-get conversation :nym)
                       (or (car (plist-get (mixminion--mail-to-answer conversation) :reply-to))
                           (plist-get conversation :to))))
         (history-add-new-input nil))
    (list nym
          (read-string (format-prompt "%s at %s, an address or a domain" default (if undo "Unblock" "Block") nym)
                       nil nil default)
          undo)))

(defun mixminion-block-sender (nym sender &optional undo)
  "Have the server of NYM refuse the mail of SENDER, an address or a domain.
With UNDO, the prefix argument, have it take that mail again."
  (interactive (mixminion--read-block current-prefix-arg))
  (when (string-blank-p sender) (user-error "No sender was named"))
  (mixminion--tell-nym-server 'modify-nym nym (if undo :unblock :block) sender))

(defun mixminion-rekey-nym (nym)
  "Replace the keys of NYM, so that an old copy of them opens no later mail."
  (interactive (list (mixminion--read-nym)))
  (when (yes-or-no-p (format "Replace the keys of %s, so that it cannot write until its server has answered? " nym))
    (mixminion--tell-nym-server 'modify-nym nym :rekey t)))

(defun mixminion-delete-nym (nym)
  "Have the server of NYM close it for good."
  (interactive (list (mixminion--read-nym)))
  (when (yes-or-no-p (format "Have %s closed for good, so that no mail reaches it? " nym))
    (mixminion--tell-nym-server 'delete-nym nym)))

;;;###autoload
(defun mixminion-write-as-nym (nym)
  "Send this message as NYM, or outside a message start one as NYM.
In a letter of a conversation, this moves the conversation to NYM."
  (interactive (list (mixminion--read-nym)))
  (if (derived-mode-p 'message-mode) (mixminion--ensure-anonymous) (mixminion--start-message nil nil nil))
  (mixminion--set-header "Mixminion-Direct" nil)
  (mixminion--set-header "Mixminion-Nym" nym))

(defun mixminion--nym-remarks (nym)
  "Return what is unusual about NYM, a plist of the server."
  (let* ((pending (plist-get nym :pending))
         (overdue (cl-count-if (mixminion--field :overdue) pending))
         (remaining (or (plist-get nym :remaining) 0)))
    (string-join (delq nil (list (plist-get nym :why)
                                 (and (> (length pending) overdue) (format "%d pending" (- (length pending) overdue)))
                                 (and (> overdue 0) (format "%d overdue" overdue))
                                 (and (plist-get nym :missed) "mail may have been missed (r asks for it)")
                                 (and (> remaining 0) (format "%d to come" remaining))
                                 (and (plist-get nym :blocked) (concat "blocks " (string-join (plist-get nym :blocked) " ")))))
                 ", ")))

(defconst mixminion--nym-columns
  `(("Nym" 34 ,(mixminion--field :nym))
    ("Server" 8 ,(mixminion--field :kind))
    ("State" 12 ,(mixminion--field :state))
    ("Last request" 12 ,(mixminion--field :last-used #'mixminion-date))
    ("Remarks" 0 ,#'mixminion--nym-remarks))
  "The columns of the list of nyms.")

(mixminion--define-keys mixminion-nyms-mode-map mixminion-nyms-menu "Nyms"
  ("Use" ("a" "Get an address..." mixminion-create-nym) ("w" "Write as this nym" mixminion-write-as-nym)
   ("P" "Its key to publish" mixminion-public-key) ("G" "Fetch" mixminion-fetch) ("q" "Close" quit-window))
  ("Ask its server" ("r" "Renew" mixminion-renew-nym) ("c" "Confirm" mixminion-confirm-nym)
   ("b" "Block a sender..." mixminion-block-sender) ("K" "Replace its keys..." mixminion-rekey-nym)
   ("D" "Close it for good..." mixminion-delete-nym)))

(define-derived-mode mixminion-nyms-mode tabulated-list-mode "Nyms"
  "Major mode of the list of nyms.

\\{mixminion-nyms-mode-map}"
  (mixminion--set-up-list 'list-nyms :nyms mixminion--nym-columns "a add  w write  r renew  b block  K rekey  D delete  G fetch")
  (setq-local revert-buffer-function (lambda (&rest _) (mixminion--keeping-nym #'tabulated-list-print))))

;;;###autoload
(defun mixminion-list-nyms ()
  "List your nyms."
  (interactive)
  (mixminion--show-list mixminion--nyms-buffer #'mixminion-nyms-mode))

(defun mixminion--refresh-nyms ()
  "Bring the list of nyms up to date in the background, if there is one."
  (when-let ((buffer (get-buffer mixminion--nyms-buffer)))
    (mixminion-call-later
     '(list-nyms)
     (lambda (reply)
       (when (and (buffer-live-p buffer) (not (plist-get reply :error)))
         (with-current-buffer buffer
           (let ((tabulated-list-entries (mixminion--list-rows (plist-get reply :nyms) mixminion--nym-columns)))
             (mixminion--keeping-nym #'tabulated-list-print)))))
     nil t)))

(defun mixminion--close-nyms ()
  "Close the list of nyms, whose names are among the secrets of the keyring."
  (when-let ((buffer (get-buffer mixminion--nyms-buffer)))
    (mixminion--close-buffer buffer)))

(add-hook 'mixminion--inbox-changed-hook #'mixminion--refresh-nyms)
(add-hook 'mixminion-locked-hook #'mixminion--close-nyms)

(provide 'mixminion-nyms)
;;; mixminion-nyms.el ends here
