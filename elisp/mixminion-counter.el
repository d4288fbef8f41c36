;;; mixminion-counter.el --- The count of new mail in the mode line  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; One number counts the unread letters in the inbox, and the messages that
;; `mixminion-watch-mode' has announced and not filed.

;;; Code:

(require 'cl-lib)

(defvar mixminion--unread-letters 0
  "The number of unread letters when they were last counted.")

(defvar mixminion--unread nil
  "The files of announced messages that have not been opened, oldest first.")

(defconst mixminion--unread-lighter '(:eval (mixminion--counter))
  "The count in the mode line.")

(defun mixminion--filed-in (file)
  "Return the conversation in which the announced FILE is filed, if it is."
  (get-text-property 0 'mixminion-conversation file))

(defun mixminion--counter ()
  "Return the count of new mail for the mode line, or nil if there is none."
  (let ((count (+ mixminion--unread-letters (cl-count-if-not #'mixminion--filed-in mixminion--unread))))
    (and (> count 0) (format " Mix[%d]" count))))

(defun mixminion--show-counter ()
  "Have the mode line show the count as it is now."
  (unless (member mixminion--unread-lighter (ensure-list global-mode-string))
    (setq global-mode-string (append (ensure-list (or global-mode-string "")) (list mixminion--unread-lighter))))
  (force-mode-line-update t))

(defun mixminion--count-unread (conversations)
  "Put the number of unread letters in CONVERSATIONS into the mode line."
  (setq mixminion--unread-letters (cl-loop for one in conversations sum (plist-get one :unread)))
  (mixminion--show-counter))

(provide 'mixminion-counter)
;;; mixminion-counter.el ends here
