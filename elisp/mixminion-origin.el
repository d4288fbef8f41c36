;;; mixminion-origin.el --- The mail that a message answers or forwards  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A mail reader makes its answer of the decoded text, which no longer shows
;; that the mail was anonymous or encrypted.  So that is noted at the start.

;;; Code:

(require 'mixminion-draft)
(require 'mixminion-readers)

(defvar gnus-article-copy)
(defvar gnus-original-article-buffer)
(defvar rmail-buffer)
(defvar rmail-current-message)
(declare-function rmail-apply-in-message "rmail")

(mixminion--define-lasting mixminion--follows-type3
  "Non-nil if a mail reader made this message from Type III mail.")

(defvar mixminion--answered-ids nil
  "The ids of the Type III mail that was answered, for drafts that are postponed.")

(defun mixminion--mail-traits ()
  "Return those of `type3' and `encrypted' that the raw mail in this buffer is."
  (append (and (mixminion--type3-mail-p) '(type3))
          (save-excursion
            (save-restriction
              (widen)
              (goto-char (point-min))
              (and (re-search-forward "^-----BEGIN PGP MESSAGE\\|multipart/encrypted\\|smime-type=.?enveloped" nil t)
                   '(encrypted))))))

(defun mixminion--file-traits (files)
  "Return the traits of the mails in FILES, as `mixminion--mail-traits' does."
  (with-temp-buffer
    (dolist (file files)
      (ignore-error file-error (insert-file-contents-literally (mixminion--follow-mail file) nil 0 100000)))
    (mixminion--mail-traits)))

(defun mixminion--origin-traits (function arguments)
  "Return the traits of the mail that FUNCTION, given ARGUMENTS, would follow up."
  (pcase function
    ((or 'notmuch-mua-reply 'notmuch-mua-new-forward-messages)
     (mixminion--file-traits (mapcan #'mixminion--notmuch-files (ensure-list (car arguments)))))
    ((or 'rmail-reply 'rmail-forward)
     (with-current-buffer rmail-buffer (rmail-apply-in-message rmail-current-message #'mixminion--mail-traits)))
    ((guard (eq (current-buffer) (bound-and-true-p gnus-article-copy)))
     (with-current-buffer gnus-original-article-buffer (mixminion--mail-traits)))
    (_ (mixminion--mail-traits))))

(defun mixminion--parent-id ()
  "Return the id of the mail that this message answers or forwards, if it is known."
  (when-let ((ids (or (mixminion--header "In-Reply-To") (mixminion--header "References"))))
    (and (string-match ".*<\\([^<>\" ]+\\)>" ids) (match-string 1 ids))))

(defun mixminion--adopt-traits (traits)
  "Note that this message follows a mail with TRAITS."
  (when (memq 'encrypted traits)
    (setq mixminion--answers-encrypted t))
  (when (memq 'type3 traits)
    (setq mixminion--follows-type3 t)
    (when-let ((id (mixminion--parent-id)))
      (push id mixminion--answered-ids))))

(defun mixminion--note-origin (name function &rest arguments)
  "Call FUNCTION, called NAME, with ARGUMENTS, and note what its message follows."
  (let ((traits (ignore-errors (mixminion--origin-traits name arguments))))
    (prog1 (apply function arguments)
      (when (derived-mode-p 'message-mode 'mail-mode 'org-msg-edit-mode)
        (mixminion--adopt-traits traits)))))

(defun mixminion--note-mu4e-origin ()
  "Note what this message follows, if mu4e made it."
  (when-let ((file (plist-get (bound-and-true-p mu4e-compose-parent-message) :path)))
    (mixminion--adopt-traits (mixminion--file-traits (list file)))))

(defun mixminion--indexed-files (id)
  "Return the files that notmuch and mu have of the mail with ID."
  (append (and (featurep 'notmuch) (ignore-errors (mixminion--notmuch-files (format "id:\"%s\"" id))))
          (when-let ((mu (bound-and-true-p mu4e-mu-binary)))
            (ignore-errors (process-lines mu "find" "--fields=l" (concat "msgid:" id))))))

(defun mixminion--follows-type3-p ()
  "Return non-nil if this message, perhaps postponed since, follows Type III mail."
  (mixminion--note-mu4e-origin)
  (or mixminion--follows-type3
      (string-search "Type III Anonymous Message" (or (mixminion--header "Subject") ""))
      (when-let ((id (mixminion--parent-id)))
        (or (member id mixminion--answered-ids)
            (memq 'type3 (mixminion--file-traits (mixminion--indexed-files id)))))))

(dolist (name '(message-reply message-followup message-forward rmail-reply rmail-forward
                              notmuch-mua-reply notmuch-mua-new-forward-messages))
  (advice-add name :around (apply-partially #'mixminion--note-origin name) '((name . mixminion-origin))))

(provide 'mixminion-origin)
;;; mixminion-origin.el ends here
