;;; mixminion-view.el --- Read and answer a decoded message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A decoded message lives in a read-only buffer that visits no file.

;;; Code:

(require 'mixminion-compose)
(require 'mixminion-keys)
(require 'mixminion-readers)

(autoload 'mixminion-decode "mixminion-decode" nil t)
(autoload 'mixminion-decode-with-age "mixminion-decode" nil t)
(declare-function mixminion-thread-decrypt "mixminion-thread")
(declare-function mixminion-conversation-reply "mixminion-conversation")

(defconst mixminion--block-start "^[> \t-]*-----BEGIN TYPE III REPLY BLOCK-----"
  "Matches the first line of a reply block.")

(defvar-local mixminion--message nil
  "The message shown here, as the server decoded it.")

(defvar-local mixminion--decoded-from nil
  "The request parameters of the mail that this message was decoded from.")

(defvar-local mixminion--text-start nil
  "Where the sender's text starts in this buffer.")

(mixminion--define-keys mixminion-view-mode-map mixminion-view-menu "Message"
  ("Message" ("r" "Answer" mixminion-reply) ("i" "Keep its reply blocks..." mixminion-import-reply-blocks)
   ("d" "Open PGP" mixminion-view-decrypt) ("A" "Open with an age key..." mixminion-decode-with-age)
   ("q" "Close" mixminion-view-quit))
  mixminion--attachment-keys)

(define-derived-mode mixminion-view-mode special-mode "Mixminion"
  "Major mode of a decoded message.

\\{mixminion-view-mode-map}"
  (buffer-disable-undo)
  (setq header-line-format "r reply  i keep its reply blocks  d open PGP  q close  ? more"))

(defun mixminion--came-encrypted-p ()
  "Return non-nil if some of the message shown here is, or may be, encrypted."
  (cl-some (lambda (result) (plist-get result :encrypted)) mixminion--pgp-results))

(defun mixminion--insert-pgp-fields ()
  "Repeat the verdicts on PGP among the fields, where no sender can forge them."
  (dolist (result (reverse mixminion--pgp-results))
    (mixminion--insert-field "PGP" (plist-get result :verdict)))
  (when (cl-some (lambda (result) (and (plist-get result :encrypted) (plist-get result :bytes)))
                 mixminion--pgp-results)
    (mixminion--insert-field "Take care" "answering shows that you hold the PGP key it was encrypted to")))

(defun mixminion--render (use-pgp)
  "Fill this buffer with its message.  With USE-PGP, decrypt and verify it."
  (let ((inhibit-read-only t)
        (message mixminion--message))
    (erase-buffer)
    (mixminion--insert-field "Came to" (if-let ((identity (plist-get message :identity)))
                                           (concat "your identity " (mixminion-identity-label identity))
                                         "your address"))
    (if (eq (plist-get message :status) 'partial)
        (insert (format "\n%d of %d fragments have come.  Decode the others as they arrive.\n"
                        (plist-get message :have) (plist-get message :need)))
      (mixminion--insert-field "From" (when-let ((name (plist-get message :from))) (concat name " (unverified)")))
      (mixminion--insert-field "Subject" (plist-get message :subject))
      (let ((fields-end (point)))
        (insert "\n")
        (setq mixminion--text-start (point-marker))
        (mixminion--insert-parts (mixminion--read-parts (mixminion-body message) (plist-get message :mime)) (and use-pgp 'open))
        (goto-char fields-end)
        (mixminion--insert-pgp-fields))
      (mixminion--fold-blocks mixminion--text-start (point-max)))
    (goto-char (point-min))
    (set-buffer-modified-p nil)))

(defun mixminion--show-message (message source)
  "Return a new buffer that has MESSAGE, which was decoded from SOURCE."
  (with-current-buffer (generate-new-buffer "*mixminion message*")
    (mixminion-view-mode)
    (setq mixminion--message message
          mixminion--decoded-from source)
    (mixminion--render nil)
    (current-buffer)))

(defun mixminion--senders-text ()
  "Return the text of the message shown here, without any that is ours."
  (unless mixminion--text-start
    (user-error "No whole message is shown here; use M-x mixminion-decode first"))
  (cl-loop for (start . end) being the intervals from mixminion--text-start property 'mixminion-generated
         unless (get-text-property start 'mixminion-generated)
         concat (buffer-substring-no-properties start end)))

(defun mixminion--enclosed-blocks ()
  "Return the armor of the reply blocks in the message shown here, or nil.
It keeps its quoting, by which the server tells an earlier message's."
  (let ((texts (cons (mixminion--senders-text)
                     (cl-loop for attachment in (mixminion--attachments)
                              when (< (plist-get attachment :size) (* 4 1024 1024))
                              collect (mixminion--text-in (mixminion--attachment-bytes attachment) nil)))))
    (with-temp-buffer
      (insert (string-join texts "\n"))
      (goto-char (point-min))
      (cl-loop while (re-search-forward mixminion--block-start nil t)
               for start = (match-beginning 0)
               while (search-forward "-----END TYPE III REPLY BLOCK-----" nil t)
               collect (concat (buffer-substring start (point)) "\n") into blocks
               finally return (cond (blocks (string-join blocks))
                                    ;; The lines around a Cypherpunk block say where it starts.
                                    ((string-search "Encrypted: PGP" (buffer-string)) (buffer-string)))))))

(defun mixminion--quoted (text)
  "Return TEXT cited, without its reply blocks and with its MML disarmed."
  (with-temp-buffer
    (insert text)
    (goto-char (point-min))
    (while (re-search-forward mixminion--block-start nil t)
      (delete-region (match-beginning 0)
                     (or (search-forward "-----END TYPE III REPLY BLOCK-----" nil t) (goto-char (point-max)))))
    (let ((case-fold-search t))
      (mml-quote-region (point-min) (point-max)))
    (concat (replace-regexp-in-string "^" "> " (string-trim-right (buffer-string))) "\n\n")))

(defun mixminion--reply (stored)
  "Answer the message shown here.  STORED is as in `mixminion-reply'."
  (let* ((text (mixminion--senders-text))
         (blocks (mixminion--enclosed-blocks))
         (encrypted (mixminion--came-encrypted-p))
         (identity (or (plist-get mixminion--message :identity) 'address))
         (subject (plist-get mixminion--message :subject))
         (contact (and (or stored (not blocks))
                       (mixminion--read-contact "Answer through the stored reply blocks of: "))))
    (when (and (plist-get contact :identity) (stringp identity)
               (not (equal (plist-get contact :identity) identity))
               (not (yes-or-no-p "That contact knows you by another identity, and this links the two.  Go on? ")))
      (user-error "Not answered"))
    (mixminion--compose-as identity (and subject (concat "Re: " (message-strip-subject-re subject))))
    (if contact
        (mixminion--set-header "Mixminion-Contact" (plist-get contact :name))
      (setq mixminion--surbs blocks))
    (insert (mixminion--quoted text))
    (setq mixminion--answers-encrypted encrypted)
    (when encrypted (mixminion-encrypt))
    (set-buffer-modified-p nil)
    (current-buffer)))

(defun mixminion-reply (&optional stored)
  "Answer this message, as the identity that it came to.
The answer goes through the enclosed reply blocks.  If there are none,
or with STORED, the prefix argument, it goes through a contact's.  The
answer to an encrypted message is encrypted.  In a thread, it is the
next letter of the conversation."
  (interactive "P")
  (if (derived-mode-p 'mixminion-thread-mode)
      (mixminion-conversation-reply)
    (mixminion--reply stored)))

;;;###autoload
(defun mixminion-import-reply-blocks (contact)
  "Store the reply blocks of the message at hand, as those of CONTACT."
  (interactive
   (list (let ((history-add-new-input nil))
           (completing-read "Keep the reply blocks as those of: "
                            (mapcar (lambda (known) (plist-get known :name))
                                    (plist-get (mixminion-call 'list-contacts) :contacts))))))
  (let ((reply (apply #'mixminion-call 'import-surbs :contact contact
                      :identity (plist-get mixminion--message :identity)
                      (if mixminion--message
                          (list :text-base64 (mixminion-bytes (or (mixminion--enclosed-blocks) "")))
                        (mixminion--source)))))
    (message "Stored %s for %s; %d skipped" (mixminion-plural (plist-get reply :imported) "reply block")
             (plist-get reply :contact) (plist-get reply :skipped))))

(defun mixminion-view-decrypt ()
  "Decrypt the PGP in this message, inline or MIME, and check its signatures.
This is never done unasked: someone who suspects who you are could
encrypt to your real key, and see whether the pseudonym answers."
  (interactive)
  (cond ((derived-mode-p 'mixminion-thread-mode) (mixminion-thread-decrypt))
        (mixminion--pgp-results (mixminion--render t))
        (t (user-error "This message has no PGP"))))

(defun mixminion-view-quit ()
  "Close this message, and forget its text."
  (interactive)
  (quit-window t))

(provide 'mixminion-view)
;;; mixminion-view.el ends here
