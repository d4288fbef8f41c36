;;; mixminion-selftest.el --- Send a message to yourself  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Shows whether mail gets through the network, and how long it takes.

;;; Code:

(require 'mixminion-lists)
(require 'mixminion-readers)

(defun mixminion--selftest-outcome (test)
  "Return what has become of TEST, in words."
  (pcase (plist-get test :status)
    ('back (format "back at %s, after %s" (format-time-string "%F %R" (plist-get test :returned))
                   (mixminion-span (- (plist-get test :returned) (plist-get test :sent)))))
    ('lost "not back after two days, and probably lost")
    (_ "not back yet")))

(defun mixminion--selftest-query ()
  "Return the request that lists the self-tests, after a look into the Maildir."
  (list 'list-selftests :maildir (and mixminion-maildir (expand-file-name mixminion-maildir))))

(defun mixminion--await-selftest (token pause)
  "Look for the self-test with TOKEN in PAUSE seconds, and then ever more rarely."
  (run-at-time
   pause nil
   (lambda ()
     (when (process-live-p mixminion--process)
       (mixminion-call-later
        (mixminion--selftest-query)
        (lambda (reply)
          (let ((test (cl-find token (plist-get reply :tests) :key (mixminion--field :token) :test #'equal)))
            (pcase (plist-get test :status)
              ('waiting (mixminion--await-selftest token (min 120 (* 1.5 pause))))
              ('back (message "Mixminion: the self-test is %s" (mixminion--selftest-outcome test)))
              ('lost (display-warning 'mixminion (concat "The self-test is " (mixminion--selftest-outcome test)))))))
        nil t)))))

;;;###autoload
(defun mixminion-selftest (&optional address network)
  "Send a message to your own ADDRESS, and say when it is back.
ADDRESS is by default SURBAddress, and NETWORK the usual one.  Interactively
the address is asked for if none is set, and both with a prefix argument."
  (interactive
   (let ((history-add-new-input nil))
     (list (and (or current-prefix-arg (not (mixminion--answers-can-come-p)))
                (read-string "Your own address (empty for SURBAddress): "))
           (and current-prefix-arg (mixminion--read-network)))))
  (let ((is-watched (plist-get (apply #'mixminion-call (mixminion--selftest-query)) :maildir)))
    (mixminion--in-background
     (list 'selftest :to (and address (not (string-blank-p address)) address) :network network)
     (lambda (reply)
       (if (not is-watched)
           "Self-test sent.  When its mail has come, type M-x mixminion-list-selftests on it"
         (mixminion--await-selftest (plist-get (plist-get reply :test) :token) 1)
         "Self-test sent; you will be told when it is back, which can take hours")))))

(mixminion--define-keys mixminion-selftests-mode-map mixminion-selftests-menu "Self-tests"
  ("Self-tests" ("g" "Look again" revert-buffer) ("t" "Send another" mixminion-selftest) ("q" "Close" quit-window)))

(define-derived-mode mixminion-selftests-mode tabulated-list-mode "Self-tests"
  "Major mode of the list of self-tests."
  (mixminion--set-up-list
   (mixminion--selftest-query) :tests
   `(("Sent" 17 ,(mixminion--field :sent (lambda (time) (format-time-string "%F %R" time))))
     ("Network" 11 ,(mixminion--field :network))
     ("Outcome" 40 ,#'mixminion--selftest-outcome))
   "g look again"))

;;;###autoload
(defun mixminion-list-selftests ()
  "List the self-tests, with whether and when they came back.
In a mail reader, the mail at hand is looked at first."
  (interactive)
  (when (and (bound-and-true-p mixminion-mode) (not (derived-mode-p 'message-mode)))
    (apply #'mixminion-call 'list-selftests (mixminion--source)))
  (mixminion--show-list "*mixminion self-tests*" #'mixminion-selftests-mode))

(provide 'mixminion-selftest)
;;; mixminion-selftest.el ends here
