;;; mixminion-send.el --- Send an anonymous message in the background  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The buffer stays, read-only, until the server has the packets on disk.
;; Any failure makes it editable again.

;;; Code:

(require 'mixminion-compose)
(require 'mixminion-preview)

(defun mixminion--set-activity (buffer text &optional cancel)
  "Note that BUFFER is busy with TEXT, or with nil that it is not.
CANCEL is the function that stops the work, if that has changed."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (setq mixminion--activity (and text (cons text (or cancel (cdr mixminion--activity))))
            buffer-read-only (and text t))
      (force-mode-line-update))))

(defun mixminion--give-back (buffer problem)
  "Make BUFFER editable again and show it, saying PROBLEM."
  (mixminion--set-activity buffer nil)
  (when (buffer-live-p buffer) (display-buffer buffer))
  (message "Not sent: %s" problem))

(defun mixminion--close-draft (keep)
  "Remove what is left of this sent message.  With KEEP, the buffer stays."
  (setq mixminion--was-sent t)
  (mixminion--delete-files mixminion--draft-files)
  (mixminion--delete-notmuch-draft)
  (set-buffer-modified-p nil)
  (unless keep
    (let ((actions message-exit-actions)
          (visible (eq (window-buffer) (current-buffer))))
      (quit-windows-on (current-buffer) t)
      (when visible (message-do-actions actions)))))

(defun mixminion--sent (buffer keep reply)
  "Act on REPLY, the end of sending BUFFER.  KEEP is as in `mixminion-send'."
  (if-let ((problem (mixminion-problem reply)))
      (mixminion--give-back
       buffer (concat problem (and (eq (plist-get reply :error) 'server)
                                   "  Look at M-x mixminion-list-queue before you send again.")))
    (mixminion--set-activity buffer nil)
    (when (buffer-live-p buffer)
      (with-current-buffer buffer (mixminion--close-draft keep)))
    (let ((packets (mixminion-plural (plist-get reply :packets) "packet")))
      (if (zerop (plist-get reply :queued))
          (message "Sent anonymously, in %s.  %s" packets (string-join (plist-get reply :warnings) "  "))
        (mixminion-show-warnings reply)
        (message "%d of %s still queued; M-x mixminion-flush tries again" (plist-get reply :queued) packets)))))

(defun mixminion--transmit (buffer keep encoded)
  "Send ENCODED, the message in BUFFER.  KEEP is as in `mixminion-send'."
  (mixminion--set-activity
   buffer "sending"
   (mixminion-call-later
    (cons 'send (plist-get encoded :parameters))
    (apply-partially #'mixminion--sent buffer keep)
    (lambda (frame)
      (mixminion--set-activity buffer (format "%s %d/%d" (plist-get frame :progress)
                                              (plist-get frame :done) (plist-get frame :total)))))))

(defun mixminion--approved-p (reply encoded)
  "Show the preview REPLY of ENCODED, and ask whether to send it."
  (save-window-excursion
    (pcase-let ((`(,preview . ,warnings) (mixminion--show-preview reply encoded))
                (other-window-scroll-buffer nil))
      (setq other-window-scroll-buffer preview)
      (unwind-protect
          (y-or-n-p (format "Send this%s%s? "
                            (if (bound-and-true-p mixminion--demo) " to the demo's mailbox" " anonymously")
                            (if (zerop warnings) "" (concat ", in spite of " (mixminion-plural warnings "warning")))))
        (kill-buffer preview)))))

(defun mixminion--confirm (buffer keep encoded)
  "Preview ENCODED, the message in BUFFER, and send it if the user agrees.
KEEP is as in `mixminion-send'."
  (letrec ((cancelled nil)
           (cancel
            (mixminion-call-later
             (cons 'preview (plist-get encoded :parameters))
             (lambda (reply)
               (condition-case failure
                   (cond ((mixminion-problem reply) (mixminion--give-back buffer (mixminion-problem reply)))
                         ((and (not cancelled)
                               (let ((inhibit-quit nil))
                                 (with-current-buffer buffer (mixminion--approved-p reply encoded))))
                          (mixminion--transmit buffer keep encoded))
                         (t (mixminion--give-back buffer "the message is yours to edit")))
                 ((error quit) (mixminion--give-back buffer (error-message-string failure))))))))
    (mixminion--set-activity buffer "checking" (lambda () (setq cancelled t) (funcall cancel)))))

;;;###autoload
(defun mixminion-send (&optional keep)
  "Send this message through remailers, and return at once.
The buffer is killed when the server has the message, unless KEEP, the
prefix argument, is non-nil."
  (interactive "P")
  (when mixminion--activity
    (user-error "This message is being sent; M-x mixminion-cancel stops that"))
  (when (and mixminion--was-sent (not (y-or-n-p "This message has been sent.  Send it again? ")))
    (user-error "Not sent again"))
  (mixminion-remail)
  (run-hooks 'mixminion-send-hook)
  (funcall (if mixminion-confirm-send #'mixminion--confirm #'mixminion--transmit)
           (current-buffer) keep (mixminion--encode)))

(defun mixminion--busy-buffers ()
  "Return the buffers that are being sent."
  (cl-remove-if-not (lambda (buffer) (buffer-local-value 'mixminion--activity buffer)) (buffer-list)))

;;;###autoload
(defun mixminion-cancel ()
  "Stop sending this message, or elsewhere every message that is being sent."
  (interactive)
  (dolist (buffer (or (and mixminion--activity (list (current-buffer)))
                      (mixminion--busy-buffers)
                      (user-error "Nothing is being sent")))
    (funcall (cdr (buffer-local-value 'mixminion--activity buffer)))))

(defun mixminion--only-copy-p (buffer)
  "Return non-nil if BUFFER is an anonymous message whose text is nowhere else."
  (and (buffer-local-value 'mixminion--anonymous buffer) (buffer-modified-p buffer)))

(defun mixminion--may-kill-p ()
  "Return nil if this buffer's text is still needed, or the user wants to keep it."
  (cond (mixminion--activity
         (ignore (message "This message is being sent; M-x mixminion-cancel stops that")))
        ;; Message mode's own command has asked already.
        ((or noninteractive (string-search "message-kill-buffer" (format "%s" this-command))
             (not (mixminion--only-copy-p (current-buffer)))))
        (t (yes-or-no-p "This anonymous message is neither sent nor saved.  Kill it? "))))

(defun mixminion--finish-sending ()
  "Wait for the messages that are being sent, as Emacs is about to exit."
  (with-timeout (mixminion-timeout)
    (with-local-quit
      (while (and (mixminion--busy-buffers) (process-live-p mixminion--process))
        (accept-process-output nil 0.1)))))

(defun mixminion--may-exit-p ()
  "Return nil if the user wants to stay for a message that is not sent."
  (mixminion--finish-sending)
  (or (not (cl-some #'mixminion--only-copy-p (buffer-list)))
      (yes-or-no-p "An anonymous message is neither sent nor saved.  Exit anyway? ")))

(add-hook 'kill-emacs-query-functions #'mixminion--may-exit-p)
(add-hook 'kill-buffer-query-functions #'mixminion--may-kill-p)
(add-hook 'kill-emacs-hook #'mixminion--finish-sending)

(provide 'mixminion-send)
;;; mixminion-send.el ends here
