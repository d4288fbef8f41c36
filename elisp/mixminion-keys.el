;;; mixminion-keys.el --- The keys and the menus of a view  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Each view lists its commands once.  That gives its keymap, its menu in the
;; menu bar, and the menu on ?.

;;; Code:

(require 'easymenu)
(require 'seq)
(require 'transient)

(defun mixminion--keymap (title menu groups)
  "Return a keymap called TITLE with the keys in GROUPS, and MENU on ?."
  (let ((map (make-sparse-keymap)))
    (pcase-dolist (`(,key ,_ ,command) (seq-mapcat #'cdr groups))
      (define-key map (kbd key) command))
    (define-key map "?" menu)
    (define-key map [menu-bar mixminion]
                (cons title (easy-menu-create-menu
                             title (cdr (seq-mapcat (lambda (group)
                                                      (cons "--" (mapcar (lambda (one) (vconcat (cdr one))) (cdr group))))
                                                    groups)))))
    map))

(defmacro mixminion--define-keys (map menu title &rest groups)
  "Define the keymap MAP of the view TITLE, and the command MENU to show it.
Each of GROUPS is a heading followed by lists of a key, a label and a
command; or a variable that holds such a group."
  (declare (indent 3))
  (let ((groups (mapcar (lambda (group) (if (symbolp group) (symbol-value group) group)) groups)))
    `(progn
       (transient-define-prefix ,menu ()
         ,(format "Show the keys of the view \"%s\"." title)
         ,@(mapcar (lambda (row) (vconcat (mapcar #'vconcat row))) (seq-partition groups 3)))
       (defvar ,map (mixminion--keymap ,title ',menu ',groups)
         ,(format "Keymap of the view \"%s\"." title)))))

(provide 'mixminion-keys)
;;; mixminion-keys.el ends here
