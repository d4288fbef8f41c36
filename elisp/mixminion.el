;;; mixminion.el --- Anonymous email through remailers  -*- lexical-binding: t; -*-

;; Version: 0.1.0
;; Package-Requires: ((emacs "28.1"))
;; Keywords: mail, comm
;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Sends mail and news through Type III (Mixminion), Mixmaster and YAMN
;; remailers, and decodes replies in Gnus, Rmail, mu4e and notmuch.
;;
;; Load this file, and try `mixminion-demo' or `mixminion-setup',
;; then `mixminion-compose' and `mixminion-inbox'.  In messages and mail
;; readers the commands are on the prefix C-c /.

;;; Code:

(require 'easymenu)
(require 'mixminion-dashboard)
(require 'mixminion-demo)
(require 'mixminion-ordinary)
(require 'mixminion-send)
(require 'mixminion-unload)

(defvar mixminion-command-map
  (let ((map (make-sparse-keymap)))
    (define-key map "r" #'mixminion-remail)
    (define-key map "b" #'mixminion-insert-reply-block)
    (define-key map "p" #'mixminion-pseudonym)
    (define-key map "e" #'mixminion-encrypt)
    (define-key map "s" #'mixminion-sign)
    (define-key map "d" #'mixminion-decode)
    (define-key map "f" #'mixminion-forget-passphrase)
    (define-key map "a" #'mixminion-rename-attachments)
    (define-key map "c" #'mixminion-edit-chain)
    (define-key map "n" #'mixminion-choose-network)
    (define-key map "v" #'mixminion-preview)
    (define-key map "k" #'mixminion-cancel)
    (define-key map "i" #'mixminion-import-reply-blocks)
    (define-key map "m" #'mixminion-compose)
    (define-key map "o" #'mixminion-one-way)
    (define-key map "w" #'mixminion-delay)
    (define-key map "g" #'mixminion-fetch)
    (define-key map "R" #'mixminion-answer-through-block)
    (define-key map "y" #'mixminion-write-as-nym)
    (define-key map "D" #'mixminion-send-directly)
    (define-key map "K" #'mixminion-seal-to)
    (define-key map "l" #'mixminion-inbox)
    (define-key map "/" #'mixminion)
    map)
  "The commands on the prefix key.  The first seven are where Mailcrypt had them.")

(defvar mixminion-mode-map
  (let ((map (make-sparse-keymap)))
    (define-key map (kbd "C-c /") mixminion-command-map)
    map)
  "Keymap of `mixminion-mode'.")

(easy-menu-define mixminion-menu mixminion-mode-map
  "The menu of `mixminion-mode'."
  (let ((writing '(derived-mode-p 'message-mode)))
    `("Mixminion"
      ["Remail This Message" mixminion-remail :active ,writing]
      ["Insert Reply Block" mixminion-insert-reply-block :active ,writing]
      ["Pseudonym..." mixminion-pseudonym :active ,writing]
      ["Write as a Nym..." mixminion-write-as-nym :active ,writing]
      ["Own Mail Server or Remailers" mixminion-send-directly :active ,writing]
      ["One-Way Message or Conversation" mixminion-one-way :active ,writing]
      ["Encrypt to a Published Key..." mixminion-seal-to :active ,writing]
      ["Edit Chain" mixminion-edit-chain :active ,writing]
      ["Network..." mixminion-choose-network :active ,writing]
      ["Delay..." mixminion-delay :active ,writing]
      ["Encrypt" mixminion-encrypt :active ,writing]
      ["Sign" mixminion-sign :active ,writing]
      ["Neutral File Names..." mixminion-rename-attachments :active ,writing]
      ["Preview" mixminion-preview :active ,writing]
      ["Cancel Sending" mixminion-cancel :active (mixminion--busy-buffers)]
      "--"
      ["Decode" mixminion-decode]
      ["Decode with an Age Key..." mixminion-decode-with-age]
      ["Answer Through Its Reply Block" mixminion-answer-through-block]
      ["Keep Reply Blocks..." mixminion-import-reply-blocks]
      "--"
      ["New Anonymous Message" mixminion-compose]
      ["Inbox" mixminion-inbox]
      ["Fetch Mail" mixminion-fetch]
      ["Your Key to Publish" mixminion-public-key]
      ["Nyms" mixminion-list-nyms]
      ["Get an Address..." mixminion-create-nym]
      ["Overview" mixminion]
      ["Set Up a Network..." mixminion-setup]
      ["Self-Test" mixminion-selftest]
      ["Forget Passphrase" mixminion-forget-passphrase])))

;;;###autoload
(define-minor-mode mixminion-mode
  "Offer the keys and the menu of mixminion.
It is on in messages and mail readers, and makes nothing anonymous.

\\{mixminion-mode-map}"
  :group 'mixminion)

(defun mixminion--offer-keys ()
  "Turn `mixminion-mode' on if this buffer is a message or a mail reader's."
  (when (derived-mode-p 'message-mode 'gnus-summary-mode 'gnus-article-mode 'rmail-mode 'rmail-summary-mode
                        'mu4e-headers-mode 'mu4e-view-mode 'notmuch-show-mode 'notmuch-tree-mode
                        'notmuch-search-mode)
    (mixminion-mode)))

(defun mixminion-unload-function ()
  "Take all that this package has put into Emacs out again, for `unload-feature'."
  (ignore (mixminion--unload)))

(mixminion--install-hints)
(mixminion--install-ordinary-guard)
(add-hook 'after-change-major-mode-hook #'mixminion--offer-keys)
;; Rmail turns its mode on without running that hook.
(add-hook 'rmail-show-message-hook #'mixminion--offer-keys)
(dolist (buffer (buffer-list))
  (with-current-buffer buffer
    (mixminion--offer-keys)
    (mixminion--resume)))

(provide 'mixminion)
;;; mixminion.el ends here
