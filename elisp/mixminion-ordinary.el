;;; mixminion-ordinary.el --- Ask before ordinary mail gives a pseudonym away  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Ordinary mail has the user's address on it.  If it holds one of their reply
;; blocks, or answers or forwards Type III mail, it ties the two together.

;;; Code:

(require 'mml)
(require 'mixminion-origin)

(defconst mixminion--largest-searched (* 4 1024 1024)
  "How much of an attached file is searched.")

(defvar mixminion--ordinary-approved nil
  "Non-nil while ordinary mail leaves that has been looked at.")

(defun mixminion--attached-text (attributes)
  "Return the start of the local file or the buffer that a tag's ATTRIBUTES attach."
  (let ((buffer (get-buffer (alist-get 'buffer attributes "")))
        (file (alist-get 'filename attributes)))
    (with-temp-buffer
      (cond (buffer (insert-buffer-substring-no-properties buffer))
            ((and file (not (file-remote-p file)) (file-regular-p file))
             (insert-file-contents-literally file nil 0 mixminion--largest-searched)))
      (buffer-string))))

(defun mixminion--texts-of-mail ()
  "Return the text of this message, and of each buffer and file attached to it."
  (let ((text (save-restriction (widen) (buffer-substring-no-properties (point-min) (point-max)))))
    (with-temp-buffer
      (insert text)
      (goto-char (point-min))
      (cl-loop while (re-search-forward "<#part[ \t]" nil t)
               for tag = (save-excursion
                           (goto-char (match-beginning 0))
                           (ignore-errors (with-syntax-table mml-syntax-table (mml-read-tag))))
               collect (mixminion--attached-text (cdr tag)) into attached
               finally return (cons text attached)))))

(defun mixminion--blocks-in (text)
  "Return the reply blocks in TEXT, as the server lists them.
One that it cannot read is an empty list."
  (let ((visible (string-match-p "BEGIN TYPE III REPLY BLOCK\\|Encrypted: PGP\\|\\`SURB\0\1" text)))
    (when (or visible (string-match-p "^Content-Transfer-Encoding: *\\(?:base64\\|quoted\\)" text))
      (condition-case nil
          (plist-get (mixminion-call 'list-surbs :text-base64 (mixminion-bytes text)) :surbs)
        (error (and visible (list nil)))))))

(defun mixminion--ordinary-risk ()
  "Return what this ordinary mail would give away, or nil."
  (let* ((texts (mixminion--texts-of-mail))
         (blocks (mapcan #'mixminion--blocks-in texts)))
    (cond ((cl-some (lambda (block) (plist-get block :own)) blocks) "holds one of your reply blocks")
          ((cl-notevery (lambda (block) (plist-member block :own)) blocks) "holds a reply block that may be yours")
          ((or (mixminion--follows-type3-p) (with-temp-buffer (insert (string-join texts "\n")) (mixminion--type3-mail-p)))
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
    (advice-add send :around #'mixminion--confirm-ordinary '((depth . -90)))))

(provide 'mixminion-ordinary)
;;; mixminion-ordinary.el ends here
