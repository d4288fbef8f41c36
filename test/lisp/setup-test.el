;;; setup-test.el --- From no network to a sent message  -*- lexical-binding: t; -*-

(require 'support)

(setq mixminion--setup-hosts (getenv "TEST_HOSTS"))

(defmacro test-as-newcomer (strings &rest body)
  "Run BODY in an empty home, answering prompts for text with STRINGS."
  (declare (indent 1))
  `(let ((mixminion-home (make-temp-file "empty" t))
         (answers ,strings))
     (mixminion-stop-server)
     (unwind-protect
         (cl-letf (((symbol-function 'read-string) (lambda (&rest _) (or (pop answers) (ert-fail "One question more"))))
                   ((symbol-function 'completing-read) (lambda (&rest given) (nth 6 given))))
           ,@body
           (should-not answers))
       (mixminion-stop-server))))

(ert-deftest sending-offers-the-setup-and-then-goes-through-yamn-with-a-password-from-auth-source ()
  (let ((auth-sources (list (test-file "logins" "machine 127.0.0.1 login me@example.org port 993 password imap
machine 127.0.0.1 login me@example.org password from-emacs\n")))
        (to (test-address)))
    (test-as-newcomer (list (getenv "TEST_YAMN_SERVER") "me@example.org" "" "")
      (let ((draft (test-write to "Through YAMN")))
        (should (equal (test-answering t (with-current-buffer draft (should (test-send))))
                       '("Contact these hosts, and write the settings? " "No network is set up for this.  Set one up now? "))))
      (test-shows "yamn: Public[^\0]*pinger +http://127.*last seen[^\0]*ok +mail server[^\0]*Ready" "*mixminion setup*")
      (should (string-search "Through YAMN" (test-receive to)))
      (should-not (string-search "from-emacs" (test-file-text (expand-file-name "mixminionrc" mixminion-home)))))))

(ert-deftest a-first-reply-block-asks-for-a-network-and-then-for-a-passphrase ()
  (let ((test-passphrase-prompts 0))
    (test-as-newcomer (list (getenv "TEST_INVITATION") (test-address) "" "")
      (with-current-buffer (test-write (test-address) "Answer me")
        (test-answering nil (test-refused "M-x mixminion-setup" (mixminion-insert-reply-block)))
        (should (= test-passphrase-prompts 0))
        (cl-letf (((symbol-function 'completing-read) (lambda (&rest _) "mixminion")))
          (test-answering t (mixminion-insert-reply-block)))
        (should (> test-passphrase-prompts 0))
        (should (string-search "BEGIN TYPE III REPLY BLOCK" (buffer-string)))))))

(ert-deftest declining-changes-nothing ()
  (test-as-newcomer (list (getenv "TEST_YAMN_SERVER") "" "me@example.org" "")
    (test-answering nil
      (test-refused "M-x mixminion-setup" (mixminion-list-remailers))
      (should-not (mixminion-setup)))
    (should-not (file-exists-p (expand-file-name "mixminionrc" mixminion-home)))))
