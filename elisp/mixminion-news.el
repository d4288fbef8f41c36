;;; mixminion-news.el --- Fetch from nym servers and the newsgroup  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A nym's mail comes in the bundles of its server, and on the public networks
;; answers are posted to a newsgroup.  Both are fetched into the inbox.

;;; Code:

(require 'mixminion-inbox)
(require 'mixminion-lists)

(defvar mixminion--fetch-warnings nil
  "The warnings that a fetch has shown.  One that nobody asked for repeats none.")

(defun mixminion--report-fetched (reply is-asked)
  "Tell the user of REPLY, which ends a fetch.  Unless it IS-ASKED, tell only news."
  (run-hooks 'mixminion--inbox-changed-hook)
  (dolist (warning (append (plist-get reply :warnings) (mapcar (mixminion--field :message) (plist-get reply :failures))))
    (when (or is-asked (not (member warning mixminion--fetch-warnings)))
      (cl-pushnew warning mixminion--fetch-warnings :test #'equal)
      (display-warning 'mixminion warning)))
  ;; Where no history is kept, this is the only time that a text is seen.
  (dolist (message (plist-get reply :messages))
    (unless (or (plist-get message :letter) (plist-get message :restock))
      (display-buffer (mixminion--thread-buffer (plist-get message :conversation) message))))
  (cond ((plist-get reply :messages) (message "%d for you; M-x mixminion-inbox" (length (plist-get reply :messages))))
        (is-asked (message "Nothing new for you"))))

(defun mixminion--start-fetch (is-asked)
  "Fetch in the background.  Unless it IS-ASKED for, say little."
  (mixminion-call-later
   '(fetch)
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
(defun mixminion-fetch ()
  "Download from your nym servers and the newsgroup, and file your mail.
That happens in the background."
  (interactive)
  (when-let ((login (cl-some (mixminion--field :news-login) (mixminion--networks))))
    (mixminion--give-password login))
  (when (eq (plist-get (mixminion-status) :keyring) 'locked)
    (mixminion--ensure-unlocked))
  (message "Fetching...")
  (mixminion--start-fetch t))

(defun mixminion--fetch-for-inbox ()
  "Fetch, as the inbox has been opened, if a nym server is set up."
  (let ((status (mixminion-status)))
    (when (and (plist-get status :nym-servers) (eq (plist-get status :keyring) 'unlocked))
      (mixminion--start-fetch nil))))

(add-hook 'mixminion--inbox-opened-hook #'mixminion--fetch-for-inbox)

(defun mixminion--announce-news (event)
  "Tell the user of mail that was filed in the background, if EVENT is about that."
  (when (eq (plist-get event :event) 'news)
    (run-hooks 'mixminion--inbox-changed-hook)
    (message "%s; M-x mixminion-inbox" (mixminion-plural (plist-get event :count) "new letter"))))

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

(define-key mixminion-inbox-mode-map "G" #'mixminion-fetch)

(provide 'mixminion-news)
;;; mixminion-news.el ends here
