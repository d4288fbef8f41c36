;;; mixminion-thread.el --- The letters of one conversation  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A thread lives in a read-only buffer that visits no file.  The text of each
;; letter is indented, so that none can pass for a line of this program.

;;; Code:

(require 'mixminion-triage)

(defvar-local mixminion--thread nil
  "The server's reply that this buffer shows.")

(defvar-local mixminion--unkept nil
  "The letters shown here that are not in the history, oldest first.")

(defvar-local mixminion--opens-pgp nil
  "Non-nil once the user has asked to open the PGP in this thread.")

(defvar mixminion--read-hook nil
  "Hook run in a thread when its letters have been read.")

(autoload 'mixminion-inbox "mixminion-inbox" nil t)
(autoload 'mixminion-search "mixminion-inbox" nil t)

(defconst mixminion--armor
  (rx bol (* (any "> \t-")) "-----BEGIN TYPE III " (group (or "REPLY BLOCK" "CONVERSATION CARD")) "-----")
  "Matches the start of the armor that an answer may quote or enclose.")

(mixminion--define-keys mixminion-thread-mode-map mixminion-thread-menu "Thread"
  ("Letters" ("n" "Next" mixminion-thread-next) ("p" "Previous" mixminion-thread-previous)
   ("R" "Answer, quoting" mixminion-thread-quote) ("a" "Send again" mixminion-thread-resend)
   ("d" "Open PGP" mixminion-thread-decrypt) ("k" "Erase this one..." mixminion-thread-forget-letter)
   ("D" "Erase all..." mixminion-conversation-forget) ("i" "Inbox" mixminion-inbox) ("q" "Close" mixminion-view-quit))
  mixminion--answering-keys mixminion--triage-keys mixminion--attachment-keys mixminion--conversation-keys
  mixminion--mailbox-keys)

(define-derived-mode mixminion-thread-mode special-mode "Thread"
  "Major mode of the letters of one conversation.

\\{mixminion-thread-mode-map}"
  (mixminion--show-conversations (lambda () (plist-get mixminion--thread :about)))
  (visual-line-mode)
  (setq-local revert-buffer-function
              (lambda (&rest _) (mixminion--thread-buffer (plist-get (mixminion--conversation-at-point) :id))))
  (add-hook 'mixminion--tagged-hook #'mixminion--peek-anew nil t)
  (setq header-line-format "r answer  R quote  A archive  f flag  n/p letters  i inbox  q close  ? more"))

(defun mixminion--hide-armor (start)
  "Replace the reply blocks and cards after START by one remark for each run."
  (save-excursion
    (goto-char start)
    (let (last-end)
      (while (re-search-forward mixminion--armor nil t)
        (let ((from (match-beginning 0)))
          (when (and (re-search-forward
                      ;; The first line that is no part of an armor must be its end, or prose would be hidden.
                      "^[> \t-]*?\\(?:\\(-----END TYPE III \\)\\|[^> \t\n:-]+[ \t]+[[:alpha:]]\\)" nil t)
                     (match-beginning 1))
            (delete-region from (line-beginning-position 2))
            (unless (eql from last-end) (mixminion--insert-remark "reply blocks"))
            (setq last-end (point))))))
    (flush-lines "^[> \t-]*-----\\(?:BEGIN\\|END\\) TYPE III ANONYMOUS MESSAGE-----" start (point-max))))

(defun mixminion--letter-marks (letter)
  "Return the words that follow the heading of LETTER."
  (let ((number (plist-get letter :number)))
    (delq nil (list (and (plist-get letter :unread) (propertize "new" 'face 'mixminion-notice))
                    (and (not (plist-get letter :sealed))
                         (propertize (if (cl-find 'pgp-encrypted (plist-get letter :sections) :key (lambda (one) (plist-get one :kind)))
                                         "not encrypted, but for its PGP"
                                       "not encrypted")
                                     'face 'warning))
                    (cond ((plist-get letter :waiting)
                           (propertize (if (plist-get (plist-get mixminion--thread :about) :can-leave)
                                           "waiting; reply blocks have come, so press S to send it"
                                         "waiting for their reply blocks")
                                       'face 'warning))
                          ((plist-get letter :arrived) (propertize "arrived" 'face 'mixminion-notice))
                          ((plist-get letter :missing) (propertize "has not arrived; press a to send it again" 'face 'error))
                          ((plist-get letter :overdue) (propertize "not confirmed by the nym server; press a to send it again" 'face 'error))
                          ((plist-get letter :pending) "on its way to the nym server")
                          ((and number (not (plist-get letter :mail-id)) (eq (plist-get letter :direction) 'out)) "no receipt yet")
                          ((not (plist-get letter :letter)) "not kept"))))))

(defun mixminion--insert-letter (letter about)
  "Insert LETTER, of the conversation ABOUT."
  (let* ((start (point))
         (name (plist-get letter :from))
         (subject (plist-get letter :subject))
         (writer (if (plist-get letter :from-server)
                     "Your nym server"
                   (concat (if (eq (plist-get letter :direction) 'out) "You" "They") (and name (format ", as \"%s\"" (string-replace "\"" "'" name)))))))
    (insert (propertize (concat writer "  " (format-time-string "%F %R" (plist-get letter :date))) 'face 'mixminion-heading)
            (mapconcat (lambda (mark) (concat "  " mark)) (mixminion--letter-marks letter) "") "\n")
    (let ((text-start (point)))
      (when (and subject (not (equal subject (plist-get about :subject))))
        (mixminion--insert-remark (concat "Subject: " subject)))
      (pcase-dolist (`(,name . ,key) '(("To" . :to) ("Cc" . :cc) ("Bcc" . :bcc)))
        (when (plist-get letter key)
          (mixminion--insert-remark (format "%s: %s" name (string-join (plist-get letter key) ", ")))))
      (mixminion--insert-parts `(,@letter :source (:conversation ,(plist-get about :id) :letter ,(plist-get letter :letter)))
                               (and mixminion--opens-pgp 'open))
      (unless (bolp) (insert "\n"))
      (mixminion--hide-armor text-start)
      (put-text-property start text-start 'mixminion-generated t)
      (cl-loop for (from . to) being the intervals from text-start to (point) property 'mixminion-generated
               unless (get-text-property from 'mixminion-generated)
               do (add-text-properties from to '(line-prefix "  " wrap-prefix "  "))))
    (let ((text-end (point)))
      (mixminion--insert-pgp-fields)
      (insert "\n")
      (put-text-property text-end (point) 'mixminion-generated t))
    (when (mixminion--came-encrypted-p) (setq mixminion--holds-pgp t))
    (put-text-property start (point) 'mixminion-letter `(:encrypted ,(mixminion--came-encrypted-p) ,@letter))))

(defun mixminion--insert-missing (numbers)
  "Say that their letters with NUMBERS have not come, if there are any."
  (when numbers
    (insert (propertize (format "Their %s %s missing" (if (cdr numbers) "letters" "letter")
                                (concat (mapconcat #'number-to-string numbers ", ") (if (cdr numbers) " are" " is")))
                        'face 'error)
            "\n\n")))

(defun mixminion--insert-about (about)
  "Insert the fields of the conversation ABOUT."
  (pcase-dolist (`(,name . ,value)
                 `(("Subject" . ,(plist-get about :subject))
                   ("With" . ,(format "%s, who knows you by %s" (mixminion--partner about)
                                      (concat (cond ((plist-get about :nym) "the nym ")
                                                    ((plist-get about :identity) "the identity "))
                                              (mixminion--own-name about))))
                   ("You can write until" . ,(mixminion--way-there about))
                   ("They can write until" . ,(mixminion--way-back about))
                   ("Safety code" . ,(plist-get about :safety-code))
                   ("Tags" . ,(mixminion--tags-text about))
                   ("Remarks" . ,(when-let ((remarks (mixminion--remarks about))) (string-join remarks ", ")))))
    (mixminion--insert-field name value))
  (insert "\n"))

(defun mixminion--insert-notices (about)
  "Insert what the user must know of the conversation ABOUT."
  (dolist (notice (plist-get about :notices))
    (insert (propertize (concat "! " (mixminion--in-emacs-terms (plist-get notice :text))) 'face (mixminion--notice-face notice) 'wrap-prefix "  ")
            "\n\n")))

(defun mixminion--draw-thread ()
  "Fill this buffer with its thread."
  (let* ((inhibit-read-only t)
         (about (plist-get mixminion--thread :about))
         (missing (plist-get about :missing)))
    (erase-buffer)
    (mixminion--insert-about about)
    (dolist (letter (append (plist-get mixminion--thread :messages) mixminion--unkept))
      (when-let (((eq (plist-get letter :direction) 'in))
                 (number (plist-get letter :number)))
        (mixminion--insert-missing (cl-loop while (and missing (< (car missing) number)) collect (pop missing))))
      (mixminion--insert-letter letter about))
    (mixminion--insert-missing missing)
    ;; They stand where the user reads last, and answers.
    (mixminion--insert-notices about)
    (set-buffer-modified-p nil)))

(defun mixminion--letter-starts ()
  "Return an alist of the start of each letter in this buffer, and its plist."
  (cl-loop for (start . _) being the intervals property 'mixminion-letter
           for letter = (get-text-property start 'mixminion-letter)
           when letter collect (cons start letter)))

(defun mixminion--thread-of (id)
  "Return the buffer of the conversation ID, if there is one."
  (cl-find id (buffer-list) :test #'equal
           :key (lambda (buffer) (plist-get (plist-get (buffer-local-value 'mixminion--thread buffer) :about) :id))))

(defun mixminion--thread-buffer (id &optional decoded)
  "Return a buffer with the conversation ID, whose letters now count as read.
Point is at the letter just DECODED, or the first new one, or the last."
  (let ((thread (mixminion-call 'read-conversation :conversation id :parts t))
        (wanted (plist-get decoded :letter)))
    (with-current-buffer (or (mixminion--thread-of id) (generate-new-buffer "*mixminion thread*"))
      (unless (derived-mode-p 'mixminion-thread-mode) (mixminion-thread-mode))
      (setq mixminion--thread thread)
      (when (and decoded (not wanted) (not (plist-get decoded :restock)))
        (let ((parts (mixminion--read-parts (mixminion-body decoded) (plist-get decoded :mime))))
          (setq mixminion--unkept (append mixminion--unkept `((:direction in :date ,(float-time) ,@parts ,@decoded))))))
      (mixminion--draw-thread)
      (let ((starts (mixminion--letter-starts)))
        (goto-char (car (or (cl-find-if (lambda (one)
                                          (if wanted (equal (plist-get (cdr one) :letter) wanted) (plist-get (cdr one) :unread)))
                                        starts)
                            (car (last starts))
                            (list (point-min))))))
      (run-hooks 'mixminion--read-hook)
      (current-buffer))))

(defun mixminion--redraw-thread (buffer reply)
  "Show in BUFFER the thread in REPLY, or close it if that is gone."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (cond ((memq (plist-get reply :error) '(locked bad-parameter))
             (if mixminion--asking
                 (run-at-time 0.2 nil #'mixminion--refresh-threads)
               (mixminion--close-buffer buffer)))
            ((not (plist-get reply :error))
             (let ((line (line-number-at-pos)))
               (setq mixminion--thread reply)
               ;; Opening PGP may ask for a passphrase, which a timer must not.
               (unless mixminion--opens-pgp (mixminion--draw-thread))
               (goto-char (point-min))
               (forward-line (1- line))
               (dolist (window (get-buffer-window-list nil nil t))
                 (set-window-point window (point)))))))))

(defun mixminion--peek-request (about)
  "Return the request for the conversation ABOUT, with nothing marked as read."
  (list 'read-conversation :conversation (plist-get about :id) :peek t :parts t))

(defun mixminion--peek-anew ()
  "Bring this thread up to date at once, and mark nothing as read."
  (mixminion--redraw-thread (current-buffer) (mixminion--ask (mixminion--peek-request (plist-get mixminion--thread :about)))))

(defun mixminion--refresh-threads ()
  "Bring the threads up to date in the background, and mark nothing as read."
  (dolist (buffer (buffer-list))
    (when-let ((about (plist-get (buffer-local-value 'mixminion--thread buffer) :about)))
      (mixminion-call-later (mixminion--peek-request about)
                            (apply-partially #'mixminion--redraw-thread buffer) nil t))))

(add-hook 'mixminion--inbox-changed-hook #'mixminion--refresh-threads)

(defun mixminion--letter-at-point ()
  "Return the plist of the letter at point."
  (or (get-text-property (min (point) (1- (point-max))) 'mixminion-letter) (user-error "Move to a letter first")))

(defun mixminion-thread-next ()
  "Go to the next letter."
  (interactive)
  (goto-char (car (or (cl-find (point) (mixminion--letter-starts) :key #'car :test #'<) (user-error "No later letter")))))

(defun mixminion-thread-previous ()
  "Go to the start of this letter, or from there to the one before."
  (interactive)
  (goto-char (car (or (cl-find (point) (mixminion--letter-starts) :key #'car :test #'> :from-end t)
                      (user-error "No earlier letter")))))

(defun mixminion-thread-quote (&optional wide)
  "Start the next letter, quoting the one at point.
With WIDE, the prefix argument, answer all who got a nym's ordinary mail."
  (interactive "P")
  (let* ((letter (mixminion--letter-at-point))
         (text (cl-loop for (start . end) being the intervals
                        when (and (eq (get-text-property start 'mixminion-letter) letter)
                                  (not (get-text-property start 'mixminion-generated)))
                        concat (buffer-substring-no-properties start end))))
    (mixminion-conversation-reply (and wide 'wide))
    (insert (mixminion--quoted text))
    (when (plist-get letter :encrypted)
      (setq mixminion--answers-encrypted t)
      (mixminion-encrypt))
    (set-buffer-modified-p nil)))

(defun mixminion-thread-resend ()
  "Send your letter at point again.  They get it once, however many copies arrive."
  (interactive)
  (let ((letter (mixminion--letter-at-point)))
    (unless (and (eq (plist-get letter :direction) 'out) (plist-get letter :number))
      (user-error "Only a letter that you have sent can be sent again"))
    (mixminion--send-in-conversation "Send this letter again? " 'resend :number (plist-get letter :number))))

(defun mixminion-thread-forget-letter ()
  "Erase the letter at point from the history."
  (interactive)
  (let ((id (or (plist-get (mixminion--letter-at-point) :letter) (user-error "This letter is not kept anyway"))))
    (when (yes-or-no-p "Erase this letter? ")
      (mixminion--change-conversation 'forget-conversation :letter id))))

(defun mixminion-thread-decrypt ()
  "Open the PGP in this thread, as `mixminion-view-decrypt' does in a message."
  (interactive)
  (setq mixminion--opens-pgp t)
  (revert-buffer))

(provide 'mixminion-thread)
;;; mixminion-thread.el ends here
