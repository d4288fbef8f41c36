;;; mixminion-decode.el --- Decode the mail at hand  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A letter lands in the thread of its conversation, and any other message in
;; a buffer of its own.

;;; Code:

(require 'mixminion-thread)

(defvar mixminion--decoded-functions nil
  "Functions called with the request parameters of each mail that was decoded.")

(defun mixminion--request-decoding (source force)
  "Return the server's reply to decoding SOURCE.  FORCE inflates a seeming bomb."
  (condition-case failure
      (apply #'mixminion-call 'decode-reply :keep 'letters :force (and force t) source)
    (mixminion-error
     (if (and (eq (get-text-property 0 'mixminion-reason (cadr failure)) 'overcompressed)
              (not force) (not noninteractive) (mixminion--attended-p)
              (y-or-n-p "This message inflates over twenty-fold, as a bomb would.  Inflate it? "))
         (mixminion--request-decoding source t)
       (signal (car failure) (cdr failure))))))

(defun mixminion--decode-source (source force)
  "Decode SOURCE, the parameters of a request, and return the buffer shown.
With FORCE, inflate an overcompressed message."
  (let* ((reply (mixminion-show-warnings (mixminion--request-decoding source force)))
         (first (car (plist-get reply :decoded)))
         (buffers (delete-dups (mapcar (lambda (message)
                                         (if-let ((id (plist-get message :conversation)))
                                             (mixminion--thread-buffer id message)
                                           (mixminion--show-message message source)))
                                       (plist-get reply :decoded)))))
    (dolist (failure (plist-get reply :failures))
      (display-warning 'mixminion (plist-get failure :message)))
    (run-hook-with-args 'mixminion--decoded-functions source)
    (pop-to-buffer (car buffers))
    (cond ((cdr buffers) (message "The messages were decoded into %d buffers" (length buffers)))
          ((plist-get first :restock) (message "That letter has no text, and only brings reply blocks and receipts"))
          ((string-prefix-p "-----BEGIN AGE " (or (plist-get first :body) ""))
           (message "This is encrypted to an age key that the keyring lacks; A opens it with your identity file")))
    (car buffers)))

;;;###autoload
(defun mixminion-decode (&optional force)
  "Decode the Type III message at hand, and return the buffer that has it.
That is the region if it is active, else the mail that Gnus, Rmail, mu4e
or notmuch is at, else this buffer.  A letter is filed, and shown in its
thread.  With FORCE, the prefix argument, inflate an overcompressed
message without asking."
  (interactive "P")
  (mixminion--decode-source (mixminion--source) force))

;;;###autoload
(defun mixminion-decode-with-age (file)
  "Decode the first message at hand, encrypted to the age identity in FILE.
Only a key from `mixminion-public-key' is tried unasked: someone who
suspects who you are could encrypt to your real key, and see whether the
pseudonym answers."
  (interactive "fYour age identity file: ")
  (let ((source (copy-sequence (or mixminion--decoded-from (mixminion--source)))))
    (mixminion--decode-source (plist-put source :age-identity (expand-file-name file)) nil)))

(provide 'mixminion-decode)
;;; mixminion-decode.el ends here
