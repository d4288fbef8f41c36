;;; pgp-test.el --- Encrypting and signing, with a real GnuPG  -*- lexical-binding: t; -*-

(require 'support)

(defun test-gpg (input &rest arguments)
  (with-temp-buffer
    (apply #'call-process-region input nil "gpg" nil t nil "--batch" arguments)
    (buffer-string)))

(with-file-modes #o700 (make-directory (getenv "GNUPGHOME")))
(add-hook 'kill-emacs-hook (lambda () (call-process "gpgconf" nil nil nil "--kill" "all")))
(dolist (owner '("Zelda Quintus <zelda@truename.example>" "Bob <pgp-bob@example.org>" "Heron <heron@nym.example>"))
  (test-gpg "" "--passphrase" "" "--quick-generate-key" owner "future-default"))
(with-temp-file (expand-file-name "gpg.conf" (getenv "GNUPGHOME"))
  (insert "encrypt-to zelda@truename.example\nhidden-encrypt-to zelda@truename.example\n"
          "local-user zelda@truename.example\ncomment Zelda\n"))

(defun test-sent-body (&rest commands)
  "Send a message to Bob after COMMANDS, show it decoded, and return its body."
  (test-write "pgp-bob@example.org" "covert wörds \nFrom here\n")
  (mapc #'funcall commands)
  (test-choosing "Heron" (should (test-send)))
  (test-decode (test-receive "pgp-bob@example.org"))
  (plist-get mixminion--message :body))

(defun test-armor (body)
  (should (string-match "-----BEGIN PGP\\(.\\|\n\\)*-----END PGP.*\n" body))
  (match-string 0 body))

(ert-deftest encryption-hides-key-ids-and-leaves-the-user-out ()
  (let* ((body (test-sent-body #'mixminion-encrypt #'mixminion-sign))
         (packets (test-gpg (test-armor body) "--list-packets")))
    (should-not (string-match-p "covert\\|Zelda" body))
    (should (equal (cl-remove-if-not (lambda (line) (string-prefix-p ":pubkey" line)) (split-string packets "\n"))
                   '(":pubkey enc packet: version 3, algo 18, keyid 0000000000000000")))
    (should (string-search "name=\"\"" packets))
    (let ((opened (test-gpg (test-armor body) "--decrypt")))
      (should (string-search "Good signature from \"Heron" opened))
      (should-not (string-search "Zelda" opened)))
    (test-shows "encrypted: not opened")
    (mixminion-view-decrypt)
    (test-shows "covert wörds")
    (should-not (test-holders "covert"))))

(ert-deftest a-signature-holds-after-the-trip-with-an-attachment ()
  (with-temp-file "~/plan.txt" (insert "the plan\n"))
  (let ((body (test-sent-body #'mixminion-sign (lambda () (mml-attach-file "~/plan.txt" "text/plain" nil "attachment")))))
    (should-not (string-search "=-=-=" body))
    (mixminion-view-decrypt)
    (test-shows "signed: .*Good signature.*Heron")
    (test-shows "plan.txt")))

(ert-deftest the-usual-secure-tag-is-honoured ()
  (should-not (string-search "covert" (test-sent-body #'mml-secure-message-encrypt-pgpmime))))

(ert-deftest what-cannot-be-protected-is-not-sent ()
  (pcase-dolist (`(,to ,text ,pattern)
                 '(("keyless@example.org" "<#secure method=pgpmime mode=encrypt>\ntext" "No usable PGP key for")
                   ("pgp-bob@example.org" "<#secure method=smime mode=encrypt>\ntext" "Only PGP")
                   ("pgp-bob@example.org" "text\n<#secure method=pgpmime mode=encrypt>\n" "first line")
                   ("pgp-bob@example.org" "<#part encrypt=pgpmime>\ntext" "none on a part")
                   ("pgp-bob@example.org" "<#secure method=pgpmime mode=sign>\ntext" "No usable PGP key was chosen")))
    (test-write to text)
    (test-choosing "nobody" (test-refused pattern (message-send-and-exit)))
    (should-not mixminion--activity)))
