;;; mixminion-inbox.el --- The list of conversations and drafts  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The inbox follows what arrives and what is sent.  Rows can be marked, and a
;; command that tags or erases then acts on all of them.

;;; Code:

(require 'tabulated-list)
(require 'mixminion-counter)
(require 'mixminion-thread)

(defconst mixminion--inbox-buffer "*mixminion inbox*"
  "The name of the inbox.")

(defconst mixminion--room-for-a-list (* 64 1024 1024)
  "The garbage that drawing may make, so that Emacs collects only once.")

(defvar mixminion--inbox-warnings nil
  "What the server has to tell of lost mail and failing sources.")

(defvar mixminion--refreshes 0
  "Counts refreshes, so that a late answer brings back no row that has gone.")

(defvar mixminion--inbox-opened-hook nil
  "Hook run when the user has asked for the inbox.")

(defvar-local mixminion--search nil
  "The search that this list shows, or nil for the inbox.")

(defvar-local mixminion--marks nil
  "The ids of the marked rows.")

(mixminion--define-keys mixminion-inbox-mode-map mixminion-inbox-menu "Inbox"
  ("Rows" ("RET" "Open" mixminion-inbox-open) ("n" "Next" next-line) ("p" "Previous" previous-line)
   ("m" "Mark" mixminion-inbox-mark) ("u" "Unmark" mixminion-inbox-unmark) ("M" "Mark all, or none" mixminion-inbox-mark-all)
   ("D" "Erase..." mixminion-inbox-forget) ("q" "Close" quit-window))
  mixminion--answering-keys mixminion--triage-keys mixminion--conversation-keys mixminion--mailbox-keys)

(define-key mixminion-inbox-mode-map "/" #'mixminion-search)
(define-key mixminion-inbox-mode-map "a" #'mixminion-archive)
(define-key mixminion-inbox-mode-map [remap undo] #'mixminion-undo)

(define-derived-mode mixminion-inbox-mode tabulated-list-mode "Inbox"
  "Major mode of the list of conversations and drafts.

\\{mixminion-inbox-mode-map}"
  (mixminion--show-conversations (lambda () (mixminion--conversation-in (tabulated-list-get-entry))))
  (setq mixminion--marked-function #'mixminion--marked-conversations
        tabulated-list-padding 1)
  (add-hook 'mixminion--tagged-hook #'mixminion--reload-unmarked nil t)
  (setq tabulated-list-format [("New" 3 nil :right-align t) ("Date" 10 t) ("As" 12 t) ("With" 18 t)
                               ("You until" 10 t) ("They until" 10 t) ("Subject" 0 t)])
  (setq tabulated-list-printer #'mixminion--print-row)
  (setq-local revert-buffer-function (lambda (&rest _) (mixminion--load-inbox)))
  (tabulated-list-init-header))

(defun mixminion--conversation-in (cells)
  "Return the conversation of the row with CELLS, unless that is a draft or nil."
  (and cells (get-text-property 0 'mixminion-conversation (aref cells 0))))

(defun mixminion--print-row (id cells)
  "Insert the row ID with its CELLS.  The usual printer takes four times as long."
  (let ((start (point))
        (cut (lambda (at width)
               (let ((cell (aref cells at)))
                 (if (> (string-width cell) width) (truncate-string-to-width cell width nil nil t) cell)))))
    (insert (if (member id mixminion--marks) (propertize "*" 'face 'warning) " ")
            (format "%3s %-10s %-12s %-18s %-10s %-10s %s\n" (aref cells 0) (aref cells 1) (funcall cut 2 12)
                    (funcall cut 3 18) (aref cells 4) (aref cells 5) (aref cells 6)))
    (add-text-properties start (point) (list 'tabulated-list-id id 'tabulated-list-entry cells))))

(defun mixminion--conversation-row (conversation)
  "Return the row of the inbox for CONVERSATION."
  (let* ((unread (plist-get conversation :unread))
         (remarks (mixminion--remarks conversation))
         (stress (lambda (text) (if (> unread 0) (propertize text 'face 'bold) text))))
    (list (plist-get conversation :id)
          (vector (propertize (if (> unread 0) (number-to-string unread) " ")
                              'face 'mixminion-notice 'mixminion-conversation conversation)
                  (format-time-string "%F" (plist-get conversation :date))
                  (mixminion--own-name conversation)
                  (funcall stress (mixminion--partner conversation))
                  (mixminion--way-there conversation)
                  (mixminion--way-back conversation)
                  (concat (mapconcat (lambda (notice)
                                       (propertize (format (if (eq (plist-get notice :kind) 'blocks-wanted) "[%s; b sends them] " "[%s] ")
                                                           (plist-get notice :mark))
                                                   'face (mixminion--notice-face notice)))
                                     (plist-get conversation :notices) "")
                          (when-let ((tags (mixminion--tags-text conversation)))
                            (propertize (format "(%s) " tags) 'face 'font-lock-type-face))
                          (funcall stress (or (plist-get conversation :subject) "(no subject)"))
                          (and remarks (propertize (format "  (%s)" (string-join remarks ", ")) 'face 'warning)))))))

(defun mixminion--draft-row (draft)
  "Return the row of the inbox for DRAFT."
  (list (cons 'draft (plist-get draft :id))
        (vector " " (format-time-string "%F" (plist-get draft :date))
                (if-let ((identity (plist-get draft :identity))) (mixminion-identity-label identity) "")
                (propertize "Draft" 'face 'mixminion-heading) "" ""
                (or (plist-get draft :subject) "(no subject)"))))

(defun mixminion--draw-warnings ()
  "Put `mixminion--inbox-warnings' above the rows of this buffer."
  (when mixminion--inbox-warnings
    (save-excursion
      (goto-char (point-min))
      (dolist (warning (append (last mixminion--inbox-warnings 4)
                               (and (cl-notevery (apply-partially #'string-search "erased by age") mixminion--inbox-warnings)
                                    '("G fetches, tells all notices of lost mail, and clears them."))))
        (let ((start (point)))
          (insert-before-markers (propertize warning 'face 'warning) "\n")
          (fill-region start (point)))))))

(defun mixminion--draw-inbox (conversations drafts)
  "Fill this buffer with CONVERSATIONS, and DRAFTS after the unread ones."
  (let* ((gc-cons-threshold (max gc-cons-threshold mixminion--room-for-a-list))
         (unread (cl-count-if (lambda (one) (> (plist-get one :unread) 0)) conversations))
         (rows (mapcar #'mixminion--conversation-row conversations))
         (urgent (1+ (or (cl-position-if (lambda (one) (> (plist-get one :unread) 0)) conversations :from-end t) -1)))
         (id (tabulated-list-get-id))
         (place (cl-position id tabulated-list-entries :key #'car :test #'equal))
         (inhibit-read-only t))
    (setq tabulated-list-entries (append (seq-take rows urgent) (mapcar #'mixminion--draft-row drafts) (nthcdr urgent rows))
          mode-line-process (string-replace "%" "%%" (format "%s  %d of %d unread  RET open  s search  ? more"
                                                             (if mixminion--search (format " \"%s\"" mixminion--search) "")
                                                             unread (length rows))))
    (setq mixminion--marks (cl-remove-if-not (lambda (mark) (assoc mark tabulated-list-entries)) mixminion--marks))
    (tabulated-list-print t)
    ;; The row that takes the place of one that has gone is the next to deal with.
    (when (and place (not (equal id (tabulated-list-get-id))))
      (forward-line (min place (1- (length tabulated-list-entries)))))
    (unless tabulated-list-entries
      (save-excursion
        (insert (if mixminion--search
                    "Nothing matches.  Press s and RET to see the inbox.\n"
                  (concat "No conversations.  Press c to open one, or G to collect your mail.\n"
                          "A search for * also lists those that are archived or blocked.\n")))))
    (mixminion--draw-warnings)
    (dolist (window (get-buffer-window-list nil nil t))
      (set-window-point window (point)))))

(defun mixminion--load-inbox ()
  "Fill this buffer, asking for the passphrase if need be."
  (let* ((gc-cons-threshold (max gc-cons-threshold mixminion--room-for-a-list))
         (reply (mixminion-call 'list-conversations :search mixminion--search))
         (conversations (plist-get reply :conversations)))
    (setq mixminion--inbox-warnings (plist-get reply :warnings))
    (unless mixminion--search (mixminion--count-unread conversations))
    (mixminion--draw-inbox conversations (plist-get (if mixminion--search reply (mixminion-call 'list-drafts)) :drafts))))

(defun mixminion--show-inbox (search)
  "Show the inbox, or with SEARCH what matches that."
  (unless (eq (plist-get (mixminion-status) :keyring) 'none)
    (mixminion--ensure-unlocked))
  (with-current-buffer (get-buffer-create mixminion--inbox-buffer)
    (unless (derived-mode-p 'mixminion-inbox-mode) (mixminion-inbox-mode))
    (setq mixminion--search search
          mixminion--marks nil)
    (mixminion--load-inbox)
    (goto-char (or (text-property-not-all (point-min) (point-max) 'tabulated-list-id nil) (point-min))))
  (pop-to-buffer-same-window mixminion--inbox-buffer))

;;;###autoload
(defun mixminion-inbox ()
  "List your conversations, unread first, and your drafts.
Where a nym server is set up, this also fetches in the background."
  (interactive)
  (prog1 (mixminion--show-inbox nil)
    (run-hooks 'mixminion--inbox-opened-hook)))

;;;###autoload
(defun mixminion-search (words)
  "List the conversations and drafts that match WORDS, also archived ones.
WORDS may have phrases in double quotes, and from:, to:, subject:, tag:,
date:2026-01..2026-03 and has:attachment.  A minus negates a term."
  (interactive (list (let ((history-add-new-input nil)) (read-string "Search (words, from: to: subject: tag: date: has:; * for all): "))))
  (mixminion--show-inbox (and (not (string-blank-p words)) words)))

(defun mixminion--redraw-inbox (conversations round)
  "Draw the inbox with CONVERSATIONS, or with the result of its search.
Do not if a refresh has started since ROUND."
  (let* ((inbox (get-buffer mixminion--inbox-buffer))
         (search (buffer-local-value 'mixminion--search inbox)))
    (mixminion-call-later
     (if search (list 'list-conversations :search search) '(list-drafts))
     (lambda (reply)
       (when (and (buffer-live-p inbox) (not (plist-get reply :error)))
         (with-current-buffer inbox
           (when (and (equal search mixminion--search) (= round mixminion--refreshes))
             (mixminion--draw-inbox (if search (plist-get reply :conversations) conversations) (plist-get reply :drafts))))))
     nil t)))

(defun mixminion--refresh-inbox ()
  "Bring the count and the inbox up to date, in the background."
  (let ((round (cl-incf mixminion--refreshes)))
    (mixminion-call-later
     '(list-conversations)
     (lambda (reply)
       (unless (plist-get reply :error)
         (setq mixminion--inbox-warnings (plist-get reply :warnings))
         (mixminion--count-unread (plist-get reply :conversations))
         (when (get-buffer mixminion--inbox-buffer)
           (mixminion--redraw-inbox (plist-get reply :conversations) round))))
     nil t)))

(defun mixminion--note-letters (event)
  "Follow EVENT, a frame of the server, if it is about a conversation."
  (when (or (plist-get event :conversation) (and (eq (plist-get event :event) 'schedule-problem) (get-buffer mixminion--inbox-buffer)))
    (run-hooks 'mixminion--inbox-changed-hook))
  (when (eq (plist-get event :event) 'not-restocked)
    (display-warning 'mixminion (concat "The reply blocks of a conversation could not be renewed.  " (plist-get event :message)))))

(dolist (hook '(mixminion--inbox-changed-hook mixminion--read-hook mixminion--unlocked-hook))
  (add-hook hook #'mixminion--refresh-inbox))
(add-hook 'mixminion-event-functions #'mixminion--note-letters)

(defun mixminion-inbox-open ()
  "Show the conversation at point, or go on writing the draft."
  (interactive)
  (pcase (tabulated-list-get-id)
    (`(draft . ,id) (mixminion--resume-draft id))
    (_ (pop-to-buffer-same-window (mixminion--thread-buffer (plist-get (mixminion--conversation-at-point) :id))))))

(defun mixminion-inbox-forget ()
  "Erase the marked conversations and drafts, or else the one at point."
  (interactive)
  (let* ((ids (or mixminion--marks (list (tabulated-list-get-id))))
         (drafts (mapcar #'cdr (cl-remove-if-not #'consp ids)))
         (conversations (cl-remove-if-not #'stringp ids)))
    (cond ((not (or mixminion--marks drafts)) (mixminion-conversation-forget))
          ((yes-or-no-p (if mixminion--marks
                            (format "Erase the %s for good? " (mixminion-plural (length ids) "marked row"))
                          "Erase this draft? "))
           (dolist (id drafts) (mixminion-call 'forget-draft :draft id))
           (when conversations (mixminion-call 'forget-conversation :conversation conversations))
           (mixminion--show-changes)))))

;;;; Marks

(defun mixminion--marked-conversations ()
  "Return the conversations in the marked rows."
  (cl-loop for (id cells) in tabulated-list-entries
           when (and (member id mixminion--marks) (mixminion--conversation-in cells)) collect it))

(defun mixminion--reload-unmarked ()
  "Take each mark away, and fill this buffer anew."
  (setq mixminion--marks nil)
  (mixminion--load-inbox))

(defun mixminion--set-mark (is-marked)
  "Give the row at point a mark if it IS-MARKED, or none, and go to the next."
  (let ((id (or (tabulated-list-get-id) (user-error "Move to a row first")))
        (cells (tabulated-list-get-entry))
        (inhibit-read-only t))
    (setq mixminion--marks (append (and is-marked (list id)) (remove id mixminion--marks)))
    (delete-region (line-beginning-position) (line-beginning-position 2))
    (mixminion--print-row id cells)))

(defun mixminion-inbox-mark ()
  "Mark the row at point.  Tagging and erasing then act on all marked rows."
  (interactive)
  (mixminion--set-mark t))

(defun mixminion-inbox-unmark ()
  "Take the mark of the row at point away."
  (interactive)
  (mixminion--set-mark nil))

(defun mixminion-inbox-mark-all ()
  "Mark all rows, or unmark all if any is marked."
  (interactive)
  (setq mixminion--marks (unless mixminion--marks (mapcar #'car tabulated-list-entries)))
  (let ((inhibit-read-only t))
    (tabulated-list-print t)
    (mixminion--draw-warnings)))

(provide 'mixminion-inbox)
;;; mixminion-inbox.el ends here
