;;; mixminion-pgp.el --- PGP/MIME that does not name the sender  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Message-mode's own PGP support encrypts to the sender's key too, names
;; the recipients' keys, and signs with the default key.  This does none of
;; that.

;;; Code:

(require 'cl-lib)
(require 'epg)
(require 'subr-x)
(require 'mixminion-options)

(defconst mixminion--gpg-arguments
  '("--no-options" "--throw-keyids" "--no-encrypt-to" "--no-emit-version" "--no-comments"
    "--no-auto-key-locate" "--no-auto-key-retrieve" "--disable-dirmngr")
  "Arguments that keep gpg.conf, key ids and the network out of it.")

(defun mixminion--with-discreet-gpg (function &optional more)
  "Call FUNCTION, with `mixminion--gpg-arguments' given to each run of GnuPG.
MORE are further arguments.  EasyPG passes results through temporary
files, which go into memory where the system has a folder there."
  (let ((start (symbol-function 'epg--start))
        (epg-debug nil)
        (temporary-file-directory
         (cl-find-if (lambda (folder) (and folder (file-directory-p folder) (file-writable-p folder)))
                     (list (getenv "XDG_RUNTIME_DIR") "/dev/shm" temporary-file-directory))))
    (cl-letf (((symbol-function 'epg--start)
               (lambda (context arguments)
                 (unless (eq (epg-context-protocol context) 'OpenPGP)
                   (error "Only OpenPGP is used with anonymous mail"))
                 (funcall start context (append mixminion--gpg-arguments more arguments)))))
      (funcall function))))

(defun mixminion--random-token (&rest _)
  "Return random hexadecimal digits, such as a MIME boundary needs."
  (secure-hash 'md5 'iv-auto 16))

(defun mixminion--key-label (key)
  "Return the user id and the fingerprint of KEY."
  (format "%s %s"
          (epg-user-id-string (car (epg-key-user-id-list key)))
          (epg-sub-key-fingerprint (car (epg-key-sub-key-list key)))))

(defun mixminion--usable-keys (name capability)
  "Return the keys that match NAME, or all, and have CAPABILITY.
That is `encrypt', or `sign' for secret keys."
  (let ((sound (lambda (sub-key)
                 (not (memq (epg-sub-key-validity sub-key) '(revoked expired disabled invalid))))))
    (cl-remove-if-not
     (lambda (key)
       (and (funcall sound (car (epg-key-sub-key-list key)))
            (cl-some (lambda (sub-key)
                       (and (memq capability (epg-sub-key-capability sub-key)) (funcall sound sub-key)))
                     (epg-key-sub-key-list key))))
     (epg-list-keys (epg-make-context 'OpenPGP) name (eq capability 'sign)))))

(defun mixminion--choose-key (prompt keys)
  "Ask with PROMPT for one of KEYS.  There is no default."
  (let ((choices (mapcar (lambda (key) (cons (mixminion--key-label key) key)) keys))
        (history-add-new-input nil))
    (or (and choices (cdr (assoc (completing-read prompt choices nil t) choices)))
        (user-error "No usable PGP key was chosen; nothing was sent"))))

(defun mixminion--encryption-keys (recipients)
  "Return a key for each of RECIPIENTS, or ask for one if there are none."
  (or (mapcar
       (lambda (recipient)
         (let ((keys (mixminion--usable-keys
                      (if (string-search "@" recipient) (format "<%s>" recipient) recipient) 'encrypt)))
           (cond ((cdr keys) (mixminion--choose-key (format "Key of %s: " recipient) keys))
                 ((car keys))
                 (t (user-error "No usable PGP key for %s; import one.  Nothing was sent" recipient)))))
       recipients)
      (list (mixminion--choose-key "Encrypt to key: " (mixminion--usable-keys nil 'encrypt)))))

(defun mixminion--run-gpg (context entity keys)
  "Encrypt ENTITY to KEYS in CONTEXT, or without KEYS sign it.  Return the armor.
The text goes through a pipe.  EasyPG's string functions would put it
into a file, and that file's name into the result."
  (let ((data (epg-make-data-from-string (string-replace "\n" "\r\n" entity)))
        (signs (and (epg-context-signers context) t))
        (coding-system-for-write 'binary))
    (setf (epg-context-output-file context) (make-temp-file "gpg"))
    (unwind-protect
        (progn
          (if keys
              (epg-start-encrypt context data keys signs t)
            (epg-start-sign context data 'detached))
          (epg-wait-for-completion context)
          (let ((armor (epg-read-output context)))
            (when (or (epg-context-result-for context 'error)
                      (not (string-match-p "\\`-----BEGIN PGP" (or armor "")))
                      (and signs (not (epg-context-result-for context 'sign))))
              (user-error "GnuPG failed, and nothing was sent: %s"
                          (string-trim (epg-context-error-output context))))
            armor))
      (epg-delete-output-file context)
      (epg-reset context))))

(defun mixminion--multipart (type &rest parts)
  "Return a multipart entity of TYPE that has PARTS."
  (let ((boundary (mixminion--random-token)))
    (concat "Content-Type: multipart/" type "; boundary=\"" boundary "\"\n\n"
            (mapconcat (lambda (part) (concat "--" boundary "\n" part "\n")) parts "")
            "--" boundary "--\n")))

(defun mixminion--protect (entity keys signer)
  "Return ENTITY as PGP/MIME, encrypted to KEYS and signed by SIGNER.
One of the two may be nil."
  (let ((context (epg-make-context 'OpenPGP t)))
    (setf (epg-context-signers context) (and signer (list signer)))
    (let ((armor (mixminion--with-discreet-gpg (lambda () (mixminion--run-gpg context entity keys)))))
      (if keys
          (mixminion--multipart "encrypted; protocol=\"application/pgp-encrypted\""
                                "Content-Type: application/pgp-encrypted\n\nVersion: 1\n"
                                (concat "Content-Type: application/octet-stream\n\n" armor))
        (let* ((digest (epg-new-signature-digest-algorithm (car (epg-context-result-for context 'sign))))
               (name (downcase (alist-get digest epg-digest-algorithm-alist))))
          (mixminion--multipart (format "signed; micalg=pgp-%s; protocol=\"application/pgp-signature\"" name)
                                entity
                                (concat "Content-Type: application/pgp-signature\n\n" armor)))))))

(defun mixminion--pgp-notes (keys signer)
  "Return what the user should know of encrypting to KEYS and signing by SIGNER."
  (append
   (mapcar (lambda (key)
             (format "Encrypted to %s%s.  The subject is not encrypted."
                     (mixminion--key-label key)
                     (if (memq (epg-user-id-validity (car (epg-key-user-id-list key))) '(full ultimate))
                         ""
                       ", a key that you have not certified")))
           keys)
   (and signer
        (list (format "Signed by %s, which proves who wrote it." (mixminion--key-label signer))))))

(provide 'mixminion-pgp)
;;; mixminion-pgp.el ends here
