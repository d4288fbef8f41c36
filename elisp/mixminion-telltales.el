;;; mixminion-telltales.el --- Tell the server what would identify the user  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server looks through a message for the user's names and addresses.  It
;; learns here what only Emacs knows of them.

;;; Code:

(require 'mixminion-own)
(require 'mixminion-request)

(defun mixminion--passes-p (address rules)
  "Return non-nil if ADDRESS meets one of RULES, patterns or predicates."
  (save-match-data
    (cl-some (lambda (test)
               (ignore-errors (if (stringp test) (string-match-p test address) (funcall test address))))
             (remove "" rules))))

(defun mixminion--own-addresses-in (entity)
  "Return the addresses in the text of ENTITY that a mail reader takes for own."
  (when-let ((rules (and entity (mixminion--own-address-tests))))
    (with-temp-buffer
      (let ((parts (mixminion-call 'read-parts :body-base64 (mixminion-bytes entity) :mime t :source t)))
        (dolist (text (cons (plist-get parts :text) (plist-get parts :unshown)))
          (insert "\n" text)))
      (goto-char (point-min))
      (cl-loop while (re-search-forward "[^-+.[:alnum:]_]\\([-+.[:alnum:]_]\\{1,64\\}@[-.[:alnum:]]*[[:alnum:]]\\)" nil t)
               when (mixminion--passes-p (match-string 1) rules) collect (match-string 1)))))

(defun mixminion--private-words (&optional entity)
  "Return the parameters that tell the server what this Emacs knows of the user.
Addresses that are known by a pattern are looked for in ENTITY."
  (let ((words (lambda (all) (mapcar #'mixminion--mend (delete-dups (cl-remove-if-not #'stringp all))))))
    (list :own-names (funcall words (mixminion--own-names))
          :own-addresses (funcall words (append (mixminion--own-addresses) (mixminion--own-addresses-in entity)))
          :own-pseudonyms (funcall words (copy-sequence mixminion-pseudonyms))
          :own-login user-login-name
          :private-words (funcall words `(,mail-host-address ,@(mixminion--own-organizations)
                                          ,@(copy-sequence mixminion-private-words))))))

(provide 'mixminion-telltales)
;;; mixminion-telltales.el ends here
