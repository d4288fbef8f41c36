;;; mixminion-unload.el --- Leave Emacs as it was found  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Takes off all advice, hooks and timers of this package, and unloads its files.
;; Loading it again then puts the guard back.

;;; Code:

(require 'cl-lib)
(require 'loadhist)
(require 'mixminion-counter)
(require 'mixminion-send)

(defun mixminion--ours-p (thing)
  "Return non-nil if THING is a symbol of this package."
  (and (symbolp thing) (string-prefix-p "mixminion" (symbol-name thing))))

(defun mixminion--remove-advice-and-hooks (symbol)
  "Take this package's functions off SYMBOL, as a function and as a hook."
  (advice-mapc (lambda (function properties)
                 (let ((name (or (alist-get 'name properties) function)))
                   (when (mixminion--ours-p name) (advice-remove symbol name))))
               symbol)
  (when (and (default-boundp symbol) (string-match-p "-\\(?:hook\\|functions\\)\\'" (symbol-name symbol))
             (proper-list-p (default-value symbol)))
    (dolist (function (cl-remove-if-not #'mixminion--ours-p (default-value symbol)))
      (remove-hook symbol function))))

(defun mixminion--leave-buffer ()
  "Close this buffer if it is a view of ours, and otherwise take our modes off.
An anonymous message keeps the header by which Emacs refuses to mail it."
  (cond ((mixminion--ours-p major-mode) (kill-buffer))
        (t (when mixminion--anonymous
             (mixminion--secure-buffer)
             ;; That header stops mail, and not news.
             (mixminion--in-headers
               (while (re-search-forward "^Newsgroups:" nil t) (replace-match "Mixminion-Newsgroups:" t)))
             (setq header-line-format nil))
           (dolist (variable (buffer-local-variables))
             (when (and (consp variable) (string-suffix-p "-hook" (symbol-name (car variable))) (listp (cdr variable)))
               (dolist (function (cl-remove-if-not #'mixminion--ours-p (cdr variable)))
                 (remove-hook (car variable) function t))))
           (remove-overlays nil nil 'mixminion-hint t))))

(defun mixminion--unload ()
  "Stop the server, and unload all files of this package but the main one."
  (when (and (not noninteractive) (cl-some (apply-partially #'buffer-local-value 'mixminion--anonymous) (buffer-list))
             (not (yes-or-no-p "An anonymous message is open, and would lose its guard.  Unload all the same? ")))
    (user-error "Not unloaded"))
  (mixminion--finish-sending)
  (dolist (buffer (buffer-list))
    (when (buffer-live-p buffer)
      (with-current-buffer buffer (mixminion--leave-buffer))))
  (when mixminion--process
    (mixminion--abandon mixminion--process "Mixminion was unloaded"))
  (when-let ((log (get-buffer mixminion--log-buffer)))
    (kill-buffer log))
  (dolist (timer (append timer-list timer-idle-list))
    (when (string-search "mixminion" (format "%S %S" (timer--function timer) (timer--args timer)))
      (cancel-timer timer)))
  (mapatoms #'mixminion--remove-advice-and-hooks)
  (setq magic-mode-alist (cl-remove-if #'mixminion--ours-p magic-mode-alist :key #'car))
  (when (listp global-mode-string)
    (setq global-mode-string (remove mixminion--unread-lighter global-mode-string)))
  (setq minor-mode-list (cl-remove-if #'mixminion--ours-p minor-mode-list)
        abbrev-table-name-list (cl-remove-if #'mixminion--ours-p abbrev-table-name-list)
        minor-mode-alist (cl-remove-if #'mixminion--ours-p minor-mode-alist :key #'car)
        minor-mode-map-alist (cl-remove-if #'mixminion--ours-p minor-mode-map-alist :key #'car))
  (dolist (feature (remq 'mixminion (cl-remove-if-not #'mixminion--ours-p features)))
    (unload-feature feature t)))

(provide 'mixminion-unload)
;;; mixminion-unload.el ends here
