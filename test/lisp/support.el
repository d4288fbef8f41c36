;;; support.el --- What the ERT tests share  -*- lexical-binding: t; -*-

;; emacs.test.js starts a testnet, and runs each file in a scratch HOME.

(require 'ert)
(require 'mixminion)

(defun test-new-home (&optional settings)
  "Make a home with SETTINGS, by default those of the testnet."
  (let ((home (make-temp-file "home" t)))
    (with-temp-file (expand-file-name "mixminionrc" home)
      (insert (or settings (getenv "TEST_SETTINGS"))))
    home))

(setq mixminion-home (test-new-home)
      mixminion-confirm-send nil
      mixminion-open-conversations nil
      user-full-name "Zelda Quintus"
      user-mail-address "zelda@truename.example"
      mail-host-address "laptop.truename.example"
      message-signature "Zelda Quintus\n\nTruename Ltd"
      message-user-organization "Truename Ltd"
      message-auto-save-directory (expand-file-name "~/drafts/")
      message-send-mail-function (lambda () (error "Ordinary mail was reached"))
      message-send-news-function (lambda (&rest _) (error "Ordinary news was reached")))

(defvar test-passphrase-prompts 0)
(advice-add 'read-passwd :override
            (lambda (&rest _) (cl-incf test-passphrase-prompts) (copy-sequence "lisp-passphrase")))

(defun test-wait (probe)
  "Return the first non-nil value of PROBE, letting processes and timers run."
  (let ((give-up (+ (float-time) 90)) result)
    (while (not (setq result (funcall probe)))
      (when (> (float-time) give-up) (ert-fail "Gave up waiting"))
      (accept-process-output nil 0.02))
    result))

(defun test-address ()
  (concat (substring (mixminion--random-token) 0 10) "@example.org"))

(defun test-file-text (file)
  (with-temp-buffer (let ((coding-system-for-read 'utf-8-unix)) (insert-file-contents file)) (buffer-string)))

(defun test-mail-files (address)
  (cl-remove-if-not (lambda (file) (string-prefix-p (format "To: %s\n" address) (test-file-text file)))
                    (directory-files (expand-file-name "new" (getenv "TEST_MAILDIR")) t "\\`[^.]")))

(defun test-receive (address)
  "Wait for a mail to ADDRESS, take it out of the Maildir, and return its text."
  (let ((file (car (test-wait (lambda () (test-mail-files address))))))
    (prog1 (test-file-text file) (delete-file file))))

(defun test-send ()
  "Send this message as C-c C-c does, and wait until that has ended."
  (let ((buffer (current-buffer)))
    (call-interactively (or (command-remapping 'message-send-and-exit) #'message-send-and-exit))
    (test-wait (lambda () (not (memq buffer (mixminion--busy-buffers)))))
    (not (buffer-live-p buffer))))

(defun test-press (keys)
  (call-interactively (key-binding (kbd keys))))

(defun test-write (to text)
  "Start an anonymous message TO someone, with TEXT."
  (mixminion-compose to "A subject")
  (goto-char (point-max))
  (insert text)
  (current-buffer))

(defun test-decode (mail)
  "Decode MAIL, and make the result the current buffer."
  (set-buffer (with-temp-buffer (insert mail) (mixminion-decode))))

(defun test-holders (marker)
  "Return the files under HOME that hold MARKER."
  (cl-remove-if-not (lambda (file)
                      (and (file-regular-p file)
                           (with-temp-buffer (insert-file-contents-literally file) (search-forward marker nil t))))
                    (directory-files-recursively "~" "")))

(defmacro test-answering (answer &rest body)
  "Run BODY with every yes-or-no question getting ANSWER.  Return the questions."
  (declare (indent 1))
  `(let ((questions nil))
     (cl-letf* (((symbol-function 'y-or-n-p) (lambda (question) (push question questions) ,answer))
                ((symbol-function 'yes-or-no-p) (symbol-function 'y-or-n-p)))
       ,@body)
     questions))

(defmacro test-choosing (choice &rest body)
  "Run BODY with each completion prompt taking the entry that matches CHOICE."
  (declare (indent 1))
  `(cl-letf (((symbol-function 'completing-read)
              (lambda (_prompt table &optional _predicate _require _initial _history default &rest _)
                (should-not default)
                (or (cl-find ,choice (all-completions "" table) :test #'string-match-p) ""))))
     ,@body))

(defmacro test-refused (pattern &rest body)
  "Check that BODY signals a user error that matches PATTERN."
  (declare (indent 1))
  `(should (string-match-p ,pattern (error-message-string (should-error (progn ,@body) :type 'user-error)))))

(defun test-preview ()
  "Return the text of this message's preview."
  (with-current-buffer (save-current-buffer (mixminion-preview)) (buffer-substring-no-properties (point-min) (point-max))))

(defun test-file (name bytes)
  "Write BYTES into a new file called NAME, and return its path."
  (let ((file (expand-file-name (encode-coding-string name 'utf-8) (make-temp-file "files" t)))
        (coding-system-for-write 'binary))
    (write-region bytes nil file nil 'quiet)
    file))

(defun test-bytes (file)
  (with-temp-buffer (set-buffer-multibyte nil) (insert-file-contents-literally file) (buffer-string)))

(defun test-saved-parts ()
  "Press each button here, and return the name offered and the bytes saved."
  (cl-loop for button = (next-button (point-min)) then (next-button (button-end button)) while button
           collect (let ((file (make-temp-name (expand-file-name "~/saved"))) name)
                     (cl-letf (((symbol-function 'read-file-name) (lambda (&rest given) (setq name (nth 4 given)) file)))
                       (button-activate button))
                     (cons name (test-bytes file)))))

(defun test-buffers-holding (marker)
  (cl-remove-if-not (lambda (buffer) (string-search marker (with-current-buffer buffer (buffer-string)))) (buffer-list)))

(defun test-shows (pattern &optional buffer)
  (should (string-match-p pattern (with-current-buffer (or buffer (current-buffer)) (buffer-string)))))

(defmacro test-in-new-home (&rest body)
  "Run BODY in a home whose answers go to ALICE.  One keyring plays both sides."
  `(let* ((alice (test-address))
          (bob (test-address))
          (mixminion-open-conversations t)
          (mixminion-home (test-new-home (replace-regexp-in-string "SURBAddress: .*" (concat "SURBAddress: " alice)
                                                                   (getenv "TEST_SETTINGS")))))
     (ignore bob)
     (unwind-protect (progn ,@body)
       (mixminion-watch-mode -1)
       (mixminion-forget-passphrase))))

(defun test-answer (text)
  (test-press "r")
  (insert text)
  (should (test-send)))

(provide 'support)
