;;; mixminion-watch.el --- Announce Type III mail as it arrives  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server watches a Maildir, and remembers what it has announced, so
;; mail that came while Emacs was off is announced at the next start.

;;; Code:

(require 'mixminion-view)

(defvar mixminion--unread nil
  "The files of announced messages that have not been opened, oldest first.")

(defun mixminion--watch ()
  "Have the server watch `mixminion-maildir'."
  (mixminion-call-later
   (list 'watch :maildir (expand-file-name mixminion-maildir))
   (lambda (reply)
     (when-let ((problem (mixminion-problem reply)))
       (mixminion-watch-mode -1)
       (message "Not watching: %s" problem)))))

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
      ('complete
       (add-to-list 'mixminion--unread (plist-get event :file) t)
       (message "%s has come; M-x mixminion-read-next opens it" what))
      (_ (message "A Type III mail has come that your keyring does not open")))
    (force-mode-line-update t)
    (run-hook-with-args 'mixminion-mail-functions event)))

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
Fragments are gathered as they come."
  :global t
  :group 'mixminion
  :lighter (:eval (and mixminion--unread (format " Mix[%d]" (length mixminion--unread))))
  (remove-hook 'mixminion-started-hook #'mixminion--watch)
  (cancel-function-timers #'mixminion--keep-watching)
  (cond
   ((not mixminion-watch-mode)
    (remove-hook 'mixminion-event-functions #'mixminion--announce)
    (when (and mixminion-maildir (process-live-p mixminion--process))
      (mixminion-call-later (list 'watch :maildir (expand-file-name mixminion-maildir) :stop t) #'ignore)))
   ((not mixminion-maildir)
    (setq mixminion-watch-mode nil)
    (user-error "Set `mixminion-maildir' to the Maildir that your replies arrive in"))
   (t
    (add-hook 'mixminion-event-functions #'mixminion--announce)
    (add-hook 'mixminion-started-hook #'mixminion--watch)
    (run-at-time 30 30 #'mixminion--keep-watching)
    (mixminion--watch))))

(defun mixminion--follow-mail (file)
  "Return where the mail that was FILE is now, as readers rename what they see."
  (let ((cur (expand-file-name "../cur" (file-name-directory file)))
        (name (replace-regexp-in-string "[:;!]2,.*" "" (file-name-nondirectory file))))
    (or (and (file-exists-p file) file)
        (car (directory-files cur t (concat "\\`" (regexp-quote name) "\\(?:[:;!,]\\|\\'\\)")))
        file)))

;;;###autoload
(defun mixminion-read-next ()
  "Open the oldest announced message that has not been opened."
  (interactive)
  (let ((file (or (pop mixminion--unread) (user-error "No new Type III mail"))))
    (force-mode-line-update t)
    (condition-case nil
        (mixminion--decode-source (list :file (mixminion--follow-mail file)) nil)
      (quit (push file mixminion--unread) (keyboard-quit)))))

(provide 'mixminion-watch)
;;; mixminion-watch.el ends here
