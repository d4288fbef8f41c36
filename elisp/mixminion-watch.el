;;; mixminion-watch.el --- Announce Type III mail as it arrives  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server watches a Maildir, and remembers what has not been opened, so
;; that is offered at the next start, with what came while Emacs was off.

;;; Code:

(require 'mixminion-decode)
(require 'mixminion-inbox)

(defun mixminion--watch ()
  "Have the server watch `mixminion-maildir'."
  (mixminion-call-later
   (list 'watch :maildir (expand-file-name mixminion-maildir) :unread t :keep 'letters)
   (lambda (reply)
     (when-let ((problem (mixminion-problem reply)))
       (mixminion-watch-mode -1)
       (message "Not watching: %s" problem)))
   nil t))

(defun mixminion--keep-watching ()
  "Start a new server if the one that watched has ended."
  (unless (process-live-p mixminion--process)
    (mixminion--watch)))

(defun mixminion--announce-mail (event)
  "Tell the user of the mail in EVENT."
  (let ((what (if-let ((identity (plist-get event :identity)))
                  (concat "A reply to " (mixminion-identity-label identity))
                "An anonymous message")))
    (pcase (plist-get event :status)
      ('partial (message "%s is arriving: %d of %d fragments" what (plist-get event :have) (plist-get event :need)))
      ((guard (plist-get event :restock)))
      ('complete
       (unless (cl-member (plist-get event :file) mixminion--unread :test #'mixminion--same-mail-p)
         (setq mixminion--unread
               (append mixminion--unread
                       (list (propertize (plist-get event :file) 'mixminion-conversation (plist-get event :conversation))))))
       (if (plist-get event :conversation)
           (message "A letter to %s has come; M-x mixminion-inbox shows it" (mixminion--own-name event))
         (message "%s has come; M-x mixminion-read-next opens it" what)))
      (_ (message "A Type III mail has come that your keyring does not open")))
    (mixminion--show-counter)
    (unless (plist-get event :again)
      (run-hook-with-args 'mixminion-mail-functions event))))

(defun mixminion--same-mail-p (one other)
  "Return non-nil if the Maildir files ONE and OTHER are one mail."
  (equal (mixminion--unique-name one) (mixminion--unique-name other)))

(defun mixminion--note-decoded (source)
  "Stop offering the mail that was decoded from SOURCE."
  (when-let ((file (plist-get source :file)))
    (setq mixminion--unread (cl-remove file mixminion--unread :test #'mixminion--same-mail-p))
    (mixminion--show-counter)))

(add-hook 'mixminion--decoded-functions #'mixminion--note-decoded)

(defun mixminion--note-read ()
  "Stop offering the letters of the thread in this buffer."
  (let ((id (plist-get (mixminion--conversation-at-point) :id)))
    (setq mixminion--unread (cl-remove id mixminion--unread :key #'mixminion--filed-in :test #'equal))))

(add-hook 'mixminion--read-hook #'mixminion--note-read)

(defun mixminion--announce (event)
  "Tell the user of EVENT, a frame of the server."
  (pcase (plist-get event :event)
    ('mail (mixminion--announce-mail event))
    ('waiting (message "%s waiting for the keyring; M-x mixminion-unlock"
                       (mixminion-plural (plist-get event :count) "Type III mail")))
    ('problem (message "Watching for Type III mail: %s" (plist-get event :message)))))

;;;###autoload
(define-minor-mode mixminion-watch-mode
  "Announce the Type III mail that arrives in `mixminion-maildir'.
Letters are filed in their conversations, and fragments are gathered."
  :global t
  :group 'mixminion
  (remove-hook 'mixminion-started-hook #'mixminion--watch)
  (cancel-function-timers #'mixminion--keep-watching)
  (cond
   ((not mixminion-watch-mode)
    (remove-hook 'mixminion-event-functions #'mixminion--announce)
    (when (and mixminion-maildir (process-live-p mixminion--process))
      (mixminion-call-later (list 'watch :maildir (expand-file-name mixminion-maildir) :stop t) #'ignore nil t)))
   ((not mixminion-maildir)
    (setq mixminion-watch-mode nil)
    (user-error "Set `mixminion-maildir' to the Maildir that your replies arrive in"))
   (t
    (add-hook 'mixminion-event-functions #'mixminion--announce)
    (add-hook 'mixminion-started-hook #'mixminion--watch)
    (run-at-time 30 30 #'mixminion--keep-watching)
    (mixminion--watch))))

;;;###autoload
(defun mixminion-read-next ()
  "Open the oldest announced message that has not been opened, or a new letter."
  (interactive)
  (if-let ((file (pop mixminion--unread)))
      (condition-case nil
          (progn (mixminion--show-counter)
                 (if-let ((id (mixminion--filed-in file)))
                     (pop-to-buffer (mixminion--thread-buffer id))
                   (mixminion--decode-source (list :file (mixminion--follow-mail file)) nil)))
        (quit (push file mixminion--unread) (keyboard-quit)))
    (let ((first (or (cl-find-if (apply-partially #'mixminion--has-tag-p "unread")
                                 (plist-get (mixminion-call 'list-conversations) :conversations))
                     (user-error "No new Type III mail"))))
      (pop-to-buffer (mixminion--thread-buffer (plist-get first :id))))))

(provide 'mixminion-watch)
;;; mixminion-watch.el ends here
