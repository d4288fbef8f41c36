;;; mixminion-demo.el --- A guided conversation on a network of this machine  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Runs a testnet in a temporary folder, with a home of its own, so that the
;; user's keyring and settings are not touched.

;;; Code:

(require 'mixminion-decode)
(require 'mixminion-inbox)

(defvar mixminion--demo nil
  "While the demo runs, a plist of its :process, :folder and the former :home.
It gains the :port of its nym server, and a :stage once Bob has written.")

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

(defconst mixminion--demo-nym "heron@nym.example"
  "The address that the demo gets.")

(defconst mixminion--demo-bobs-mail
  (concat "From: Bob <bob@example.org>\r\nTo: " mixminion--demo-nym "\r\nSubject: Quiet river\r\n"
          "Message-ID: <river@example.org>\r\n\r\nCan we meet at the old mill?\r\n.")
  "What an ordinary mailer sends, with the line that ends it in SMTP.")

(defun mixminion--demo-write-as-bob ()
  "Hand an ordinary mail to the demo's nym server, a line for each of its answers."
  (let ((lines (list "HELO example.org" "MAIL FROM:<bob@example.org>" (format "RCPT TO:<%s>" mixminion--demo-nym)
                     "DATA" mixminion--demo-bobs-mail "QUIT")))
    (make-network-process :name "mixminion demo mail" :host "127.0.0.1" :service (plist-get mixminion--demo :port)
                          :noquery t :coding 'binary :sentinel #'ignore
                          :filter (lambda (process _answer)
                                    (when lines (process-send-string process (concat (pop lines) "\r\n")))))))

(defun mixminion--demo-mail (event)
  "Open Bob's mail that EVENT announces, and say what comes next."
  (when (and (eq (plist-get event :status) 'complete)
             (file-in-directory-p (plist-get event :file) (plist-get mixminion--demo :folder)))
    (let ((display-buffer-overriding-action '(display-buffer-same-window)))
      (mixminion--decode-source (list :file (plist-get event :file)) nil))
    (if (cdr (plist-get (buffer-local-value 'mixminion--thread (window-buffer)) :messages))
        (mixminion--demo-say "Step 4 of 4.  You are Bob, and see the same safety code as Heron."
                             "Press i for the inbox, which here lists both sides."
                             "M-x mixminion-demo-stop ends the demo and goes back to your own settings.")
      (mixminion--demo-say "Step 2 of 4.  Now you are Bob.  This came as ordinary mail, and any mailer can answer it."
                           "You have mixminion too, and C-c / d in your mail reader has led here."
                           "Press r, and send an answer.  It is end-to-end encrypted by itself."))))

(defun mixminion--demo-open (conversation)
  "Open CONVERSATION, in which the nym has mail, and say what comes next."
  (pop-to-buffer-same-window (mixminion--thread-buffer (plist-get conversation :id)))
  (if (plist-get conversation :sealed)
      (mixminion--demo-say "Step 3 of 4.  You are Heron again.  Bob's answer came encrypted, with a receipt."
                           "From now on the nym server can read nothing, and nothing expires."
                           "Press r, and write once more.")
    (mixminion--demo-say (format "Step 1 of 4.  You hold %s, and Bob has written to it with an ordinary mailer."
                                 mixminion--demo-nym)
                         "Press r, write an answer, press C-c C-c, read the preview, and answer y."
                         "(A network on one machine gives no anonymity.)")))

(defun mixminion--demo-ask (demo command then)
  "Run COMMAND in the background, and give THEN its reply, as long as DEMO lasts."
  (when (eq demo mixminion--demo)
    (mixminion-call-later (list command) (lambda (reply) (when (eq demo mixminion--demo) (funcall then reply))) nil t)))

(defun mixminion--demo-look (demo)
  "Take the next step of DEMO if it is due.  Bob writes once the nym exists."
  (if (plist-get demo :stage)
      ;; The inbox fetches too, so the reply to the demo's own fetch may not have the mail.
      (mixminion--demo-ask demo 'list-conversations
                           (lambda (reply)
                             (dolist (one (plist-get reply :conversations))
                               (when (and (plist-get one :nym) (> (plist-get one :unread) 0))
                                 (mixminion--demo-open one)))
                             (run-at-time 1 nil #'mixminion--demo-fetch demo)))
    (mixminion--demo-ask demo 'list-nyms
                         (lambda (reply)
                           (when (eq (plist-get (car (plist-get reply :nyms)) :state) 'answered)
                             (plist-put demo :stage 'sent)
                             (mixminion--demo-write-as-bob))
                           (run-at-time 1 nil #'mixminion--demo-fetch demo)))))

(defun mixminion--demo-fetch (demo)
  "Fetch the nym's mail each second during DEMO."
  (mixminion--demo-ask demo 'fetch (lambda (_reply) (mixminion--demo-look demo))))

(defun mixminion--demo-begin (output)
  "Ask for the nym, now that the network is ready and has printed OUTPUT."
  (when mixminion--demo
    (string-match "^Nym server: .*:\\([0-9]+\\)$" output)
    (plist-put mixminion--demo :port (string-to-number (match-string 1 output)))
    (mixminion--demo-say (format "Asking the nym server for %s, through the remailers..." mixminion--demo-nym))
    (mixminion-call 'unlock :passphrase "only a demo" :create t)
    (add-hook 'mixminion-event-functions #'mixminion--demo-mail)
    (mixminion-call 'watch :maildir (expand-file-name "Maildir" (plist-get mixminion--demo :folder)))
    (mixminion-call 'create-nym :nym mixminion--demo-nym)
    (mixminion--demo-fetch mixminion--demo)))

;;;###autoload
(defun mixminion-demo ()
  "Start a network on this machine, and walk through the mail of a nym on it."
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
                       (run-at-time 0 nil #'mixminion--demo-begin output)))
           :sentinel (lambda (process _event)
                       (when (eq process (plist-get mixminion--demo :process))
                         (mixminion-demo-stop)
                         (message "The demo's network ended: %s" (string-trim output)))))))
    (setq mixminion--demo (list :process process :folder folder :home mixminion-home)
          mixminion-home (expand-file-name "client" folder))
    (add-hook 'kill-emacs-hook #'mixminion--demo-clean-up 90)
    (mixminion--demo-say "Starting five remailers, a directory and a nym server on this machine...")))

(provide 'mixminion-demo)
;;; mixminion-demo.el ends here
