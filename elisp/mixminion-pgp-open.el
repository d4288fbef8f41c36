;;; mixminion-pgp-open.el --- Decrypt and verify PGP, and say what it was  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; What a message claims to be counts for nothing here.  It is called
;; encrypted or signed only where GnuPG found it so.

;;; Code:

(require 'mixminion-pgp)

(defconst mixminion--largest-plaintext (* 64 1024 1024)
  "The most bytes that GnuPG may make of one message.")

(defun mixminion--signature-verdict (signature)
  "Return what GnuPG found of SIGNATURE, in words."
  (let* ((id (epg-signature-key-id signature))
         (owner (cdr (assoc id epg-user-id-alist)))
         (key (concat (and (stringp owner) (concat owner " ")) (or (epg-signature-fingerprint signature) id))))
    (pcase (epg-signature-status signature)
      ('good (format "Good signature from %s%s" key
                     (if (memq (epg-signature-validity signature) '(full ultimate))
                         ""
                       ", a key that you have not certified")))
      ('bad (format "BAD signature, in the name of %s" key))
      ('no-pubkey (format "signature not checked, as you lack the key %s" id))
      (status (format "signature not to be relied on (%s), from %s" status key)))))

(defun mixminion--signature-verdicts (context)
  "Return the verdicts on the signatures that CONTEXT has met, or nil."
  (when-let ((signatures (epg-context-result-for context 'verify)))
    (mapconcat #'mixminion--signature-verdict signatures "; ")))

(defun mixminion--gpg-output (context armor)
  "Have GnuPG open ARMOR in CONTEXT, and return the bytes that come out."
  (let ((input (make-temp-file "gpg"))
        (coding-system-for-write 'binary))
    (setf (epg-context-output-file context) (make-temp-file "gpg"))
    (unwind-protect
        (progn (write-region armor nil input nil 'quiet)
               (epg-start-decrypt context (epg-make-data-from-file input))
               (epg-wait-for-completion context)
               (or (epg-read-output context) ""))
      (epg-delete-output-file context)
      (delete-file input)
      (epg-reset context))))

(defun mixminion--pgp-open (armor)
  "Open the PGP message or clearsigned text ARMOR.  Return a plist.
It has a :verdict, whether it was :encrypted, and the :bytes inside
unless they could not be had whole."
  (let* ((context (epg-make-context 'OpenPGP))
         (limit (list "--max-output" (number-to-string mixminion--largest-plaintext)))
         (bytes (mixminion--with-discreet-gpg (lambda () (mixminion--gpg-output context armor)) limit))
         (decrypted (epg-context-result-for context 'decryption-okay))
         (signatures (mixminion--signature-verdicts context)))
    (cond
     ((or (epg-context-result-for context 'decryption-failed)
          (and (not decrypted) (epg-context-result-for context 'encrypted-to)))
      (list :encrypted t :verdict "encrypted: not opened, as it is damaged or you lack its key"))
     ((or (>= (length bytes) mixminion--largest-plaintext) (and (equal bytes "") (not decrypted) (not signatures)))
      (list :encrypted decrypted :verdict "not opened, as it is damaged or too large"))
     (decrypted (list :bytes bytes :encrypted t :verdict (concat "encrypted: opened; " (or signatures "not signed"))))
     (signatures (list :bytes bytes :verdict (concat "not encrypted, signed: " signatures)))
     (t (list :bytes bytes :verdict "neither encrypted nor signed")))))

(defun mixminion--pgp-verify (entity signature)
  "Return the verdict on the detached SIGNATURE of ENTITY."
  (let ((context (epg-make-context 'OpenPGP)))
    (mixminion--with-discreet-gpg
     (lambda ()
       (ignore-error epg-error
         (epg-verify-string context signature (replace-regexp-in-string "\r?\n" "\r\n" entity t t)))))
    (concat "signed: " (or (mixminion--signature-verdicts context) "the signature is unreadable"))))

(provide 'mixminion-pgp-open)
;;; mixminion-pgp-open.el ends here
