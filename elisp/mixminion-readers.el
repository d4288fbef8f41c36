;;; mixminion-readers.el --- Find Type III mail in mail readers  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; What differs between Gnus, Rmail, mu4e and notmuch: where the raw message
;; is, and how to learn that one is shown.

;;; Code:

(require 'cl-lib)
(require 'mixminion-request)

(declare-function gnus-summary-select-article "gnus-sum")
(declare-function mu4e-message-at-point "ext:mu4e-message")
(declare-function notmuch-search-find-thread-id "ext:notmuch")
(declare-function notmuch-show-get-filename "ext:notmuch-show")
(declare-function rmail-apply-in-message "rmail")
(defvar gnus-original-article-buffer)
(defvar notmuch-command)
(defvar rmail-buffer)
(defvar rmail-current-message)

(defun mixminion--unique-name (file)
  "Return the lasting part of the name of FILE, a mail in a Maildir."
  (replace-regexp-in-string "\\(?:,U=[0-9]+\\)?[:;!]2,.*" "" (file-name-nondirectory file)))

(defun mixminion--follow-mail (file)
  "Return where the mail that was FILE is now, as readers rename what they see."
  (let ((cur (expand-file-name "../cur" (file-name-directory file)))
        (name (mixminion--unique-name file)))
    (or (and (file-exists-p file) file)
        (and (file-directory-p cur)
             (car (directory-files cur t (concat "\\`" (regexp-quote name) "\\(?:[:;!,]\\|\\'\\)"))))
        file)))

(defun mixminion--type3-mail-p ()
  "Return non-nil if mail that an exit delivered is in this buffer, even quoted."
  (save-excursion
    (save-restriction
      (widen)
      (goto-char (point-min))
      (let ((case-fold-search t))
        (re-search-forward "^[> \t]*X-Anonymous: *yes\\|-----BEGIN TYPE III \\(?:ANONYMOUS MESSAGE\\|CONVERSATION CARD\\)-----" nil t)))))

(defun mixminion--type3-file-p (file)
  "Return non-nil if FILE is mail that an exit delivered."
  (with-temp-buffer
    (ignore-error file-error
      (insert-file-contents-literally (mixminion--follow-mail file) nil 0 100000))
    (mixminion--type3-mail-p)))

(defun mixminion--notmuch-files (query)
  "Return the files of the mails that match the notmuch QUERY, newest first."
  (process-lines notmuch-command "search" "--exclude=false" "--sort=newest-first" "--output=files" query))

(defun mixminion--reader-file ()
  "Return the file of the mail that mu4e or notmuch is at, or nil elsewhere.
In a list of threads that is the thread's newest Type III mail."
  (cond
   ((derived-mode-p 'mu4e-view-mode 'mu4e-headers-mode) (plist-get (mu4e-message-at-point) :path))
   ((derived-mode-p 'notmuch-show-mode 'notmuch-tree-mode) (car (ensure-list (notmuch-show-get-filename))))
   ((derived-mode-p 'notmuch-search-mode)
    (let ((files (mixminion--notmuch-files
                  (or (notmuch-search-find-thread-id) (user-error "Move to a thread first")))))
      (or (cl-find-if #'mixminion--type3-file-p files) (car files))))))

(defun mixminion--text-source (start end)
  "Return the request parameters for the text from START to END."
  (list :text-base64 (mixminion-bytes (buffer-substring-no-properties start end))))

(defun mixminion--source ()
  "Return the request parameters for the region, the mail at hand or the buffer."
  (let ((whole (lambda () (mixminion--text-source (point-min) (point-max)))))
    (cond
     ((use-region-p) (mixminion--text-source (region-beginning) (region-end)))
     ((when-let ((file (mixminion--reader-file)))
        (list :file (mixminion--follow-mail file))))
     ((derived-mode-p 'gnus-summary-mode 'gnus-article-mode)
      (when (derived-mode-p 'gnus-summary-mode) (gnus-summary-select-article))
      (with-current-buffer gnus-original-article-buffer (funcall whole)))
     ((derived-mode-p 'rmail-mode 'rmail-summary-mode)
      (with-current-buffer rmail-buffer (rmail-apply-in-message rmail-current-message whole)))
     (t (funcall whole)))))

(defun mixminion--offers-key-p (file)
  "Return non-nil if the mail being shown is a nym's, with a key in its header.
FILE has that mail, where the reader has named one."
  (let ((has-header (lambda () (save-excursion
                                 (goto-char (point-min))
                                 (and (re-search-forward "^\\(?:\\(Mixminion-Key:\\)\\|\r?$\\)" nil t) (match-beginning 1))))))
    (ignore-errors
      (cond ((setq file (or file (and (derived-mode-p 'mu4e-view-mode) (mixminion--reader-file))))
             (with-temp-buffer (insert-file-contents-literally file nil 0 100000) (funcall has-header)))
            ((derived-mode-p 'rmail-mode) (rmail-apply-in-message rmail-current-message has-header))
            (t (with-current-buffer gnus-original-article-buffer (funcall has-header)))))))

(defun mixminion--point-out (&optional file)
  "Say so if the text being shown is one to decode.  FILE has its mail."
  (remove-overlays (point-min) (point-max) 'mixminion-hint t)
  (save-excursion
    (save-match-data
      (goto-char (point-min))
      (when-let ((hint (cond ((re-search-forward
                               "-----BEGIN TYPE III ANONYMOUS MESSAGE-----\\|^Answer-Via: \\|^Hint: [[:xdigit:]]\\{32\\} \\|^-----BEGIN AGE " nil t)
                              "This is a Type III message: C-c / d decodes it")
                             ((mixminion--offers-key-p file)
                              "Its writer has mixminion: after C-c / d, your answer is encrypted"))))
        (let ((overlay (make-overlay (line-beginning-position) (min (1+ (point)) (point-max)))))
          (overlay-put overlay 'mixminion-hint t)
          (overlay-put overlay 'evaporate t)
          (overlay-put overlay 'before-string (propertize (concat "[" hint "]\n") 'face 'mixminion-notice))
          (message "%s" hint))))))

(defun mixminion--point-out-in-notmuch (insert &rest arguments)
  "Show a text part by calling INSERT with ARGUMENTS, and look at the result.
Notmuch's own hook is a user option, whose default an addition would replace."
  (let ((start (point)))
    (prog1 (apply insert arguments)
      (save-restriction
        (narrow-to-region start (point-max))
        (mixminion--point-out (car (ensure-list (plist-get (car arguments) :filename))))))))

(defun mixminion--install-hints ()
  "Have the mail readers point out Type III messages."
  (dolist (hook '(gnus-part-display-hook rmail-show-message-hook mu4e-view-rendered-hook))
    (add-hook hook #'mixminion--point-out))
  (advice-add 'notmuch-show-insert-part-text/plain :around #'mixminion--point-out-in-notmuch))

(provide 'mixminion-readers)
;;; mixminion-readers.el ends here
