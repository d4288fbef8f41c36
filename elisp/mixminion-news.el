;;; mixminion-news.el --- Collect mail from every source  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Mail lies in the user's mailbox, in the bundles of a nym's server, and in the
;; newsgroup of the public networks.  All of it is fetched into the inbox.

;;; Code:

(require 'mixminion-inbox)
(require 'mixminion-lists)

(defvar mixminion--fetch-warnings nil
  "The warnings that a fetch has shown.  They open no window a second time.")

(defun mixminion--way-to-inbox ()
  "Return words that lead to the inbox, unless the user sees it."
  (if (get-buffer-window mixminion--inbox-buffer) "" "; M-x mixminion-inbox"))

(defun mixminion--report-fetched (reply is-asked)
  "Tell the user of REPLY, which ends a fetch.  Unless it IS-ASKED, tell only news."
  (run-hooks 'mixminion--inbox-changed-hook)
  ;; Where no history is kept, this is the only time that a text is seen.
  (dolist (message (plist-get reply :messages))
    (unless (or (plist-get message :letter) (plist-get message :restock))
      (display-buffer (mixminion--thread-buffer (plist-get message :conversation) message))))
  (let* ((count (length (plist-get reply :messages)))
         (warnings (append (plist-get reply :warnings) (mapcar (mixminion--field :message) (plist-get reply :failures))))
         (known (seq-intersection warnings mixminion--fetch-warnings)))
    (dolist (warning (seq-difference warnings known))
      (push warning mixminion--fetch-warnings)
      (display-warning 'mixminion warning))
    (when (or is-asked (> count 0))
      (message "%s" (string-join (cons (if (> count 0) (format "%d for you%s" count (mixminion--way-to-inbox)) "Nothing new for you")
                                       (and is-asked known))
                                 "\n")))))

(defun mixminion--start-fetch (is-asked &optional anyway)
  "Fetch in the background.  Unless it IS-ASKED for, say little.
ANYWAY is as in `mixminion-fetch'."
  (mixminion-call-later
   (list 'fetch :anyway (and anyway t))
   (lambda (reply)
     (if-let ((problem (mixminion-problem reply)))
         (message "%s" problem)
       (mixminion--report-fetched reply is-asked)))
   (lambda (frame)
     (when (and (> (plist-get frame :total) 10) (not (active-minibuffer-window)))
       (let ((message-log-max nil))
         (message "Fetching: %s %d/%d" (plist-get frame :progress) (plist-get frame :done) (plist-get frame :total)))))
   t))

;;;###autoload
(defun mixminion-fetch (&optional anyway)
  "Collect your mail from your mailbox, your nym servers and the newsgroup.
That happens in the background.  With ANYWAY, the prefix argument, go on
with a nym server that has signed two different histories."
  (interactive "P")
  (when (and anyway (not (yes-or-no-p "A server that signs two histories may be trying to find you.  Go on with it? ")))
    (user-error "Nothing was fetched"))
  (when-let ((login (cl-some (mixminion--field :news-login) (mixminion--networks))))
    (mixminion--give-password login))
  (let ((status (mixminion-status)))
    (mixminion--give-password (plist-get status :imap-login))
    (when (or (plist-get status :mailbox) (eq (plist-get status :keyring) 'locked))
      (mixminion--ensure-unlocked)))
  (message "Fetching...")
  (mixminion--start-fetch t anyway))

(defvar mixminion--announced-at nil
  "When mail was last announced that the server had downloaded by itself.")

(defun mixminion--fetch-for-inbox ()
  "Fetch, as the inbox has been opened, if a nym server is set up.
For an hour after mail was announced, do not: the nym server would see
which reader comes back when a nym has got mail."
  (let ((status (mixminion-status)))
    ;; The server needs this for its own downloads.
    (mixminion--give-password (plist-get status :imap-login))
    (when (and (plist-get status :nym-servers) (eq (plist-get status :keyring) 'unlocked)
               (> (float-time) (+ (or mixminion--announced-at 0) 3600)))
      (mixminion--start-fetch nil))))

(add-hook 'mixminion--inbox-opened-hook #'mixminion--fetch-for-inbox)

(defun mixminion--announce-news (event)
  "Tell the user of mail that was filed in the background, if EVENT is about that."
  (when (eq (plist-get event :event) 'news)
    (setq mixminion--announced-at (float-time))
    (run-hooks 'mixminion--inbox-changed-hook)
    (message "%s%s" (mixminion-plural (plist-get event :count) "new letter") (mixminion--way-to-inbox))))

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

(provide 'mixminion-news)
;;; mixminion-news.el ends here
