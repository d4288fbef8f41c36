;;; mixminion-triage.el --- Sort conversations by their tags  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Each command acts on the conversations that are marked in the inbox, or else
;; on the one at point.  Every change of tags can be undone.

;;; Code:

(require 'mixminion-conversation)

(defvar-local mixminion--marked-function nil
  "A function that gives the marked conversations.")

(defvar mixminion--tag-changes nil
  "The server's account of each change of tags, the latest first.")

(defvar mixminion--tagged-hook nil
  "Hook run in the view in which tags have just been changed.")

(defun mixminion--chosen-conversations ()
  "Return the marked conversations, or else the one at point."
  (or (and mixminion--marked-function (funcall mixminion--marked-function))
      (list (mixminion--conversation-at-point))))

(defun mixminion--has-tag-p (tag conversation)
  "Return non-nil if TAG is on CONVERSATION."
  (member tag (plist-get conversation :tags)))

(defun mixminion--show-changes ()
  "Bring this view up to date at once, and the others in the background."
  (run-hooks 'mixminion--tagged-hook 'mixminion--inbox-changed-hook))

(defun mixminion--change-tags (add remove)
  "Give the chosen conversations the tags ADD, and take the tags REMOVE away."
  (let ((reply (mixminion-call 'tag-conversations :add add :remove remove
                               :conversations (mapcar (lambda (one) (plist-get one :id)) (mixminion--chosen-conversations)))))
    (push (plist-get reply :conversations) mixminion--tag-changes)
    (mixminion--show-changes)
    (message "%s: %s; z undoes that.  %s" (mixminion-plural (plist-get reply :tagged) "conversation")
             (string-join (append (mapcar (lambda (tag) (concat "+" tag)) add) (mapcar (lambda (tag) (concat "-" tag)) remove)) " ")
             (string-join (plist-get reply :warnings) "  "))))

(defun mixminion--toggle-tag (tag &optional remove)
  "Add TAG and take the tags REMOVE away; or take TAG away if all chosen have it."
  (if (cl-every (apply-partially #'mixminion--has-tag-p tag) (mixminion--chosen-conversations))
      (mixminion--change-tags nil (list tag))
    (mixminion--change-tags (list tag) remove)))

(defun mixminion-archive ()
  "Hide the conversation until a new letter comes, or bring it back."
  (interactive)
  (mixminion--toggle-tag "archived" '("unread")))

(defun mixminion-block ()
  "Hide the conversation for good, or bring it back.  Its writer notices nothing."
  (interactive)
  (mixminion--toggle-tag "blocked"))

(defun mixminion-flag ()
  "Flag the conversation, or take its flag away."
  (interactive)
  (mixminion--toggle-tag "flagged"))

(defun mixminion-keep ()
  "Have the conversation never erased by age, or take that back."
  (interactive)
  (mixminion--toggle-tag "kept"))

(defun mixminion-toggle-unread ()
  "Mark the conversation as unread, or as read if it is unread."
  (interactive)
  (mixminion--toggle-tag "unread"))

(defun mixminion--read-tags (prompt conversations)
  "Ask with PROMPT for tags, and offer those of CONVERSATIONS."
  (let ((history-add-new-input nil))
    (or (split-string (completing-read prompt (delete-dups (seq-mapcat (lambda (one) (plist-get one :tags)) conversations))))
        (user-error "No tag was named"))))

(defun mixminion-add-tags (tags)
  "Add TAGS, a list of words, to the conversation."
  (interactive (list (mixminion--read-tags "Add tags: " (plist-get (mixminion-call 'list-conversations) :conversations))))
  (mixminion--change-tags tags nil))

(defun mixminion-remove-tags (tags)
  "Take TAGS, a list of words, away from the conversation."
  (interactive (list (mixminion--read-tags "Remove tags: " (mixminion--chosen-conversations))))
  (mixminion--change-tags nil tags))

(defun mixminion-undo ()
  "Undo the last change of tags that has not been undone."
  (interactive)
  (let ((changes (or (pop mixminion--tag-changes) (user-error "No change of tags is left to undo")))
        (present (mapcar (lambda (one) (plist-get one :id))
                         (plist-get (mixminion-call 'list-conversations :search "*") :conversations))))
    (pcase-dolist (`((,add ,remove) . ,alike)
                   (seq-group-by (lambda (one)
                                   (list (seq-difference (plist-get one :before) (plist-get one :tags))
                                         (seq-difference (plist-get one :tags) (plist-get one :before))))
                                 changes))
      (when (or add remove)
        (mixminion-call 'tag-conversations :add add :remove remove
                        :conversations (seq-intersection (mapcar (lambda (one) (plist-get one :id)) alike) present))))
    (mixminion--show-changes)
    (message "Undone, in %s" (mixminion-plural (length changes) "conversation"))))

(defun mixminion--forget-tag-changes ()
  "Forget what could be undone, as tags are among the secrets of the keyring."
  (setq mixminion--tag-changes nil))

(add-hook 'mixminion-locked-hook #'mixminion--forget-tag-changes)

(eval-and-compile
  (defconst mixminion--triage-keys
    '("Sort" ("A" "Archive" mixminion-archive) ("f" "Flag" mixminion-flag) ("!" "Block" mixminion-block)
      ("=" "Keep for ever" mixminion-keep) ("U" "Unread or read" mixminion-toggle-unread)
      ("+" "Add tags..." mixminion-add-tags) ("-" "Remove tags..." mixminion-remove-tags) ("z" "Undo" mixminion-undo))
    "The keys that change tags, in the inbox and in a thread."))

(provide 'mixminion-triage)
;;; mixminion-triage.el ends here
