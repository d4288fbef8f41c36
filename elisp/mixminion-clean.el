;;; mixminion-clean.el --- Have attachments cleaned in the background  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The server cleans each file before it is encoded, and so before PGP.  That
;; starts while the message is being written, and the result stays with it.

;;; Code:

(require 'mixminion-telltales)

(mixminion--define-lasting mixminion--cleanings
  "For each file that was given to the server, its key and a plist.
The plist has the file's :name, and the latest :progress or the :reply.")

(defvar mixminion--cleaned-hook nil
  "Hook run in a message when the server has done with one of its files.")

(defun mixminion--cleaning (name stamp thorough read)
  "Return the plist of cleaning a file called NAME, and start that if need be.
STAMP differs whenever the content does, which READ returns.  With
THOROUGH, the pages of a PDF become pictures."
  (let ((key (list name stamp thorough))
        (draft (current-buffer)))
    (or (cdr (assoc key mixminion--cleanings))
        (let* ((state (list :name (or name "a file") :progress nil :reply nil :cancel nil))
               (note (lambda (property frame)
                       (plist-put state property frame)
                       (when (buffer-live-p draft)
                         (with-current-buffer draft
                           (force-mode-line-update)
                           (when (eq property :reply) (run-hooks 'mixminion--cleaned-hook)))))))
          (plist-put state :cancel
                     (mixminion-call-later
                      `(scrub :name ,name :data-base64 ,(base64-encode-string (funcall read) t) :thorough ,thorough
                              :known-as ,(delq nil (list (mixminion--identity) (mixminion--header "Mixminion-Nym")))
                              ,@(mixminion--private-words))
                      (apply-partially note :reply) (apply-partially note :progress) t))
          (push (cons key state) mixminion--cleanings)
          (add-hook 'kill-buffer-hook #'mixminion--stop-cleaning nil t)
          state))))

(defun mixminion--unfinished-cleanings ()
  "Return the plists of the files of this message that the server is working on."
  (cl-remove-if (lambda (state) (plist-get state :reply)) (mapcar #'cdr mixminion--cleanings)))

(defun mixminion--stop-cleaning ()
  "Have the server stop its work on the files of this message."
  (dolist (state (mixminion--unfinished-cleanings))
    (funcall (plist-get state :cancel))))

(defun mixminion--cleaning-text ()
  "Return what the server is doing for this message, or nil."
  (when-let ((state (car (last (mixminion--unfinished-cleanings)))))
    (let ((frame (plist-get state :progress)))
      (concat "cleaning " (plist-get state :name)
              (and (> (or (plist-get frame :total) 0) 1)
                   (format " %d/%d" (plist-get frame :done) (plist-get frame :total)))
              "..."))))

(defun mixminion--await-cleaning (state)
  "Return the server's reply for the cleaning STATE, or signal its failure.
Any key ends the wait and the command, while the cleaning goes on."
  (while (not (plist-get state :reply))
    (when (and (not executing-kbd-macro) (input-pending-p))
      (user-error "Nothing was sent, as %s is still being cleaned; the header line shows how far" (plist-get state :name)))
    (let ((message-log-max nil)
          (inhibit-quit nil))
      (unless noninteractive (message "%s" (mixminion--cleaning-text)))
      (accept-process-output nil 0.05)))
  ;; A failure is tried again next time.
  (when (plist-get (plist-get state :reply) :error)
    (setq mixminion--cleanings (rassq-delete-all state mixminion--cleanings)))
  (mixminion--checked (plist-get state :reply)))

(provide 'mixminion-clean)
;;; mixminion-clean.el ends here
