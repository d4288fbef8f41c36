;;; surface.el --- Print the public names of the Lisp  -*- lexical-binding: t; -*-

(require 'mixminion)

(defun surface-say (&rest words)
  (princ (concat (mapconcat (lambda (word) (format "%s" word)) words " ") "\n")))

(defun surface-keys (name map prefix)
  (map-keymap (lambda (key binding)
                (let ((keys (vconcat prefix (list key))))
                  (cond ((eq key 'menu-bar))
                        ((keymapp binding) (surface-keys name binding keys))
                        ((string-prefix-p "mixminion" (format "%s" binding))
                         (surface-say "key" name (key-description keys) binding)))))
              map))

(mapatoms
 (lambda (symbol)
   (let ((name (symbol-name symbol)))
     (when (and (string-prefix-p "mixminion" name) (not (string-search "--" name)))
       (when (commandp symbol) (surface-say "command" name))
       (when (functionp symbol)
         (pcase-let ((`(,least . ,most) (func-arity symbol)))
           (dolist (count (number-sequence least (if (numberp most) most (+ least 2))))
             (surface-say "function" name "of" count))))
       (when (custom-variable-p symbol) (surface-say "option" name))
       (when (boundp symbol) (surface-say "variable" name))
       (when (facep symbol) (surface-say "face" name))
       (when (featurep symbol) (surface-say "feature" name))
       (when (and (boundp symbol) (keymapp (symbol-value symbol)) (string-suffix-p "-map" name))
         (surface-keys name (symbol-value symbol) []))))))

(dolist (file (directory-files (file-name-directory (locate-library "mixminion")) t "\\.el\\'"))
  (with-temp-buffer
    (insert-file-contents file)
    (while (re-search-forward "^;;;###autoload\n([-a-z]+ \\([-a-z]+\\)" nil t)
      (surface-say "autoload" (match-string 1)))))
