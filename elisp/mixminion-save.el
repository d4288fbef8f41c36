;;; mixminion-save.el --- Save an anonymous message, and take it up again  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; What a draft knows besides its text, such as the reply blocks that it
;; answers through, goes into one header of the saved copy.  That copy is a
;; sealed draft, unless the user writes it to a file.

;;; Code:

(require 'mixminion-entity)
(require 'mixminion-guard)

(defconst mixminion--state-header "Mixminion-State"
  "The header that holds `mixminion--saved-variables' in a saved draft.")

(defconst mixminion--saved-variables
  '(mixminion--surbs mixminion--known-as mixminion--block-identities mixminion--answers-encrypted)
  "The variables of a draft that outlast Emacs.")

(mixminion--define-lasting mixminion--draft
  "The id of this message's encrypted draft, once one has been asked for.")

(mixminion--define-lasting mixminion--draft-is-kept
  "Non-nil if the user saved the draft, so that it outlasts this buffer.")

(mixminion--define-lasting mixminion--sealed-at
  "The value of `buffer-chars-modified-tick' at the last auto-save.")

(defvar mixminion--inbox-changed-hook nil
  "Hook run when a draft or a letter has been stored or erased.")

(defun mixminion--state-field ()
  "Return the header field with the state of this draft, or an empty string."
  (let* ((state (mapcar #'symbol-value mixminion--saved-variables))
         (printed (let ((print-length nil) (print-level nil)) (prin1-to-string state)))
         (encoded (base64-encode-string (encode-coding-string printed 'utf-8-unix))))
    (if (cl-some #'identity state)
        (concat mixminion--state-header ": " (string-replace "\n" "\n " encoded) "\n")
      "")))

(defun mixminion--restore-state ()
  "Take the state of this draft out of its header, if that is there."
  (when-let ((encoded (mixminion--header mixminion--state-header)))
    (let ((state (ignore-errors
                   (let ((read-circle nil))
                     (read (decode-coding-string (base64-decode-string encoded) 'utf-8-unix)))))
          (modified (buffer-modified-p))
          (buffer-file-name nil))
      (cl-mapc #'set mixminion--saved-variables (and (proper-list-p state) state))
      (mixminion--set-header mixminion--state-header nil)
      (restore-buffer-modified-p modified))))

(defun mixminion--save-with-state (save arguments)
  "Call SAVE with ARGUMENTS on this draft and its state.
The hooks of mu4e make a file fit for a Maildir, and so run only there."
  (let* ((in-maildir (string-match-p "/cur/[^/]*\\'" (or buffer-file-name "")))
         (before-save-hook (and in-maildir before-save-hook))
         (after-save-hook (and in-maildir after-save-hook)))
    (mixminion--in-headers
      (goto-char (point-max))
      (insert (mixminion--state-field)))
    (apply save arguments)))

(defun mixminion--draft-request ()
  "Return the request for saving this message as a draft."
  (let ((conversation (mixminion--header "Mixminion-Conversation")))
    (list 'save-draft
          :draft (or mixminion--draft (setq mixminion--draft (mixminion--random-token)))
          :text-base64 (mixminion-bytes (save-restriction
                                          (widen)
                                          (concat (mixminion--state-field)
                                                  (buffer-substring-no-properties (point-min) (point-max)))))
          :subject (mixminion--header "Subject")
          :identity (and (not (eq mixminion--known-as 'address)) (mixminion--identity))
          :conversation (and (not (member conversation '("auto" "new"))) conversation))))

(defun mixminion-save-draft ()
  "Keep this message as an encrypted draft, which `mixminion-inbox' lists."
  (interactive)
  (unless (mixminion-anonymous-p)
    (user-error "This is no anonymous message; M-x mixminion-remail makes it one"))
  (apply #'mixminion-call (mixminion--draft-request))
  (setq mixminion--draft-is-kept t
        mixminion--draft-problem nil)
  (set-buffer-modified-p nil)
  (run-hooks 'mixminion--inbox-changed-hook)
  (message "The draft is saved encrypted; M-x mixminion-inbox lists it"))

(defun mixminion-postpone ()
  "Keep this message as an encrypted draft, and close it."
  (interactive)
  (when mixminion--activity
    (user-error "This message is being sent; M-x mixminion-cancel stops that"))
  (mixminion-save-draft)
  (let ((buffer (current-buffer)))
    (quit-windows-on buffer t)
    (when (buffer-live-p buffer) (kill-buffer buffer))))

(defun mixminion--note-auto-saved (buffer reply)
  "Show in the header line of BUFFER if by REPLY no draft was kept."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (setq mixminion--draft-problem
            (and (mixminion-problem reply)
                 (if (mixminion--wants-keyring-p reply) "no draft until C-x C-s" "no draft is kept")))
      (when mixminion--draft-problem (setq mixminion--sealed-at nil))
      (force-mode-line-update))))

(defun mixminion--auto-save-drafts ()
  "Save each anonymous message that has changed, in the background."
  (dolist (buffer (and mixminion-auto-save-drafts (buffer-list)))
    (with-current-buffer buffer
      (when (and mixminion--anonymous (buffer-modified-p) (not mixminion--activity)
                 (not (eql mixminion--sealed-at (buffer-chars-modified-tick))))
        (setq mixminion--sealed-at (buffer-chars-modified-tick))
        (let ((done (apply-partially #'mixminion--note-auto-saved buffer)))
          (condition-case failure
              (mixminion-call-later (mixminion--draft-request) done nil t)
            (error (funcall done (list :error 'server :message (error-message-string failure))))))))))

(defvar mixminion--auto-save-timer nil
  "The idle timer of drafts.  Any output of a process puts off Emacs's own.")

(defun mixminion--start-auto-saving ()
  "Have drafts saved whenever the user pauses."
  (unless mixminion--auto-save-timer
    (setq mixminion--auto-save-timer (run-with-idle-timer 3 t #'mixminion--auto-save-drafts))))

(defun mixminion--forget-draft ()
  "Erase the encrypted draft of this message, if there is one."
  (when mixminion--draft
    (mixminion-call-later (list 'forget-draft :draft mixminion--draft)
                          (lambda (_reply) (run-hooks 'mixminion--inbox-changed-hook)) nil t)
    (setq mixminion--draft nil
          mixminion--draft-is-kept nil)))

(defun mixminion--forget-auto-saved ()
  "Erase the draft of a message that is given up, unless the user saved it."
  (unless mixminion--draft-is-kept
    (ignore-errors (mixminion--forget-draft))))

(defun mixminion--confirm-save (save &rest arguments)
  "Call SAVE with ARGUMENTS, but encrypt an anonymous message, or warn of its file."
  (cond
   ((and mixminion--anonymous (not buffer-file-name)) (mixminion-save-draft))
   ((not (and mixminion--anonymous (buffer-modified-p))) (apply save arguments))
   ((progn (mixminion--secure-buffer)
           (yes-or-no-p "Saving leaves this anonymous message readable on disk.  Save anyway? "))
    (unwind-protect (mixminion--save-with-state save arguments)
      (mixminion--restore-state)
      (mixminion--stop-auto-saving)))
   (t (unless (and buffer-file-name (file-exists-p buffer-file-name))
        (mixminion--leave-file))
      (user-error "Not saved"))))

(defun mixminion--saved-draft-p ()
  "Return non-nil if this file is an anonymous message as Message mode saved it."
  (and (looking-at-p "[!-9;-~]+:")
       (mixminion--marked-p)
       (save-excursion
         (save-restriction
           (widen)
           (goto-char (mixminion--headers-end))
           (and (looking-at-p (regexp-quote mail-header-separator))
                (not (search-backward "\n\n" nil t)))))))

(dolist (save '(basic-save-buffer notmuch-draft-save))
  (advice-add save :around #'mixminion--confirm-save))
(add-hook 'auto-save-hook #'mixminion--auto-save-drafts)
(add-hook 'kill-buffer-hook #'mixminion--forget-auto-saved)
(add-to-list 'magic-mode-alist '(mixminion--saved-draft-p . message-mode))

(provide 'mixminion-save)
;;; mixminion-save.el ends here
