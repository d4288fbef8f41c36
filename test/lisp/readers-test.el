;;; readers-test.el --- The real Gnus, Rmail, mu4e and notmuch  -*- lexical-binding: t; -*-

(require 'support)
(package-initialize)
(require 'gnus)
(require 'gnus-draft)
(require 'mu4e)
(require 'notmuch)
(require 'rmail)

(setq gnus-message-highlight-citation nil
      gnus-select-method '(nnnil "")
      gnus-interactive-exit nil
      gnus-expert-user t
      mu4e-compose-signature "Zelda Quintus")

(defconst test-mail
  (let ((to (test-address)))
    (mixminion-call 'send :body "A reply, Grüße.\n"
                    :surbs (plist-get (mixminion-call 'generate-surb :to to :identity "heron") :generated))
    (pcase-let ((`(,head . ,body) (split-string (test-receive to) "\n\n")))
      (concat head "\nMessage-ID: <1@example.org>\nDate: Mon, 21 Dec 2026 12:00:00 +0000\nMIME-Version: 1.0\n"
              "Content-Type: text/plain\nContent-Transfer-Encoding: base64\n\n"
              (base64-encode-string (string-join body "\n\n")) "\n")))
  "A reply that a gateway has put into base64.")

(dolist (folder '("inbox" "drafts" "sent" "trash"))
  (dolist (part '("new" "cur" "tmp")) (make-directory (format "~/Maildir/%s/%s" folder part) t)))
(with-temp-file "~/Maildir/inbox/cur/1:2,S" (insert test-mail))
(with-temp-file "~/mbox" (insert "From nobody Mon Dec 21 12:00:00 2026\n" test-mail "\n"))

(defun test-pointed-out-p ()
  (cl-some (lambda (overlay) (overlay-get overlay 'mixminion-hint)) (overlays-in (point-min) (point-max))))

(defun test-reader-decodes ()
  (should (eq (key-binding (kbd "C-c / d")) #'mixminion-decode))
  (test-shows "identity heron\n\nA reply, Grüße" (save-window-excursion (mixminion-decode))))

(defun test-reader-sends (marker)
  "Send MARKER anonymously from the reader's own new message, leaving no trace."
  (let ((to (test-address)))
    (message-goto-to)
    (insert to)
    (message-goto-body)
    (insert marker "\n")
    (do-auto-save t)
    (mixminion-remail)
    (should (test-send))
    (let ((mail (test-receive to)))
      (should (string-search marker mail))
      (should-not (string-search "Zelda" mail)))
    (should-not (test-holders marker))))

(ert-deftest rmail ()
  (rmail "~/mbox")
  (should (test-pointed-out-p))
  (test-reader-decodes))

(ert-deftest gnus ()
  (gnus-no-server)
  (gnus-group-read-ephemeral-group "mbox" `(nndoc "mbox" (nndoc-address ,(expand-file-name "~/mbox"))))
  (gnus-summary-select-article)
  (test-reader-decodes)
  (with-current-buffer gnus-article-buffer
    (should (test-pointed-out-p))
    (test-reader-decodes))
  (let ((gnus-posting-styles '((".*" (signature "Zelda, of Accounts")))))
    (gnus-msg-mail))
  (should (and message-draft-article (mixminion--header "Gcc")))
  (test-reader-sends "marker-of-gnus")
  (gnus-msg-mail (test-address) "A draft")
  (message-goto-body)
  (insert "marker-of-a-draft\n")
  (let ((file buffer-file-name))
    (mixminion--set-header "X-Message-SMTP-Method" "mixminion")
    (save-buffer)
    (kill-buffer)
    (gnus-group-read-group t t "nndraft:drafts")
    (gnus-draft-edit-message)
    (should mixminion-message-mode)
    (should (test-send))
    (should-not (or (file-exists-p file) (test-holders "marker-of-a-draft")))))

(ert-deftest mu4e ()
  (call-process "mu" nil nil nil "init" (concat "--maildir=" (expand-file-name "~/Maildir")))
  (call-process "mu" nil nil nil "index")
  (mu4e t)
  (test-wait #'mu4e-server-properties)
  (mu4e-view-message-with-message-id "1@example.org")
  (set-buffer (test-wait (lambda () (cl-find-if (lambda (buffer) (eq (buffer-local-value 'major-mode buffer) 'mu4e-view-mode))
                                                (buffer-list)))))
  (should (test-pointed-out-p))
  (test-reader-decodes)
  (mu4e~compose-handler 'new)
  (should (derived-mode-p 'mu4e-compose-mode))
  (test-reader-sends "marker-of-mu4e"))

(ert-deftest notmuch ()
  (with-temp-file "~/.notmuch-config"
    (insert "[database]\npath=" (expand-file-name "~/Maildir") "\n[user]\nname=Zelda\nprimary_email=zelda@truename.example\n"))
  (call-process "notmuch" nil nil nil "new")
  (notmuch-show "id:1@example.org")
  (should (test-pointed-out-p))
  (test-reader-decodes)
  (notmuch-mua-new-mail)
  (should (mixminion--header "Fcc"))
  (test-reader-sends "marker-of-notmuch"))
