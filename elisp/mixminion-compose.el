;;; mixminion-compose.el --- Write an anonymous message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Makes a message anonymous, whichever mail reader opened it, and has the
;; commands that shape it.

;;; Code:

(require 'mixminion-generated)
(require 'mixminion-guard)
(require 'mixminion-header-line)
(require 'mixminion-origin)
(require 'mixminion-preview)
(require 'mixminion-save)

(defvar mixminion-message-mode-map
  (let ((map (make-sparse-keymap)))
    (define-key map (kbd "C-x C-s") #'mixminion-save-draft)
    (define-key map [remap message-dont-send] #'mixminion-postpone)
    map)
  "Keymap of an anonymous message.")

(define-minor-mode mixminion-message-mode
  "The minor mode of a message that goes through remailers.
Use `mixminion-remail' to turn it on.  It cannot be turned off: to send
the text by ordinary mail, copy it into a new message."
  :lighter " Anon"
  :interactive nil
  (setq mixminion-message-mode t)
  (mixminion--secure-buffer)
  (mixminion--restore-state)
  (mixminion--start-auto-saving)
  (setq-local message-signature nil)
  ;; The usual citation line can show the date in the local time zone.
  (setq-local message-citation-line-function #'ignore)
  (mixminion--show-header-line))

(defun mixminion--remove-own-copies ()
  "Take the user's own address out of Cc and Bcc, where the exit would see it."
  (dolist (name '("Cc" "Bcc"))
    (let* ((all (message-tokenize-header (mixminion--header name)))
           (others (cl-remove-if (lambda (one)
                                   (member-ignore-case (mail-strip-quoted-names (string-trim one))
                                                       (mixminion--own-addresses)))
                                 all)))
      (unless (equal all others)
        (mixminion--set-header name (and others (mapconcat #'string-trim others ", ")))))))

(defun mixminion--default-path ()
  "Return the path that the user has chosen for forward mail, if any."
  (and (not (bound-and-true-p mixminion--demo)) mixminion-default-path))

(defun mixminion--read-path ()
  "Ask for a path or the name of one.  Return nil for the default."
  (let ((path (completing-read "Path (empty for the default): " mixminion-paths)))
    (unless (string-blank-p path) path)))

;;;###autoload
(defun mixminion-remail (&optional path)
  "Make this message anonymous, to be sent through remailers.
PATH is a path or a name from `mixminion-paths'.  Interactively it is
asked for with a prefix argument, or if there are named paths."
  (interactive (list (and (or current-prefix-arg mixminion-paths) (mixminion--read-path))))
  (unless (or (derived-mode-p 'message-mode) (mixminion-anonymous-p))
    (user-error "Only a message in Message mode can be anonymous; start one with M-x mixminion-compose"))
  (widen)
  ;; A saved draft is about to be deleted, which leaves this the only copy.
  (let ((modified (or (buffer-modified-p) (and buffer-file-name (file-exists-p buffer-file-name))))
        (first (not mixminion--anonymous)))
    (mixminion--remove-signature)
    (when first
      (mixminion--note-mu4e-origin)
      (mixminion--remove-readers-text))
    (mixminion-message-mode)
    (when first
      (setq mixminion--senders (mixminion--mailboxes '("From" "Sender" "Reply-To")))
      (dolist (name '("From" "Sender" "Reply-To" "Fcc" "Gcc" "X-Draft-From"))
        (mixminion--set-header name nil))
      ;; A sender may have put a guess in Cc, to see whether the nym's answer leaves it out.
      (unless (mixminion--nym-answer-p) (mixminion--remove-own-copies)))
    (when-let ((chosen (or path (and first (not (mixminion--path)) (mixminion--default-path)))))
      (mixminion--set-header "Mixminion-Path" chosen))
    (set-buffer-modified-p modified))
  (setq buffer-offer-save nil)
  (when (called-interactively-p 'interactive)
    (message "%s" (substitute-command-keys "This message is anonymous; \\[message-send-and-exit] sends it"))))

(defun mixminion--offer-nym ()
  "Ask whom to write as, if the user has a nym that works.  Return it, or nil."
  (when-let* (((plist-get (ignore-errors (mixminion-status)) :nym-servers))
              (nyms (cl-loop for nym in (plist-get (ignore-error quit (mixminion-call 'list-nyms)) :nyms)
                             when (and (eq (plist-get nym :kind) 'bundles) (eq (plist-get nym :state) 'answered))
                             collect (plist-get nym :nym))))
    ;; With several, a slip of the finger must not choose one.
    (let ((default (and (not (cdr nyms)) (car nyms)))
          (history-add-new-input nil))
      (car (member (completing-read (format-prompt "Write as" default) (append nyms '("nobody")) nil t nil nil default)
                   nyms)))))

;;;###autoload
(defun mixminion-compose (&optional to subject)
  "Start an anonymous message, optionally TO someone and with SUBJECT.
Interactively, offer to write as your nym.  Any other message opens a
conversation where answers can come; see `mixminion-one-way'."
  (interactive)
  (when (called-interactively-p 'interactive) (mixminion--prepare-networks))
  (let* ((nym (and (called-interactively-p 'any) (mixminion--offer-nym)))
         (opens (and (not nym) mixminion-open-conversations (mixminion--answers-can-come-p))))
    (mixminion--start-message to subject (and opens "auto") nym)))

(defun mixminion--start-message (to subject conversation &optional nym)
  "Return a new message with the headers TO, SUBJECT, CONVERSATION and NYM."
  (pop-to-buffer-same-window (generate-new-buffer "*anonymous message*"))
  (insert "To: \nSubject: \n" mail-header-separator "\n")
  (mixminion--set-header "To" (or to ""))
  (mixminion--set-header "Subject" (or subject ""))
  (let ((message-auto-save-directory nil))
    (message-mode))
  (mixminion-remail)
  (mixminion--set-header "Mixminion-Conversation" conversation)
  (mixminion--set-header "Mixminion-Nym" nym)
  (message-position-point)
  (setq buffer-undo-list nil)
  (set-buffer-modified-p nil)
  (current-buffer))

(defun mixminion--ensure-anonymous ()
  "Make this message anonymous unless it is."
  (barf-if-buffer-read-only)
  (unless mixminion-message-mode (mixminion-remail)))

;;;###autoload
(defun mixminion-pseudonym (name)
  "Write this message as NAME, which is also the identity of its reply blocks.
With an empty NAME the message shows no name."
  (interactive (list (let ((history-add-new-input nil))
                       (completing-read "Pseudonym (empty for none): " mixminion-pseudonyms))))
  (mixminion--ensure-anonymous)
  (let ((named (not (string-blank-p name))))
    (when-let ((warning (and named (mixminion--linking-warning (downcase name)))))
      (unless (yes-or-no-p (concat warning ".  Do it anyway? "))
        (user-error "The identity is unchanged")))
    (when named (mixminion--set-header "Mixminion-Identity" nil))
    (when (and (not named) (stringp mixminion--known-as) (not (equal mixminion--known-as "")))
      (mixminion--set-header "Mixminion-Identity" mixminion--known-as))
    (mixminion--set-header "Mixminion-Pseudonym" (and named name))))

;;;###autoload
(defun mixminion-choose-network (network)
  "Send this message through the network that is called NETWORK."
  (interactive (list (mixminion--read-network)))
  (mixminion--ensure-anonymous)
  (mixminion--set-header "Mixminion-Network" network))

;;;###autoload
(defun mixminion-delay (time)
  "Have this message held on disk for a random part of TIME, such as \"2 hours\".
With an empty TIME it is not held."
  (interactive "sHold for up to (such as 2 hours; empty for no delay): ")
  (mixminion--ensure-anonymous)
  (mixminion--set-header "Mixminion-Delay" (unless (string-blank-p time) (string-trim time))))

;;;###autoload
(defun mixminion-one-way ()
  "Make this a one-way message, or if it is one, have it open a conversation."
  (interactive)
  (mixminion--ensure-anonymous)
  (let ((conversation (mixminion--conversation)))
    (when (stringp conversation)
      (user-error "This is a letter of a conversation; M-x mixminion-compose starts a message of its own"))
    (when (mixminion--header "Mixminion-Encrypt-To")
      (user-error "A message that is encrypted to an age key opens a conversation; remove that header first"))
    (mixminion--set-header "Mixminion-Conversation" (and (not conversation) "new"))
    (message (cond ((not conversation) "This message opens a conversation")
                   ((mixminion--header "Mixminion-Nym") "Answers can still come, to your nym")
                   (t "This is a one-way message")))))

;;;###autoload
(defun mixminion-send-directly ()
  "Have this conversation leave through your own mail server, or stop that.
This is for answering mail that came to your own address.  It needs no
remailers."
  (interactive)
  (when (or (not (mixminion--known-by-address-p)) (mixminion--header "Mixminion-Nym"))
    (user-error "Your own mail server shows who you are, so it is only for answering mail that came to your own address"))
  (let ((was-direct (eq (mixminion--direct) t)))
    (mixminion--set-header "Mixminion-Direct" (if was-direct "no" "yes"))
    (message "This letter and later ones leave through %s" (if was-direct "remailers" "your own mail server"))))

;;;###autoload
(defun mixminion-seal-to (recipient)
  "Have this message open a conversation, encrypted to RECIPIENT.
That is the text that they have published, or an age key alone.  An
address in the text goes into To, if that is empty."
  (interactive (list (let ((history-add-new-input nil)) (read-string "Paste their published text, or their age key: "))))
  (mixminion--ensure-anonymous)
  (let ((read (if (string-match-p "\\`[ \t\n]*age1[a-z0-9]+[ \t\n]*\\'" recipient)
                  (list :keys (list (string-trim recipient)))
                (mixminion-call 'public-key :text recipient))))
    (mixminion--set-header "Mixminion-Encrypt-To" (string-join (plist-get read :keys) " "))
    (when-let ((address (plist-get read :address)))
      (cond ((not (mixminion--header "To")) (mixminion--set-header "To" address))
            ((not (member-ignore-case address (mixminion--recipients)))
             (display-warning 'mixminion (format "That key was published for %s, and may not open elsewhere." address)))))
    (when-let ((fingerprint (plist-get read :fingerprint)))
      (message "This message is encrypted to the key with the fingerprint %s" fingerprint))))

(defun mixminion--offer-pasted-key ()
  "Offer to encrypt to the first published text in this message's body.
The text stays, as nothing tells for sure where it ends."
  (save-excursion
    (goto-char (mixminion--body-start))
    (when-let* (((not (or (mixminion--header "Mixminion-Encrypt-To") (stringp (mixminion--conversation)))))
                ((re-search-forward "public.key.for.mixminion\\|#.Address:\\|#.Fingerprint:\\|--encrypt-to" nil t))
                (start (match-beginning 0))
                ((re-search-forward "\\bage1[a-z0-9]\\{20\\}" nil t))
                (end (if (re-search-forward "\\bage1\\|AGE-SECRET" nil t) (match-beginning 0) (point-max)))
                ((mixminion--attended-p))
                ((y-or-n-p "The text holds a published key.  Encrypt this message to it? ")))
      (mixminion-seal-to (buffer-substring-no-properties start end)))))

(defun mixminion--read-contact (prompt)
  "Ask with PROMPT for a contact that has reply blocks, and return its plist."
  (let ((contacts (cl-loop for contact in (plist-get (mixminion-call 'list-contacts) :contacts)
                           when (> (plist-get contact :surbs) 0)
                           collect (cons (plist-get contact :name) contact)))
        (history-add-new-input nil))
    (unless contacts
      (user-error "No reply blocks are in stock; ask your correspondent for some"))
    (or (cdr (assoc (completing-read prompt contacts nil t) contacts))
        (user-error "No contact was chosen"))))

(defun mixminion--compose-as (identity subject)
  "Start a message with SUBJECT to someone who knows the user as IDENTITY."
  (mixminion--start-message nil subject nil)
  (setq mixminion--known-as identity)
  (mixminion--set-header "To" nil)
  ;; A path that was meant for forward mail may not suit a reply.
  (mixminion--set-header "Mixminion-Path" nil)
  (when (and (stringp identity) (not (equal identity "")))
    (if-let ((pseudonym (car (member-ignore-case identity mixminion-pseudonyms))))
        (mixminion--set-header "Mixminion-Pseudonym" pseudonym)
      (mixminion--set-header "Mixminion-Identity" identity)))
  (goto-char (point-max)))

;;;###autoload
(defun mixminion-write-to-contact (contact)
  "Start a message to be sent through the stored reply blocks of CONTACT.
That is a plist as the server lists it."
  (interactive (list (mixminion--read-contact "Write to: ")))
  (mixminion--compose-as (plist-get contact :identity) nil)
  (mixminion--set-header "Mixminion-Contact" (plist-get contact :name)))

;;;###autoload
(defun mixminion-insert-reply-block (&optional count)
  "Insert COUNT reply blocks, by default one, through which others can answer.
They belong to the identity of this message, which becomes anonymous."
  (interactive "p")
  (mixminion--ensure-anonymous)
  (let* ((identity (mixminion--identity))
         (network (mixminion--network))
         (reply (mixminion-call 'generate-surb :count (or count 1) :identity identity :network network)))
    (mixminion-show-warnings reply)
    (save-excursion
      (when (< (point) (mixminion--body-start))
        (goto-char (point-max)))
      (let ((start (point)))
        (insert (if (bolp) "" "\n") (plist-get reply :generated))
        (mixminion--fold-blocks start (point))))
    (cl-pushnew identity mixminion--block-identities :test #'equal)
    (message "Inserted %s for the identity %s" (mixminion-plural (or count 1) "reply block")
             (mixminion-identity-label identity))))

(defun mixminion--add-protection (wanted)
  "Ask for WANTED, \"sign\" or \"encrypt\", in this message's secure tag."
  (mixminion--ensure-anonymous)
  (save-excursion
    (goto-char (mixminion--body-start))
    (let* ((old (and (looking-at "<#secure[^\n>]* mode=\"?\\([a-z]+\\)[^\n>]*>\n") (match-string 1)))
           (mode (if (member old (list nil wanted)) wanted "signencrypt")))
      (if old
          (replace-match mode t t nil 1)
        (insert (format "<#secure method=pgpmime mode=%s>\n" mode))))))

;;;###autoload
(defun mixminion-encrypt ()
  "Have this message encrypted with PGP, to its recipients alone."
  (interactive)
  (mixminion--add-protection "encrypt"))

;;;###autoload
(defun mixminion-sign ()
  "Have this message signed with PGP.  Sending asks for the key."
  (interactive)
  (mixminion--add-protection "sign"))

(defun mixminion--resume-draft (id)
  "Go on writing the draft with ID, in the buffer that has it or a new one."
  (if-let ((open (cl-find id (buffer-list) :test #'equal
                          :key (lambda (buffer) (buffer-local-value 'mixminion--draft buffer)))))
      (pop-to-buffer-same-window open)
    (let ((text (base64-decode-string (plist-get (mixminion-call 'read-draft :draft id) :text-base64))))
      (pop-to-buffer-same-window (generate-new-buffer "*anonymous message*"))
      (insert (decode-coding-string text 'utf-8-unix))
      (goto-char (point-min))
      ;; A draft from the command line is a body alone.
      (unless (re-search-forward (concat "^" (regexp-quote mail-header-separator) "$") nil t)
        (let ((case-fold-search t)) (mml-quote-region (point-min) (point-max)))
        (goto-char (point-min))
        (insert "To: \nSubject: \n" mail-header-separator "\n"))
      (let ((message-auto-save-directory nil))
        (message-mode))
      (mixminion-remail)
      (setq mixminion--draft id
            mixminion--draft-is-kept t
            buffer-undo-list nil)
      (goto-char (point-max))
      (set-buffer-modified-p nil))))

(provide 'mixminion-compose)
;;; mixminion-compose.el ends here
