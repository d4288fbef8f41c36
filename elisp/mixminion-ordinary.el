;;; mixminion-ordinary.el --- Ask before ordinary mail gives a pseudonym away  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Ordinary mail has the user's address on it.  If it holds one of their reply
;; blocks, or answers or forwards Type III mail, it ties the two together.

;;; Code:

(require 'mml)
(require 'mixminion-draft)
(require 'mixminion-readers)

(defvar mu4e-compose-parent-message)
(defvar rmail-buffer)
(defvar rmail-current-message)
(declare-function rmail-apply-in-message "rmail")

(defconst mixminion--largest-searched (* 4 1024 1024)
  "How much of an attached file is searched.")

(mixminion--define-lasting mixminion--follows-type3
  "Non-nil if a mail reader made this message from Type III mail.")

(defvar mixminion--ordinary-approved nil
  "Non-nil while ordinary mail leaves that has been looked at.")

(defun mixminion--origin-type3-p (function arguments)
  "Return non-nil if FUNCTION, given ARGUMENTS, would follow up Type III mail."
  (pcase function
    ((or 'notmuch-mua-reply 'notmuch-mua-new-forward-messages)
     (cl-some #'mixminion--type3-file-p (mapcan #'mixminion--notmuch-files (ensure-list (car arguments)))))
    ((or 'rmail-reply 'rmail-forward)
     (with-current-buffer rmail-buffer (rmail-apply-in-message rmail-current-message #'mixminion--type3-mail-p)))
    (_ (mixminion--type3-mail-p))))

(defun mixminion--note-origin (name function &rest arguments)
  "Call FUNCTION, called NAME, with ARGUMENTS, and note what its message follows."
  (let ((type3 (ignore-errors (mixminion--origin-type3-p name arguments))))
    (prog1 (apply function arguments)
      (when (and type3 (derived-mode-p 'message-mode 'mail-mode 'org-msg-edit-mode))
        (setq mixminion--follows-type3 t)))))

(defun mixminion--text-with-attachments ()
  "Return the text of this message, and of the buffers and files attached to it."
  (let ((text (save-restriction (widen) (buffer-substring-no-properties (point-min) (point-max)))))
    (with-temp-buffer
      (insert text)
      (goto-char (point-min))
      (cl-loop while (re-search-forward "<#part[ \t]" nil t)
               for tag = (progn (goto-char (match-beginning 0))
                                (prog1 (save-excursion (ignore-errors (with-syntax-table mml-syntax-table (mml-read-tag))))
                                  (forward-char)))
               collect (mixminion--attached-text (cdr tag)) into attached
               finally return (string-join (cons text attached) "\n")))))

(defun mixminion--attached-text (attributes)
  "Return the start of the local file or the buffer that a tag's ATTRIBUTES attach."
  (let ((buffer (get-buffer (alist-get 'buffer attributes "")))
        (file (alist-get 'filename attributes)))
    (with-temp-buffer
      (cond (buffer (insert-buffer-substring-no-properties buffer))
            ((and file (not (file-remote-p file)) (file-regular-p file))
             (insert-file-contents-literally file nil 0 mixminion--largest-searched)))
      (buffer-string))))

(defun mixminion--own-block-risk (text)
  "Return why the reply blocks in TEXT should not go by ordinary mail, if so."
  (when (string-search "BEGIN TYPE III REPLY BLOCK" text)
    (let ((blocks (condition-case nil
                      (plist-get (mixminion-call 'list-surbs :text-base64 (mixminion-bytes text)) :surbs)
                    (error '(())))))
      (cond ((cl-some (lambda (block) (plist-get block :own)) blocks) "holds one of your reply blocks")
            ((cl-notevery (lambda (block) (plist-member block :own)) blocks)
             "holds a reply block that may be yours")))))

(defun mixminion--ordinary-risk ()
  "Return what this ordinary mail would give away, or nil."
  (let ((text (mixminion--text-with-attachments))
        (parent (plist-get (bound-and-true-p mu4e-compose-parent-message) :path)))
    (or (mixminion--own-block-risk text)
        (and (or mixminion--follows-type3
                 (and parent (mixminion--type3-file-p parent))
                 (with-temp-buffer (insert text) (mixminion--type3-mail-p)))
             "answers or passes on anonymous mail"))))

(defun mixminion--confirm-ordinary (send &rest arguments)
  "Call SEND with ARGUMENTS, but ask first if this mail could unmask the user."
  (when-let ((risk (and (not mixminion--ordinary-approved) (not (mixminion-anonymous-p)) (mixminion--ordinary-risk))))
    (unless (and (mixminion--attended-p)
                 (yes-or-no-p (format "This mail %s, and leaves under your own address.  Send it anyway? " risk)))
      (user-error "Not sent, as it %s; M-x mixminion-remail makes a message anonymous" risk)))
  (let ((mixminion--ordinary-approved t))
    (apply send arguments)))

(defun mixminion--install-ordinary-guard ()
  "Have ordinary mail looked at before sending."
  (dolist (send '(message-send message-resend mail-send mh-send-letter rmail-resend))
    (advice-add send :around #'mixminion--confirm-ordinary '((depth . -90))))
  (dolist (name '(message-reply message-followup message-forward rmail-reply rmail-forward
                                notmuch-mua-reply notmuch-mua-new-forward-messages))
    (advice-add name :around (apply-partially #'mixminion--note-origin name) '((name . mixminion-origin)))))

(provide 'mixminion-ordinary)
;;; mixminion-ordinary.el ends here
