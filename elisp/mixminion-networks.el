;;; mixminion-networks.el --- What the networks can do  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server says which networks there are, so no Lisp knows their names.

;;; Code:

(require 'cl-lib)
(require 'mixminion-request)

(defvar mixminion--known-networks nil
  "The networks as the server last listed them.")

(defun mixminion--networks ()
  "Return a plist for each network.
A timer gets those last listed, as it must not wait for the server."
  (when (mixminion--attended-p)
    (setq mixminion--known-networks (plist-get (mixminion-call 'list-networks) :networks)))
  mixminion--known-networks)

(defun mixminion--give-password (login)
  "Give the server the password of LOGIN, if auth-source has it."
  (when-let* ((host (plist-get login :host))
              (found (car (auth-source-search
                           :host host :user (plist-get login :user) :max 1 :require '(:secret)
                           :port (cons (number-to-string (plist-get login :port)) (plist-get login :services)))))
              ;; A "default" entry matches every host, and is some other password.
              (secret (and (equal (plist-get found :host) host) (plist-get found :secret))))
    (mixminion-call 'give-password :host host :port (plist-get login :port) :user (plist-get login :user)
                    :password (if (functionp secret) (funcall secret) secret))))

(defun mixminion--prepare-networks ()
  "Offer a set-up if there is no network, and pass on passwords from auth-source."
  (when (mixminion--attended-p)
    (unless (cl-some (lambda (network) (plist-get network :configured)) (ignore-errors (mixminion--networks)))
      (when (and mixminion--known-networks (zerop (plist-get (mixminion-status) :servers)) (mixminion--offer-setup))
        (mixminion--networks)))
    (dolist (network mixminion--known-networks)
      (when-let ((login (plist-get network :login)))
        (mixminion--give-password login)))))

(defun mixminion--read-network ()
  "Ask for the name of a network."
  (completing-read "Network: " (mapcar (lambda (network) (plist-get network :name)) (mixminion--networks)) nil t))

(defun mixminion--with-networks (function)
  "Call FUNCTION from a timer, once the server has listed the networks anew."
  (mixminion-call-later
   '(list-networks)
   (lambda (reply)
     (setq mixminion--known-networks (or (plist-get reply :networks) mixminion--known-networks))
     (funcall function))
   nil t))

(defun mixminion--network-ability (name key)
  "Return what the network NAME, a symbol or a string, has under KEY.
The server is asked only if it has not listed them before."
  (plist-get (cl-find (format "%s" name) (or mixminion--known-networks (mixminion--networks))
                      :key (lambda (network) (plist-get network :name)) :test #'equal)
             key))

(defun mixminion--answers-can-come-p ()
  "Return non-nil if the default network is set up for reply blocks."
  (cl-some (lambda (network) (and (plist-get network :default) (memq 'replies (plist-get network :set-up-for))))
           (ignore-errors (mixminion--networks))))

(defun mixminion--network-that-can (key)
  "Return the name of a network with the ability KEY.
The default one is preferred, and then one that is set up."
  (let ((able (cl-remove-if-not (lambda (network) (plist-get network key)) (mixminion--networks))))
    (plist-get (or (cl-find-if (lambda (network) (plist-get network :default)) able)
                   (cl-find-if (lambda (network) (plist-get network :configured)) able)
                   (car able))
               :name)))

(provide 'mixminion-networks)
;;; mixminion-networks.el ends here
