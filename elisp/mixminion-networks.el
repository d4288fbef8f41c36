;;; mixminion-networks.el --- What the networks can do  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server says which networks there are, so no Lisp knows their names.

;;; Code:

(require 'cl-lib)
(require 'mixminion-request)

(defun mixminion--networks ()
  "Return a plist for each network, as the server lists them now."
  (let ((networks (plist-get (mixminion-call 'list-networks) :networks)))
    (when mixminion--process
      (process-put mixminion--process 'networks networks))
    networks))

(defun mixminion--network-ability (name key)
  "Return what the network NAME, a symbol or a string, has under KEY.
What a network can do never changes, so the server is asked once."
  (plist-get (cl-find (format "%s" name)
                      (or (and mixminion--process (process-get mixminion--process 'networks))
                          (mixminion--networks))
                      :key (lambda (network) (plist-get network :name)) :test #'equal)
             key))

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
