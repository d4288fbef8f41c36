;;; lint-lisp.el --- Check the Emacs package  -*- lexical-binding: t; -*-

;;; Commentary:

;; Each function checks the files named on the command line, and exits
;; with a failure at any remark.

;;; Code:

(require 'bytecomp)
(require 'checkdoc)
(require 'package)

(defun lint-lisp-compile ()
  "Byte-compile into a temporary file, with warnings as errors."
  (let* ((output (make-temp-file "lint-lisp" nil ".elc"))
         (byte-compile-dest-file-function (lambda (_) output))
         (byte-compile-error-on-warn t)
         (clean (byte-compile-file (car command-line-args-left))))
    (delete-file output)
    (kill-emacs (if clean 0 1))))

(defun lint-lisp-checkdoc ()
  "Run checkdoc."
  (mapc #'checkdoc-file command-line-args-left)
  (kill-emacs (if (get-buffer "*Warnings*") 1 0)))

(defun lint-lisp-package ()
  "Run package-lint."
  (package-initialize)
  (require 'package-lint)
  (set 'package-lint-main-file (expand-file-name "elisp/mixminion.el"))
  ;; The package-lint of Debian 12 predates Emacs 28, and takes it for unreleased.
  ;; It also wants a home page, and this project has none.
  (advice-add 'package-lint-buffer :filter-return
              (lambda (remarks)
                (seq-remove (lambda (remark) (string-match-p "all released Emacs versions\\|Homepage or URL" (nth 3 remark)))
                            remarks)))
  (funcall 'package-lint-batch-and-exit))

;;; lint-lisp.el ends here
