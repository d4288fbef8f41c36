;;; timing-test.el --- Routes, delays and self-tests  -*- lexical-binding: t; -*-

(require 'support)

(ert-deftest preview-and-chain-editor-show-families-reliability-and-delay ()
  (let ((mixminion-home (test-new-home (concat (getenv "TEST_SETTINGS") "[Security]\nFamily: alder, elm\n"))))
    (mixminion-stop-server)
    (unwind-protect
        (with-current-buffer (test-write "bob@example.org" "Text")
          (should (string-match-p "One possible draw: [0-9]+ hops of [345] families, 100.0% reliable, expected delay"
                                  (test-preview)))
          (mixminion--set-header "Mixminion-Path" "Alder,Birch,Elm")
          (should (string-match-p "Warning: Alder and Elm are of one family" (test-preview)))
          (mixminion-edit-chain)
          (test-shows "^  Alder +middleman .*100.0% +[0-9]+ seconds? +family: Elm$")
          (test-shows "Route: 3 hops of 2 families")
          (test-shows "Warning: Alder and Elm are of one family")
          (mixminion-chain-delete)
          (test-shows "Warning: Birch is not a remailer that delivers"))
      (mixminion-stop-server))))

(ert-deftest a-delayed-message-leaves-while-emacs-runs ()
  (let ((to (test-address)))
    (test-write to "Held back")
    (mixminion-delay "2 seconds")
    (should (string-match-p "Waits here: about 1 second" (test-preview)))
    (should (test-send))
    (test-shows "Queued 1 packet, to leave after" "*Messages*")
    (let ((mail (test-receive to)))
      (should (string-search "Held back" mail))
      (should-not (string-search "Delay" mail)))))

(ert-deftest a-self-test-tells-when-it-is-back ()
  (let ((mixminion-maildir (getenv "TEST_MAILDIR")))
    (mixminion-selftest (test-address))
    (test-wait (lambda () (with-current-buffer "*Messages*" (string-search "the self-test is back at" (buffer-string))))))
  (let ((to (test-address)))
    (mixminion-selftest to)
    (with-temp-buffer
      (insert (test-receive to))
      (save-current-buffer
        (mixminion-list-selftests)
        (test-shows "not back yet"))
      (mixminion-mode)
      (mixminion-list-selftests)
      (should (= 2 (how-many "back at .*, after" (point-min) (point-max)))))))
