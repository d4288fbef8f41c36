;;; mixminion-draft.el --- The headers of an anonymous message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A draft keeps its choices in headers, where the user sees them and where
;; they outlast a change of mode.  None of them is sent.

;;; Code:

(require 'message)
(require 'subr-x)
(require 'mixminion-networks)

(defconst mixminion--mark-header "X-Message-SMTP-Method"
  "The header that marks a message as anonymous.
An Emacs without this package knows no method of our name, and so also
refuses to mail the draft.")

(defmacro mixminion--define-lasting (name documentation)
  "Define NAME as a buffer-local variable that outlasts a change of mode.
DOCUMENTATION describes it."
  (declare (doc-string 2) (indent 1))
  `(progn (defvar-local ,name nil ,documentation)
          (put ',name 'permanent-local t)))

(mixminion--define-lasting mixminion--anonymous
  "Non-nil once this buffer is an anonymous message.  Nothing clears it.")

(mixminion--define-lasting mixminion--surbs
  "The text with the reply blocks that this message answers through.")

(mixminion--define-lasting mixminion--known-as
  "The identity that the message being answered came to.
It is `address' if that came to a mail address, and nil in a new message.")

(mixminion--define-lasting mixminion--answers-encrypted
  "Non-nil if this message answers one that was encrypted.")

(mixminion--define-lasting mixminion--block-identities
  "The identities of the reply blocks that were inserted here.")

(mixminion--define-lasting mixminion--senders
  "The name and address of each sender that the mail reader had put here.")

(mixminion--define-lasting mixminion--signatures
  "The signatures that Message mode has inserted here.")

(mixminion--define-lasting mixminion--was-sent
  "Non-nil once this message has been sent.")

(mixminion--define-lasting mixminion--activity
  "While this message is being sent, a cons of a text and a cancel function.")

(mixminion--define-lasting mixminion--draft-problem
  "Why auto-saving could not save a draft of this message, if it could not.")

(defun mixminion--headers-end ()
  "Return where the headers of this buffer end.  It must be widened."
  (save-excursion
    (goto-char (point-min))
    (if (or (re-search-forward (concat "^" (regexp-quote mail-header-separator) "$") nil t)
            (re-search-forward "^$" nil t))
        (match-beginning 0)
      (point-max))))

(defmacro mixminion--in-headers (&rest body)
  "Run BODY at the start of the headers, with the buffer narrowed to them."
  (declare (indent 0) (debug t))
  `(save-excursion
     (save-match-data
       (save-restriction
         (widen)
         (narrow-to-region (point-min) (mixminion--headers-end))
         (goto-char (point-min))
         (let ((case-fold-search t))
           ,@body)))))

(defun mixminion--header (name)
  "Return the value of the header NAME, or nil if it is missing or empty."
  (when-let ((value (mixminion--in-headers (mail-fetch-field name nil t))))
    (unless (string-blank-p value)
      (mixminion--mend (substring-no-properties (string-trim value))))))

(defun mixminion--set-header (name value)
  "Give the header NAME the one-line VALUE, or with nil remove it."
  (when (and value (string-match-p "[\n\r]" value))
    (user-error "%s cannot hold a line break" name))
  (mixminion--in-headers
    (let ((inhibit-read-only t))
      (message-remove-header name)
      (when value
        (goto-char (point-max))
        (unless (bolp) (insert "\n"))
        (insert name ": " value "\n")))))

(defun mixminion--marked-p ()
  "Return non-nil if this buffer has the header of an anonymous message."
  (mixminion--in-headers
    (re-search-forward (concat "^" mixminion--mark-header ":[ \t\n]*mixminion\\b") nil t)))

(defun mixminion-anonymous-p ()
  "Return non-nil if this buffer is an anonymous message.
Either the header or the variable is enough."
  (or mixminion--anonymous (mixminion--marked-p)))

(defun mixminion--body-start ()
  "Return the start of the body of this buffer.  It must be widened."
  (save-excursion
    (goto-char (mixminion--headers-end))
    (line-beginning-position 2)))

(defun mixminion--path ()
  "Return the path of this message, or nil for that of mixminionrc."
  (let ((path (mixminion--header "Mixminion-Path")))
    (or (cdr (assoc path mixminion-paths)) path)))

(defun mixminion--network ()
  "Return the network that this message asks for, or nil for the default."
  (or (mixminion--header "Mixminion-Network")
      (and (mixminion--header "Newsgroups") (mixminion--network-that-can :posts))))

(defun mixminion--identity ()
  "Return the identity of this message, in lower case as the server has it."
  (downcase (or (mixminion--header "Mixminion-Identity")
                (mixminion--header "Mixminion-Nym")
                (mixminion--header "Mixminion-Pseudonym")
                "")))

(defun mixminion--reply-p ()
  "Return non-nil if this message is to go through reply blocks."
  (or mixminion--surbs (mixminion--header "Mixminion-Contact")))

(defun mixminion--conversation ()
  "Return the id of this message's conversation, t if it opens one, or nil.
With the header at \"auto\", it opens none where that cannot work, or
would wrap a PGP signature in a part that mail readers do not check."
  (pcase (mixminion--header "Mixminion-Conversation")
    ((or "new" (and (or 'nil "auto") (guard (mixminion--header "Mixminion-Encrypt-To")))) t)
    ("auto" (let ((network (mixminion--network)))
              (and (or (not network) (memq 'replies (mixminion--network-ability network :set-up-for)))
                   (not (mixminion--header "Mixminion-Nym"))
                   (not (mixminion--header "Newsgroups"))
                   (not (string-match-p "\\`\\(?:drop\\|null:\\):?\\'" (or (mixminion--header "To") "")))
                   (not (save-excursion
                          (save-restriction
                            (widen)
                            (goto-char (mixminion--body-start))
                            (looking-at-p "[ \t\n]*<#secure[^\n>]* mode=\"?sign\\b")))))))
    (id id)))

(defun mixminion--switch (name)
  "Return t if the header NAME is yes, `never' if no, and nil if it is missing."
  (pcase (downcase (or (mixminion--header name) ""))
    ("" nil)
    ("yes" t)
    ("no" 'never)
    (_ (user-error "%s is either yes or no" name))))

(defun mixminion--direct ()
  "Return t if this letter is for your own mail server, `never' if not, or nil."
  (mixminion--switch "Mixminion-Direct"))

(defun mixminion--nym-answer-p ()
  "Return non-nil if this is a nym's message in a thread."
  (and (mixminion--header "Mixminion-Nym") (stringp (mixminion--conversation))))

(defun mixminion--known-by-address-p ()
  "Return non-nil if this is a letter to someone who wrote to the user's address."
  (and (eq mixminion--known-as 'address) (stringp (mixminion--conversation))))

(defun mixminion--mailboxes (headers)
  "Return a list of the name and the address of each mailbox in HEADERS."
  (when-let ((values (delq nil (mapcar #'mixminion--header headers))))
    (mail-extract-address-components (string-join values ", ") t)))

(defun mixminion--recipients ()
  "Return the addresses in To, Cc and Bcc."
  (delq nil (mapcar #'cadr (mixminion--mailboxes '("To" "Cc" "Bcc")))))

(provide 'mixminion-draft)
;;; mixminion-draft.el ends here
