;;; mixminion-news.el --- The newsgroup as a mailbox, and nyms  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; On the public networks answers are posted to a newsgroup.  They are fetched
;; into the inbox, like the mail of a nym.

;;; Code:

(require 'mixminion-inbox)
(require 'mixminion-lists)

(defun mixminion--report-fetched (reply)
  "Tell the user of REPLY, in which the server has looked at the articles."
  (run-hooks 'mixminion--inbox-changed-hook)
  (dolist (failure (plist-get reply :failures))
    (display-warning 'mixminion (plist-get failure :message)))
  ;; Where no history is kept, this is the only time that a text is seen.
  (dolist (message (plist-get reply :messages))
    (unless (or (plist-get message :letter) (plist-get message :restock))
      (display-buffer (mixminion--thread-buffer (plist-get message :conversation) message))))
  (message (if (plist-get reply :messages) "%d for you in the newsgroup; M-x mixminion-inbox" "Nothing new for you")
           (length (plist-get reply :messages))))

;;;###autoload
(defun mixminion-fetch ()
  "Download the newsgroup in the background, and file the answers that are yours."
  (interactive)
  (when-let ((login (cl-some (mixminion--field :news-login) (mixminion--networks))))
    (mixminion--give-password login))
  (when (eq (plist-get (mixminion-status) :keyring) 'locked)
    (mixminion--ensure-unlocked))
  (message "Fetching the newsgroup...")
  (mixminion-call-later
   '(fetch)
   (lambda (reply)
     (if-let ((problem (mixminion-problem reply)))
         (message "%s" problem)
       (mixminion--report-fetched (mixminion-show-warnings reply))))
   nil t))

(defun mixminion--announce-news (event)
  "Tell the user of answers that the agent had fetched, if EVENT is about those."
  (when (eq (plist-get event :event) 'news)
    (run-hooks 'mixminion--inbox-changed-hook)
    (message "%s from the newsgroup; M-x mixminion-inbox" (mixminion-plural (plist-get event :count) "letter"))))

(add-hook 'mixminion-event-functions #'mixminion--announce-news)

;;;###autoload
(defun mixminion-answer-through-block ()
  "Start an answer through the reply block in the mail or the region at hand."
  (interactive)
  (let* ((source (mixminion--source))
         (text (if-let ((file (plist-get source :file)))
                   (with-temp-buffer (set-buffer-multibyte nil) (insert-file-contents-literally file) (buffer-string))
                 (base64-decode-string (plist-get source :text-base64)))))
    (apply #'mixminion-call 'list-surbs source)
    (mixminion--compose-as 'address nil)
    (setq mixminion--surbs text)
    (current-buffer)))

;;;; Nyms

(defun mixminion--read-nym ()
  "Return the nym at point in their list, or else ask for one."
  (or (and (derived-mode-p 'mixminion-nyms-mode) (plist-get (tabulated-list-get-id) :nym))
      (let ((nyms (or (plist-get (mixminion-call 'list-nyms) :nyms)
                      (user-error "You have no nym; M-x mixminion-create-nym asks a server for one")))
            (history-add-new-input nil))
        (completing-read "Nym: " (mapcar (mixminion--field :nym) nyms) nil t))))

(defun mixminion--tell-nym-server (command nym &rest parameters)
  "Run COMMAND on NYM with PARAMETERS, and say what comes next."
  (mixminion--prepare-networks)
  (mixminion-show-warnings (apply #'mixminion-call command :nym nym parameters))
  (when (derived-mode-p 'mixminion-nyms-mode) (revert-buffer))
  (message "Sent; the server answers in the newsgroup, which M-x mixminion-fetch reads"))

;;;###autoload
(defun mixminion-create-nym (nym kind file)
  "Ask a server for the address NYM.
KIND is its family, \"blocks\" or \"mailbox\", and FILE has its public key."
  (interactive (let ((history-add-new-input nil))
                 (list (read-string "New nym (name@server): ")
                       (completing-read "The server uses reply blocks, or a shared mailbox: " '("blocks" "mailbox") nil t)
                       (read-file-name "The server's public key: " nil nil t))))
  (mixminion--tell-nym-server 'create-nym nym :kind kind
                              :server-key (with-temp-buffer (insert-file-contents file) (buffer-string))))

(defun mixminion-renew-nym (nym)
  "Give the server of NYM a new way for its mail.
That also counts as use of the nym."
  (interactive (list (mixminion--read-nym)))
  (mixminion--tell-nym-server 'modify-nym nym :renew t))

(defun mixminion-confirm-nym (nym)
  "Send the confirmation that the server of NYM has asked for."
  (interactive (list (mixminion--read-nym)))
  (mixminion--tell-nym-server 'confirm-nym nym))

(defun mixminion-delete-nym (nym)
  "Have the server of NYM erase it."
  (interactive (list (mixminion--read-nym)))
  (when (yes-or-no-p (format "Have %s erased, so that no mail reaches it? " nym))
    (mixminion--tell-nym-server 'delete-nym nym)))

;;;###autoload
(defun mixminion-write-as-nym (nym)
  "Send this message as NYM, or outside a message start one as NYM."
  (interactive (list (mixminion--read-nym)))
  (if (derived-mode-p 'message-mode) (mixminion--ensure-anonymous) (mixminion--start-message nil nil nil))
  (mixminion--set-header "Mixminion-Nym" nym))

(defvar mixminion-nyms-mode-map
  (let ((map (make-sparse-keymap)))
    (define-key map "a" #'mixminion-create-nym)
    (define-key map "w" #'mixminion-write-as-nym)
    (define-key map "c" #'mixminion-confirm-nym)
    (define-key map "r" #'mixminion-renew-nym)
    (define-key map "D" #'mixminion-delete-nym)
    (define-key map "G" #'mixminion-fetch)
    map)
  "Keymap of the list of nyms.")

(define-derived-mode mixminion-nyms-mode tabulated-list-mode "Nyms"
  "Major mode of the list of nyms."
  (mixminion--set-up-list
   'list-nyms :nyms
   `(("Nym" 34 ,(mixminion--field :nym))
     ("Server" 8 ,(mixminion--field :kind))
     ("State" 12 ,(mixminion--field :state))
     ("Last request" 12 ,(mixminion--field :last-used #'mixminion-date)))
   "a add  w write  c confirm  r renew  D delete  G fetch"))

;;;###autoload
(defun mixminion-list-nyms ()
  "List your nyms."
  (interactive)
  (mixminion--show-list "*mixminion nyms*" #'mixminion-nyms-mode))

(define-key mixminion-inbox-mode-map "G" #'mixminion-fetch)

(provide 'mixminion-news)
;;; mixminion-news.el ends here
