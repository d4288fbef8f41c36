;;; mixminion-send.el --- Send an anonymous message in the background  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The buffer stays, read-only, until the server has the packets on disk.
;; Any failure makes it editable again.

;;; Code:

(require 'mixminion-compose)
(require 'mixminion-preview)

(defvar-local mixminion--unsafe nil
  "Why the server refused this message as unsafe, if it last did.")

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

(defun mixminion--forget-copies ()
  "Get rid of the preview, and of Emacs's own working copies of the text."
  (setq mixminion--cleanings nil)
  (save-current-buffer
    (when-let ((preview (get-buffer mixminion--preview-buffer)))
      (quit-windows-on preview)
      (kill-buffer preview))
    (when-let ((work (get-buffer " *code-conversion-work*")))
      (with-current-buffer work (erase-buffer)))))

(defun mixminion--close-draft (keep)
  "Remove what is left of this sent message.  With KEEP, the buffer stays."
  (setq mixminion--was-sent t)
  (mixminion--delete-files mixminion--draft-files)
  (mixminion--delete-notmuch-draft)
  (mixminion--forget-draft)
  (set-buffer-modified-p nil)
  (mixminion--forget-copies)
  (unless keep
    (let ((actions message-exit-actions)
          (draft (current-buffer))
          (visible (eq (window-buffer) (current-buffer))))
      (quit-windows-on draft t)
      (when (buffer-live-p draft) (kill-buffer draft))
      (when visible (message-do-actions actions)))))

(defun mixminion--report-sent (reply)
  "Tell the user of REPLY, which ends a request to send."
  (let ((packets (mixminion-plural (plist-get reply :packets) "packet")))
    (when (plist-get reply :conversation)
      (run-hooks 'mixminion--inbox-changed-hook))
    (cond
     ((plist-get reply :waiting)
      (message "%s" (string-join (plist-get reply :warnings) "  ")))
     ((or (plist-get reply :held-until) (plist-get reply :scheduled))
      (message "Queued %s, to leave %s if Emacs or the agent is running.  %s" packets
               (if-let ((time (plist-get reply :held-until)))
                   (format-time-string "after %F %R" time)
                 "among the cover traffic")
               (string-join (plist-get reply :warnings) "  ")))
     ((zerop (plist-get reply :queued))
      (message "Sent %s, in %s.  %s" (if (plist-get reply :conversation) "the letter" "anonymously")
               packets (string-join (plist-get reply :warnings) "  ")))
     (t (mixminion-show-warnings reply)
        (message "%d of %s still queued, to be retried; M-x mixminion-flush tries now" (plist-get reply :queued) packets)))))

(defun mixminion--sent (buffer keep reply)
  "Act on REPLY, the end of sending BUFFER.  KEEP is as in `mixminion-send'."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (setq mixminion--unsafe (and (eq (plist-get reply :error) 'unsafe) (plist-get reply :message)))))
  (if-let ((problem (mixminion-problem reply)))
      (mixminion--give-back
       buffer (concat problem (pcase (plist-get reply :error)
                                ('server "  Look at M-x mixminion-list-queue before you send again.")
                                ('unsafe "  Send it again to be asked whether it should leave all the same."))))
    (mixminion--set-activity buffer nil)
    (when (buffer-live-p buffer)
      (with-current-buffer buffer (mixminion--close-draft keep)))
    (mixminion--report-sent reply)))

(defun mixminion--transmit (buffer keep encoded &optional consent)
  "Send ENCODED, the message in BUFFER, with the parameters CONSENT.
KEEP is as in `mixminion-send'."
  (mixminion--set-activity
   buffer "sending"
   (mixminion-call-later
    `(send ,@(plist-get encoded :parameters) ,@consent)
    (lambda (reply) (mixminion--sent buffer keep (mixminion--with-growth reply encoded)))
    (lambda (frame)
      (mixminion--set-activity buffer (format "%s %d/%d" (plist-get frame :progress)
                                              (plist-get frame :done) (plist-get frame :total))))
    t)))

(defun mixminion--ask-to-send (warnings)
  "Ask whether to send, in spite of so many WARNINGS.
Keys typed before the question are no answer to it."
  (unless (mixminion--attended-p)
    (user-error "Not sent: only a command may ask whether to send"))
  (unless executing-kbd-macro (discard-input))
  (y-or-n-p (format "Send this%s%s? "
                    (cond ((bound-and-true-p mixminion--demo) " to the demo's mailbox")
                          ((eq (mixminion--direct) t) " from your own mail server")
                          ((mixminion--header "Mixminion-Nym") (concat " as " (mixminion--header "Mixminion-Nym")))
                          ((mixminion--known-by-address-p) " as yourself, not anonymously")
                          (t " anonymously"))
                    (if (zerop warnings) "" (concat ", in spite of " (mixminion-plural warnings "warning"))))))

(defun mixminion--consent (notices)
  "Return the parameters that give the consent which NOTICES ask for, if any.
Signal an error unless the user gives it."
  (when-let ((unsafe (cl-remove-if-not (lambda (notice) (plist-get notice :consent)) notices)))
    (let ((reasons (mapconcat (lambda (notice) (mixminion--in-emacs-terms (plist-get notice :text))) unsafe "\n")))
      (unless executing-kbd-macro (discard-input))
      (if (and (mixminion--attended-p) (yes-or-no-p (concat reasons "\nSend all the same? ")))
          (list :anyway t)
        (user-error "Not sent: %s" (plist-get (car unsafe) :mark))))))

(defun mixminion--draft-notices ()
  "Return a notice of this message's last refusal, or those of its conversation."
  (let ((id (mixminion--conversation)))
    (cond (mixminion--unsafe `((:mark "it is unsafe" :text ,mixminion--unsafe :consent t)))
          ((stringp id)
           (plist-get (plist-get (mixminion--ask (list 'read-conversation :conversation id :peek t :limit 1 :parts t)) :about)
                      :notices)))))

(defun mixminion--approved-p (encoded)
  "Return non-nil if this message is to leave as ENCODED, asking as is set."
  (cond
   (mixminion-confirm-send
    (save-window-excursion
      (pcase-let* ((`(,preview . ,warnings) (mixminion--show-preview encoded))
                   (other-window-scroll-buffer preview))
        (unwind-protect (mixminion--ask-to-send warnings)
          (kill-buffer preview)))))
   ((mixminion--clear-answer-p encoded)
    (and (mixminion--attended-p) (yes-or-no-p (concat mixminion--clear-answer-warning ".  Send it anyway? "))))
   (t (mixminion-show-warnings encoded))))

;;;###autoload
(defun mixminion-send (&optional keep)
  "Send this message through remailers, in the background.
The buffer is killed when the server has the message, unless KEEP, the
prefix argument, is non-nil."
  (interactive "P")
  (when mixminion--activity
    (user-error "This message is being sent; M-x mixminion-cancel stops that"))
  (when (and mixminion--was-sent (not (y-or-n-p "This message has been sent.  Send it again? ")))
    (user-error "Not sent again"))
  (mixminion-remail)
  (if (eq (mixminion--direct) t)
      (mixminion--give-password (plist-get (mixminion-status) :mail-login))
    (mixminion--prepare-networks))
  (mixminion--offer-pasted-key)
  (run-hooks 'mixminion-send-hook)
  (let ((buffer (current-buffer))
        (encoded (mixminion--encode)))
    (when (and (or (cl-some #'mixminion--header '("Mixminion-Contact" "Mixminion-Nym")) (mixminion--conversation))
               (mixminion--attended-p))
      (mixminion--ensure-unlocked))
    (if (mixminion--approved-p encoded)
        (mixminion--transmit buffer keep encoded (mixminion--consent (mixminion--draft-notices)))
      (message "Not sent: the message is yours to edit"))))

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
