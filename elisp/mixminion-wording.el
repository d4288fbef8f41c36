;;; mixminion-wording.el --- Put the server's advice in the terms of Emacs  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server advises in the words of the command line.  Here those become the
;; keys and commands that do the same in Emacs.

;;; Code:

(require 'subr-x)

(defconst mixminion--shell-words
  '(("\"mixminion setup --imap-server HOST\"" . "M-x mixminion-setup-mailbox")
    ("invitation to \"mixminion setup\"" . "invitation to M-x mixminion-setup-nym-server")
    ("\"mixminion setup[^\"]*\"" . "M-x mixminion-setup")
    ("\"mixminion testnet\"" . "M-x mixminion-demo")
    ("still there for \"mixminion decode\"" . "still there: in your mail reader, C-c / d decodes it")
    ("\"\\(?:mixminion \\)?nym modify[^\"]*--rekey\"" . "M-x mixminion-rekey-nym")
    ("\"\\(?:mixminion \\)?nym modify[^\"]*--\\(?:un\\)?block[^\"]*\"" . "M-x mixminion-block-sender")
    ("\"\\(?:mixminion \\)?nym modify[^\"]*\"" . "M-x mixminion-renew-nym")
    ("\"\\(?:mixminion \\)?nym list\"" . "M-x mixminion-list-nyms")
    ("\"\\(?:mixminion \\)?nym \\(create\\|confirm\\|delete\\)[^\"]*\"" . "M-x mixminion-\\1-nym")
    ("run \"mixminion resend [^\"]*\"" . "press a on it in its thread")
    ("run \"mixminion restock [^\"]*\"" . "press b in its thread")
    ("To try again: mixminion resend .*" . "To try again, press a on the letter.")
    ("\"fetch --anyway\"" . "C-u M-x mixminion-fetch")
    ("\\([Rr]un\\) \\(fetch\\|flush\\)\\b" . "\\1 M-x mixminion-\\2")
    ("update-servers" . "M-x mixminion-update-remailers")
    ("list-servers" . "M-x mixminion-list-remailers")
    ("See list-\\(?:conversations\\|drafts\\)" . "See M-x mixminion-inbox")
    ("See list-\\(?:contacts\\|identities\\)" . "See M-x mixminion")
    ("See read-conversation" . "Press g in the thread")
    (" See list-fragments\\." . "")
    ("run clean-queue --expired" . "discard these with D in M-x mixminion-list-queue")
    ("\\(?:run \\)?forget-identity" . "D in M-x mixminion-list-reply-blocks")
    ("send-waiting" . "S in the thread")
    ("verify-conversation" . "V in the thread")
    ("with resend\\b" . "with a on the letter")
    ("\"?\\brestock\\b\"?" . "b in the thread")
    ("\\(with\\|to\\) \"?send -R\"?" . "\\1 C-c / R")
    ("The tag \"kept\"" . "The tag \"kept\", on the key =,")
    ("with public-key --import, or name your age identity file" . "with I in M-x mixminion-public-key, or use M-x mixminion-decode-with-age")
    ("with --address" . "with a")
    ("with --forget-old" . "with D")
    ("Leave --direct out" . "Turn that off with C-c / D")
    ("with --direct" . "with C-c / D")
    ("\\(?:with\\|as\\) --nym" . "with C-c / y")
    ("with --encrypt-to" . "with C-c / K")
    ("with --from" . "with C-c / p")
    ("with --network [a-z]+" . "with C-c / n")
    (" Name another code page with --charset (:charset)\\." . " If that is wrong, M-x recode-region mends it.")
    ("With --neutral-names" . "After C-c / a")
    ("with --wide" . "with W")
    ("give it with --code" . "give it when asked")
    ("give --anyway" . "use \"mixminion forget-identity --anyway\" in a shell")
    ("Decode it with force" . "Decode it with C-u C-c / d"))
  "Patterns in the server's advice, each with what Emacs says for it.")

(defun mixminion--in-emacs-terms (text)
  "Return TEXT, which is the server's, with the commands of Emacs in it."
  (let ((case-fold-search nil))
    (pcase-dolist (`(,pattern . ,words) mixminion--shell-words)
      (setq text (replace-regexp-in-string pattern words text t)))
    text))

(defun mixminion--reworded (frame)
  "Return FRAME, with its message, warnings and failures in the terms of Emacs."
  (pcase-dolist (`(,key . ,reword)
                 `((:message . mixminion--in-emacs-terms)
                   (:warnings . ,(apply-partially #'mapcar #'mixminion--in-emacs-terms))
                   (:failures . ,(apply-partially #'mapcar #'mixminion--reworded))))
    (when-let ((value (plist-get frame key)))
      (plist-put frame key (funcall reword value))))
  frame)

(provide 'mixminion-wording)
;;; mixminion-wording.el ends here
