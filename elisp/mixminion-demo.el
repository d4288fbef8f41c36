;;; mixminion-demo.el --- A guided conversation on a network of this machine  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Runs a testnet in a temporary folder, with a home of its own, so that the
;; user's keyring and settings are not touched.

;;; Code:

(require 'mixminion-decode)
(require 'mixminion-inbox)

(defvar mixminion--demo nil
  "While the demo runs, a plist of its :process, :folder and the former :home.")

(defconst mixminion--demo-guide "*mixminion demo*"
  "The buffer that guides through the demo.  Killing it ends the demo.")

(defun mixminion--demo-say (&rest lines)
  "Show LINES in the guide."
  (with-current-buffer (get-buffer-create mixminion--demo-guide)
    (let ((inhibit-read-only t))
      (erase-buffer)
      (insert (string-join lines "\n")))
    (special-mode)
    (add-hook 'kill-buffer-hook #'mixminion--demo-clean-up nil t)
    (goto-char (point-min))
    (display-buffer-in-side-window (current-buffer) '((side . top) (window-height . 5)))))

(defun mixminion--demo-clean-up ()
  "Stop the demo's network, and go back to the user's own home."
  (when-let ((demo mixminion--demo))
    (setq mixminion--demo nil
          mixminion-home (plist-get demo :home))
    (remove-hook 'mixminion-event-functions #'mixminion--demo-mail)
    (remove-hook 'kill-emacs-hook #'mixminion--demo-clean-up)
    (when mixminion--process
      (mixminion--abandon mixminion--process "The demo has ended"))
    (run-hooks 'mixminion-locked-hook)
    (mixminion--count-unread nil)
    (delete-process (plist-get demo :process))
    (delete-directory (plist-get demo :folder) t)))

(defun mixminion-demo-stop ()
  "End the demo."
  (interactive)
  (mixminion--demo-clean-up)
  (when-let ((guide (get-buffer mixminion--demo-guide)))
    (kill-buffer guide)))

(defun mixminion--demo-mail (event)
  "Open the mail that EVENT announces, and say what comes next."
  (when (and (eq (plist-get event :status) 'complete)
             (file-in-directory-p (plist-get event :file) (plist-get mixminion--demo :folder)))
    (let ((display-buffer-overriding-action '(display-buffer-same-window)))
      (mixminion--decode-source (list :file (plist-get event :file)) nil))
    (cond
     ((eq (plist-get event :kind) 'reply)
      (mixminion--demo-say "Step 3 of 4.  You are Heron again.  Bob's answer came encrypted, with a receipt."
                           "In your mail reader, C-c / d leads here."
                           "Press r, and write once more.  Reply blocks look after themselves."))
     ((cdr (plist-get (buffer-local-value 'mixminion--thread (window-buffer)) :messages))
      (mixminion--demo-say "Step 4 of 4.  You are Bob, and see the same safety code as Heron."
                           "Press i for the inbox, which here lists both sides."
                           "M-x mixminion-demo-stop ends the demo and goes back to your own settings."))
     (t (mixminion--demo-say "Step 2 of 4.  Now you are Bob, and this came to your mailbox."
                             "You cannot tell who Heron is, but you can answer."
                             "Press r, write something, and send it with C-c C-c.")))))

(defun mixminion--demo-begin ()
  "Open the first message, now that the network is ready."
  (let ((folder (plist-get mixminion--demo :folder)))
    (mixminion-call 'unlock :passphrase "only a demo" :create t)
    (add-hook 'mixminion-event-functions #'mixminion--demo-mail)
    (mixminion-call 'watch :maildir (expand-file-name "Maildir" folder)))
  (let ((mixminion-default-path nil)
        (mixminion-open-conversations t))
    (mixminion-compose "bob@example.org" "Quiet river"))
  (mixminion-pseudonym "Heron")
  (goto-char (point-max))
  (save-excursion (insert "Meet at the old mill?\n"))
  (mixminion--demo-say "Step 1 of 4.  You write to Bob as Heron, which opens a conversation."
                       "Edit the text, press C-c C-c, read the preview, and answer y."
                       "(A network on one machine gives no anonymity.)"))

;;;###autoload
(defun mixminion-demo ()
  "Start a network on this machine, and walk through a short conversation on it."
  (interactive)
  (mixminion-demo-stop)
  (let* ((command (mixminion-command "testnet" "--dir"))
         (folder (make-temp-file "mixminion-demo" t))
         (default-directory temporary-file-directory)
         (output "")
         (process
          (make-process
           :name "mixminion testnet" :command (append command (list folder)) :noquery t :connection-type 'pipe
           :filter (lambda (process text)
                     (when (string-match-p "^ready" (setq output (concat output text)))
                       (set-process-filter process #'ignore)
                       (run-at-time 0 nil #'mixminion--demo-begin)))
           :sentinel (lambda (process _event)
                       (when (eq process (plist-get mixminion--demo :process))
                         (mixminion-demo-stop)
                         (message "The demo's network ended: %s" (string-trim output)))))))
    (setq mixminion--demo (list :process process :folder folder :home mixminion-home)
          mixminion-home (expand-file-name "client" folder))
    (add-hook 'kill-emacs-hook #'mixminion--demo-clean-up 90)
    (mixminion--demo-say "Starting five remailers and a directory on this machine...")))

(provide 'mixminion-demo)
;;; mixminion-demo.el ends here
