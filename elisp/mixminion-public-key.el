;;; mixminion-public-key.el --- The key that you publish  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Shows the text to put on a web page.  A first message that is encrypted to
;; its key opens, and is filed, by itself.

;;; Code:

(require 'mixminion-nyms)

(defconst mixminion--public-key-buffer "*mixminion public key*"
  "The name of the buffer that shows a key to publish.")

(defvar-local mixminion--key-nym nil
  "The nym whose key this buffer shows, or nil for the user's own address.")

(mixminion--define-keys mixminion-public-key-mode-map mixminion-public-key-menu "Public key"
  ("Text" ("w" "Copy" mixminion-public-key-copy) ("a" "Name your address..." mixminion-public-key-address)
   ("q" "Close" mixminion-view-quit))
  ("Key" ("R" "Replace..." mixminion-public-key-replace) ("I" "Import from age..." mixminion-public-key-import)
   ("D" "Erase older keys..." mixminion-public-key-forget-old)))

(define-derived-mode mixminion-public-key-mode special-mode "Public key"
  "Major mode of the text of a key to publish.

\\{mixminion-public-key-mode-map}"
  (mixminion--show-conversations #'ignore)
  (setq header-line-format "Publish this text.  w copy  a address  R replace  I import  q close  ? more"))

(defun mixminion--show-public-key (nym &rest parameters)
  "Show the key of NYM, or with nil that of your address, after PARAMETERS."
  (let ((reply (apply #'mixminion-call 'public-key :nym nym parameters))
        (inhibit-read-only t))
    (pop-to-buffer-same-window mixminion--public-key-buffer)
    (mixminion-public-key-mode)
    (setq mixminion--key-nym nym)
    (erase-buffer)
    (save-excursion (insert (plist-get reply :text)))
    (when-let ((remarks (append (plist-get reply :warnings)
                                (when-let ((older (plist-get reply :older-keys)))
                                  (list (format "Mail to %s still opens." (mixminion-plural (length older) "older key")))))))
      (message "%s" (string-join remarks "  ")))
    (current-buffer)))

(defun mixminion--read-key-owner ()
  "Return the nym at point or one that the user chooses, or nil for their address."
  (if (derived-mode-p 'mixminion-nyms-mode)
      (mixminion--read-nym)
    (when-let ((nyms (cl-loop for nym in (plist-get (mixminion-call 'list-nyms) :nyms)
                              when (eq (plist-get nym :kind) 'bundles) collect (plist-get nym :nym))))
      (let* ((history-add-new-input nil)
             (chosen (completing-read "The key to publish for: " (append nyms '("your own address")) nil t)))
        (when (string-empty-p chosen) (user-error "No address was chosen"))
        (car (member chosen nyms))))))

;;;###autoload
(defun mixminion-public-key (&optional nym)
  "Show the key to publish for NYM, or for your own address.
It is made if there is none."
  (interactive (list (mixminion--read-key-owner)))
  (mixminion--show-public-key nym))

(defun mixminion-public-key-copy ()
  "Copy the text to publish."
  (interactive)
  (kill-new (buffer-substring-no-properties (point-min) (point-max)))
  (message "Copied"))

(defun mixminion-public-key-address (address)
  "Have the text name ADDRESS, as the one to write to."
  (interactive "sThe address that you publish: ")
  (mixminion--show-public-key mixminion--key-nym :address address))

(defun mixminion-public-key-replace ()
  "Make a new key to publish.
Mail to the older ones goes on opening."
  (interactive)
  (when (yes-or-no-p "Make a new key, which you then publish in place of this one? ")
    (mixminion--show-public-key mixminion--key-nym :replace t)))

(defun mixminion-public-key-import (file)
  "Publish the key in FILE, an age identity file, from now on."
  (interactive "fYour age identity file: ")
  (let ((import (apply-partially #'mixminion--show-public-key mixminion--key-nym :import-base64
                                 (with-temp-buffer
                                   (set-buffer-multibyte nil)
                                   (insert-file-contents-literally file)
                                   (base64-encode-string (buffer-string) t)))))
    (condition-case failure
        (funcall import)
      (mixminion-error
       (unless (eq (get-text-property 0 'mixminion-reason (cadr failure)) 'bad-passphrase)
         (signal (car failure) (cdr failure)))
       (let ((passphrase (read-passwd "Passphrase of the age identity file: ")))
         (unwind-protect (funcall import :passphrase passphrase)
           (clear-string passphrase)))))))

(defun mixminion-public-key-forget-old ()
  "Erase the keys that this one has replaced."
  (interactive)
  (when (yes-or-no-p "Erase the older keys, so that no mail to them ever opens? ")
    (mixminion--show-public-key mixminion--key-nym :forget-old t)))

(provide 'mixminion-public-key)
;;; mixminion-public-key.el ends here
