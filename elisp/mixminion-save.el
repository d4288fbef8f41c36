;;; mixminion-save.el --- Save an anonymous message, and take it up again  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; What a draft knows besides its text, such as the reply blocks that it
;; answers through, goes into one header of the saved copy.

;;; Code:

(require 'mixminion-guard)

(defconst mixminion--state-header "Mixminion-State"
  "The header that holds `mixminion--saved-variables' in a saved draft.")

(defconst mixminion--saved-variables
  '(mixminion--surbs mixminion--known-as mixminion--block-identities mixminion--answers-encrypted)
  "The variables of a draft that outlast Emacs.")

(defun mixminion--write-state ()
  "Put the state of this draft into its header, if it has any."
  (let* ((state (mapcar #'symbol-value mixminion--saved-variables))
         (printed (let ((print-length nil) (print-level nil)) (prin1-to-string state)))
         (encoded (base64-encode-string (encode-coding-string printed 'utf-8-unix))))
    (when (cl-some #'identity state)
      (mixminion--in-headers
        (goto-char (point-max))
        (insert mixminion--state-header ": " (string-replace "\n" "\n " encoded) "\n")))))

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
    (mixminion--write-state)
    (apply save arguments)))

(defun mixminion--confirm-save (save &rest arguments)
  "Call SAVE with ARGUMENTS, but warn first in an anonymous message."
  (cond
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
(add-to-list 'magic-mode-alist '(mixminion--saved-draft-p . message-mode))

(provide 'mixminion-save)
;;; mixminion-save.el ends here
