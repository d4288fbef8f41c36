;;; mixminion-own.el --- The names and addresses of the user  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Gathered from Message mode, Gnus, mu4e and notmuch, as far as those are set
;; up in this Emacs.  The server looks for them in all that is to leave.

;;; Code:

(require 'mixminion-draft)

(declare-function mu4e-context-vars "ext:mu4e-context")
(declare-function mu4e-server-properties "ext:mu4e-server")
(declare-function notmuch-user-emails "ext:notmuch-lib")
(declare-function notmuch-user-name "ext:notmuch-lib")

(defun mixminion--value (variable)
  "Return the value of VARIABLE, or nil if its package is not loaded."
  (and (boundp variable) (symbol-value variable)))

(defun mixminion--context-values (&rest variables)
  "Return what the contexts of mu4e give VARIABLES."
  (cl-loop for context in (and (fboundp 'mu4e-context-vars) (mixminion--value 'mu4e-contexts))
           append (mapcar (lambda (variable) (alist-get variable (mu4e-context-vars context))) variables)))

(defun mixminion--style-values (&rest keys)
  "Return what the posting styles of Gnus have under KEYS, in lower case."
  (cl-loop for style in (mixminion--value 'gnus-posting-styles)
           append (cl-loop for item in (cdr-safe style)
                           when (member (downcase (format "%s" (car-safe item))) keys)
                           collect (car-safe (cdr item)))))

(defun mixminion--mu4e-addresses ()
  "Return the personal addresses of mu4e.  One in slashes is a pattern."
  (append (and (fboundp 'mu4e-server-properties) (plist-get (mu4e-server-properties) :personal-addresses))
          (mixminion--value 'mu4e-user-mail-address-list)))

(defun mixminion--own-mailboxes ()
  "Return a list of the name and the address of each of the user's mailboxes."
  (let ((texts `(,user-mail-address ,(default-value 'user-mail-address) ,(getenv "EMAIL")
                 ,@(mapcar #'mixminion--value '(mail-default-reply-to smtpmail-smtp-user mu4e-compose-reply-to-address))
                 ,@(mixminion--context-values 'user-mail-address 'mu4e-compose-reply-to-address 'smtpmail-smtp-user)
                 ,@(cl-remove-if (lambda (one) (string-prefix-p "/" one)) (mixminion--mu4e-addresses))
                 ,@(mixminion--style-values "address" "from" "reply-to")
                 ,@(mapcar (lambda (identity) (nth 2 identity)) (mixminion--value 'gnus-alias-identity-alist))
                 ,@(mixminion--value 'notmuch-identities)
                 ,@(and (fboundp 'notmuch-user-emails) (ignore-errors (notmuch-user-emails))))))
    (append mixminion--senders
            (cl-loop for text in texts when (and (stringp text) (string-search "@" text))
                     append (if (string-match-p "[<(,]" text)
                                (mail-extract-address-components text t)
                              (list (list nil text)))))))

(defun mixminion--own-addresses ()
  "Return the user's addresses."
  (delete-dups (delq nil (mapcar #'cadr (mixminion--own-mailboxes)))))

(defun mixminion--own-names ()
  "Return the user's full names."
  (delete-dups
   (cl-remove-if-not #'stringp
                     `(,user-full-name ,(default-value 'user-full-name) ,(user-full-name (user-uid))
                       ,@(mapcar #'car (mixminion--own-mailboxes))
                       ,@(mixminion--context-values 'user-full-name)
                       ,@(mixminion--style-values "name")
                       ,(and (fboundp 'notmuch-user-name) (ignore-errors (notmuch-user-name)))))))

(defun mixminion--own-organizations ()
  "Return the organizations that the user's ordinary mail names."
  (cl-remove-if-not #'stringp `(,message-user-organization ,(getenv "ORGANIZATION")
                                ,@(mixminion--context-values 'message-user-organization)
                                ,@(mixminion--style-values "organization"))))

(defun mixminion--own-address-tests ()
  "Return the patterns and predicates by which mail readers know own addresses."
  (let ((given (mapcar #'mixminion--value '(message-alternative-emails message-dont-reply-to-names
                                                                       gnus-ignored-from-addresses))))
    (append (cl-loop for one in (append given (mixminion--context-values 'message-alternative-emails))
                     append (if (functionp one) (list one) (ensure-list one)))
            (cl-loop for one in (mixminion--mu4e-addresses)
                     when (string-match "\\`/\\(.*\\)/\\'" one) collect (match-string 1 one)))))

(provide 'mixminion-own)
;;; mixminion-own.el ends here
