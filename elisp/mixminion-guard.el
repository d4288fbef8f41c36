;;; mixminion-guard.el --- Keep anonymous messages off ordinary mail and the disk  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Sending an anonymous message runs none of message-mode's own sending,
;; whose hooks keep copies.  Every ordinary transport refuses such a
;; message, however it is reached.

;;; Code:

(require 'mixminion-draft)

(autoload 'mixminion-send "mixminion-send")
(autoload 'mixminion-message-mode "mixminion-compose")
(defvar notmuch-command)
(defvar notmuch-draft-id)

(defconst mixminion--ordinary-transports
  '(message-send-mail message-send-news message-resend message-do-fcc gnus-inews-do-gcc
    message-multi-smtp-send-mail message-send-mail-with-sendmail message-send-mail-with-qmail
    message-send-mail-with-mh mail-send smtpmail-send-it sendmail-send-it mailclient-send-it
    feedmail-send-it gnus-agent-send-mail gnus-delay-article mh-send-letter)
  "The functions that must never get an anonymous message.")

(defvar mixminion--exit-after-sending nil
  "Non-nil while `message-send-and-exit' runs.")

(mixminion--define-lasting mixminion--draft-files
  "The mail reader's files of this message, to delete once it is sent.")

(defun mixminion--refuse-transport (&rest _)
  "Stop an ordinary transport from taking an anonymous message."
  (when (mixminion-anonymous-p)
    (user-error "This message is anonymous, and goes only through remailers; use M-x mixminion-send")))

(defun mixminion--divert-send (send &rest arguments)
  "Send an anonymous message through remailers, and others by SEND with ARGUMENTS.
The result is nil for an anonymous message, so that its buffer stays
until the server has it."
  (if (mixminion-anonymous-p)
      (ignore (mixminion-send (not mixminion--exit-after-sending)))
    (apply send arguments)))

(defun mixminion--note-exit (send-and-exit &rest arguments)
  "Call SEND-AND-EXIT with ARGUMENTS, noting that the buffer is to go."
  (let ((mixminion--exit-after-sending t))
    (apply send-and-exit arguments)))

(defun mixminion--delete-files (files)
  "Delete those of FILES that exist, bypassing the trash."
  (dolist (file files)
    (when (and file (file-exists-p file))
      (delete-file file))))

(defun mixminion--mailer-draft-files ()
  "Return this buffer's file and its backups, if a mail reader made it."
  (when (and buffer-file-name
             (or message-draft-article
                 (derived-mode-p 'mu4e-compose-mode)
                 (and message-auto-save-directory
                      (string-match-p "\\`\\*?message\\*?-" (file-name-nondirectory buffer-file-name))
                      (file-in-directory-p buffer-file-name message-auto-save-directory))))
    (cons buffer-file-name
          (and (file-directory-p (file-name-directory buffer-file-name))
               (file-backup-file-names buffer-file-name)))))

(defun mixminion--delete-notmuch-draft ()
  "Delete the draft that notmuch has saved of this message, if there is one."
  (when-let ((query (bound-and-true-p notmuch-draft-id)))
    (mixminion--delete-files
     (process-lines notmuch-command "search" "--exclude=false" "--output=files" query))
    (setq notmuch-draft-id nil)
    (display-warning 'mixminion "Notmuch's draft is deleted.  Run \"notmuch new\" to take it out of the index, \
and look for earlier saves under tag:draft.")))

(defun mixminion--stop-auto-saving ()
  "Delete this buffer's auto-save file, and have Emacs make no more copies."
  (mixminion--delete-files (list buffer-auto-save-file-name))
  (setq buffer-auto-save-file-name nil)
  (setq-local change-major-mode-with-file-name nil)
  (setq-local backup-inhibited t)
  (setq-local create-lockfiles nil))

(defun mixminion--leave-file ()
  "Have this buffer visit no file."
  (unlock-buffer)
  (setq buffer-file-name nil
        buffer-file-truename nil
        buffer-file-number nil
        message-draft-article nil))

(defun mixminion--secure-buffer ()
  "Mark this buffer as anonymous for good, and keep it off the disk.
A draft saved before it was anonymous is deleted at once, as it could
be opened and mailed.  One saved since is deleted when it has been sent."
  (let ((saved-as-anonymous (mixminion-anonymous-p))
        (files (mixminion--mailer-draft-files)))
    (setq mixminion--anonymous t)
    (unless (mixminion--marked-p)
      (mixminion--set-header mixminion--mark-header "mixminion"))
    (mixminion--stop-auto-saving)
    (if saved-as-anonymous
        (setq mixminion--draft-files (append files mixminion--draft-files))
      (mixminion--delete-files files)
      (mixminion--delete-notmuch-draft)
      (when (and buffer-file-name (file-exists-p buffer-file-name))
        (display-warning 'mixminion "An earlier copy of this message is still on disk.  Delete it."))
      (mixminion--leave-file))))

(defun mixminion--resume (&rest _)
  "Protect this buffer again after a change of mode, or as a reopened draft."
  (when (and (or mixminion--anonymous
                 (and (derived-mode-p 'message-mode 'mail-mode) (mixminion--marked-p)))
             (not (bound-and-true-p mixminion-message-mode)))
    (mixminion-message-mode)))

(defun mixminion--before-auto-save ()
  "Keep auto-saving from anonymous messages, even where it was turned on again."
  (dolist (buffer (buffer-list))
    (with-current-buffer buffer
      (when buffer-auto-save-file-name
        (mixminion--resume)
        (when mixminion--anonymous (mixminion--stop-auto-saving))))))

(defun mixminion--secured-p (&rest _)
  "Return non-nil if this buffer must be given no draft file."
  (mixminion-anonymous-p))

(defun mixminion--install-guard ()
  "Put the guard in place.  It does nothing to ordinary messages."
  (advice-add 'message-send :around #'mixminion--divert-send '((depth . -100)))
  (advice-add 'message-send-and-exit :around #'mixminion--note-exit)
  (dolist (transport mixminion--ordinary-transports)
    (advice-add transport :before #'mixminion--refuse-transport '((depth . -100))))
  (advice-add 'message-set-auto-save-file-name :before-until #'mixminion--secured-p)
  ;; These turn the mode on first, and insert the draft afterwards.
  (dolist (reopen '(gnus-draft-edit-message notmuch-draft-resume))
    (advice-add reopen :after #'mixminion--resume))
  (add-hook 'after-change-major-mode-hook #'mixminion--resume)
  (add-hook 'auto-save-hook #'mixminion--before-auto-save))

;; No buffer can become anonymous without this file, so the guard comes with it.
(mixminion--install-guard)

(provide 'mixminion-guard)
;;; mixminion-guard.el ends here
