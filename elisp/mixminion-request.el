;;; mixminion-request.el --- Requests to the mixminion server  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Asks the server, at once or in the background, and unlocks the keyring
;; when the server says that it must.

;;; Code:

(require 'auth-source)
(require 'mixminion-process)

;; Of all errors but the standard ones, Emacs prints only file errors as plain text.
(define-error 'mixminion-error "" '(user-error file-error))

(autoload 'mixminion-setup "mixminion-setup")

(defvar mixminion-locked-hook nil
  "Hook run when the keyring is found to have been locked.")

(defvar mixminion--unlocked-hook nil
  "Hook run when the keyring has been unlocked.")

(defvar mixminion--asking nil
  "Non-nil while a command waits for the server.  Timers then close no buffer.")

(defun mixminion--attended-p ()
  "Return non-nil unless a timer or a process filter is running this.
Those may ask nothing, as the answer would be keys meant for elsewhere."
  (not inhibit-quit))

(defun mixminion-explain-networks ()
  "Explain how to get a network to send through."
  (interactive)
  (with-help-window "*mixminion networks*"
    (princ "Mixminion needs a network of remailers.  The choices:

1. M-x mixminion-setup joins a public one, YAMN or Mixmaster, or a private
   Type III network whose operator has invited you.  It asks before it
   contacts anything, checks each step, and writes ~/.mixminionrc.

2. M-x mixminion-demo runs a network on this machine, without anonymity.

The manual page mixminionrc(5) has the details.")))

(defun mixminion-problem (reply)
  "Return the text of REPLY if it is an error, showing help where there is some."
  (when (eq (car reply) :error)
    (if (not (plist-get reply :setup))
        (plist-get reply :message)
      (mixminion-explain-networks)
      "No network is configured for this; M-x mixminion-setup sets one up")))

(defun mixminion--offer-setup ()
  "Offer to set a network up, and return non-nil if that has been done."
  (and (mixminion--attended-p)
       ;; In batch mode there may be nobody to answer.
       (ignore-error end-of-file (y-or-n-p "No network is set up for this.  Set one up now? "))
       (mixminion-setup)))

(defun mixminion--checked (reply)
  "Return REPLY, or signal it if it is an error.
The signal's text has the reason as its property `mixminion-reason'."
  (when-let ((problem (mixminion-problem reply)))
    (signal 'mixminion-error (list (propertize problem 'mixminion-reason (plist-get reply :error)))))
  reply)

(defun mixminion--cancel-request (id)
  "Tell the server to stop the request ID."
  (when (process-live-p mixminion--process)
    (mixminion--submit (list 'cancel :request id) #'ignore)))

(defun mixminion--wait-for (form)
  "Send FORM and return its final reply.  Quitting cancels it."
  (let* ((reply nil)
         (deadline (+ (float-time) mixminion-timeout))
         (id (mixminion--submit form (lambda (frame)
                                       (unless (eq (car frame) :progress)
                                         (setq reply frame))))))
    (unwind-protect
        (while (and (not reply) (< (float-time) deadline))
          (let ((inhibit-quit nil))
            (accept-process-output nil 0.05)))
      (unless reply (mixminion--cancel-request id)))
    (or reply '(:error server :message "The mixminion server took too long; see `mixminion-timeout'"))))

(defun mixminion--stored-passphrase ()
  "Return a copy of the passphrase that auth-source has, if any."
  (when-let* ((found (and mixminion-use-auth-source
                          (let ((auth-source-do-cache nil))
                            (car (auth-source-search :host "mixminion" :max 1 :require '(:secret))))))
              ;; A "default" entry matches every host, and is some other password.
              (secret (and (equal (plist-get found :host) "mixminion") (plist-get found :secret))))
    (copy-sequence (if (functionp secret) (funcall secret) secret))))

(defun mixminion--try-passphrase (passphrase create)
  "Unlock with PASSPHRASE, and wipe it.  Return nil if it is wrong.
With CREATE, make a keyring if there is none."
  (let ((reply (unwind-protect
                   (mixminion--wait-for (list 'unlock :passphrase passphrase :create create))
                 (clear-string passphrase))))
    (unless (eq (plist-get reply :error) 'bad-passphrase)
      (mixminion-show-warnings (mixminion--checked reply))
      (run-hooks 'mixminion--unlocked-hook)
      t)))

(defun mixminion--unlock (create)
  "Unlock the keyring, or with CREATE make one, asking for the passphrase."
  (let ((mixminion--asking t)
        (ask (lambda (prompt)
               (mixminion--try-passphrase (copy-sequence (read-passwd prompt create)) create))))
    (or (when-let ((stored (mixminion--stored-passphrase)))
          (mixminion--try-passphrase stored create))
        (funcall ask (if create "Your keys and letters are kept encrypted here.  Choose a passphrase for them: " "Mixminion passphrase: "))
        (funcall ask "Wrong passphrase; try again: ")
        (funcall ask "Wrong passphrase; try once more: ")
        (signal 'mixminion-error '("Wrong passphrase")))))

(defun mixminion--wants-keyring-p (reply)
  "Return non-nil if unlocking would mend the failure in REPLY."
  (or (eq (plist-get reply :error) 'locked)
      (and (plist-get reply :create) (not (plist-get reply :setup)))))

(defun mixminion--wait-unlocking (form)
  "Send FORM and return its final reply, after unlocking if that is needed."
  (let ((reply (mixminion--wait-for form)))
    (if (not (and (mixminion--wants-keyring-p reply) (mixminion--attended-p)))
        reply
      (mixminion--unlock (plist-get reply :create))
      (mixminion--wait-for form))))

(defun mixminion--ask (form)
  "Send FORM and return its final reply, after any unlocking or set-up it needs."
  (let* ((mixminion--asking t)
         (reply (mixminion--wait-unlocking form)))
    (if (and (plist-get reply :error) (plist-get reply :setup) (mixminion--offer-setup))
        (mixminion--wait-unlocking form)
      reply)))

(defun mixminion-call (command &rest parameters)
  "Run COMMAND with PARAMETERS on the server, and return its reply.
Ask for the passphrase if it is needed, and signal an error reply."
  (mixminion--checked (mixminion--ask (cons command parameters))))

(defun mixminion-call-later (form done &optional progress never-ask)
  "Send the request FORM, and return at once a function that cancels it.
DONE gets the final reply, which may be an error, and PROGRESS each
progress frame.  With NEVER-ASK, or once the user has typed on, a
locked keyring stays locked."
  (letrec ((id nil)
           (keys num-input-keys)
           (submit
            (lambda ()
              (setq id (mixminion--submit
                        form (lambda (frame)
                               (if (eq (car frame) :progress)
                                   (when progress (funcall progress frame))
                                 ;; A process filter is no place to ask questions.
                                 (run-at-time 0 nil finish frame)))))))
           (finish
            (lambda (reply)
              (if (or never-ask (not (mixminion--wants-keyring-p reply))
                      (/= keys num-input-keys) (input-pending-p) (active-minibuffer-window))
                  (funcall done reply)
                (setq never-ask t)
                (condition-case failure
                    (let ((inhibit-quit nil))
                      (mixminion--unlock (plist-get reply :create))
                      (funcall submit))
                  ((error quit)
                   (funcall done (list :error 'locked :message (error-message-string failure)))))))))
    (funcall submit)
    (lambda () (mixminion--cancel-request id))))

(defun mixminion-show-warnings (reply)
  "Show the warnings in REPLY, and return it."
  (dolist (warning (plist-get reply :warnings) reply)
    (display-warning 'mixminion warning)))

(defun mixminion-status ()
  "Return the server's state, as a plist."
  (plist-get (mixminion-call 'ping) :props))

(defun mixminion-bytes (text)
  "Return the bytes of TEXT in base64, for a -base64 parameter."
  (base64-encode-string (encode-coding-string text 'utf-8-unix t) t))

(defun mixminion-body (message)
  "Return the body of MESSAGE, a plist from the server, as bytes."
  (if-let ((encoded (plist-get message :body-base64)))
      (base64-decode-string encoded)
    (encode-coding-string (or (plist-get message :body) "") 'utf-8-unix t)))

(defun mixminion--ensure-unlocked ()
  "Ask for the passphrase unless the keyring is open."
  (let ((state (plist-get (mixminion-status) :keyring)))
    (unless (eq state 'unlocked)
      (mixminion--unlock (eq state 'none)))))

;;;###autoload
(defun mixminion-unlock ()
  "Unlock the keyring, or make one if there is none."
  (interactive)
  (mixminion--ensure-unlocked)
  (message "The keyring is unlocked"))

;;;###autoload
(defun mixminion-forget-passphrase ()
  "Lock the keyring."
  (interactive)
  (when (process-live-p mixminion--process)
    (mixminion-call 'lock))
  (run-hooks 'mixminion-locked-hook)
  (message "The keyring is locked"))

;;;###autoload
(defun mixminion-change-passphrase ()
  "Encrypt the keyring under a new passphrase."
  (interactive)
  (let ((old (read-passwd "Present passphrase: "))
        (new (read-passwd "New passphrase: " t)))
    (unwind-protect (mixminion-call 'change-passphrase :passphrase old :new-passphrase new)
      (clear-string old)
      (clear-string new)))
  (message "The passphrase is changed"))

(provide 'mixminion-request)
;;; mixminion-request.el ends here
