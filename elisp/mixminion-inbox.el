;;; mixminion-inbox.el --- The list of conversations and drafts  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; The inbox follows what arrives and what is sent, and keeps the count of
;; unread letters in the mode line.

;;; Code:

(require 'tabulated-list)
(require 'mixminion-thread)

(defconst mixminion--inbox-buffer "*mixminion inbox*"
  "The name of the inbox.")

(defconst mixminion--room-for-a-list (* 64 1024 1024)
  "The garbage that drawing may make, so that Emacs collects only once.")

(defvar mixminion--unread-letters 0
  "The number of unread letters when they were last counted.")

(defconst mixminion--unread-lighter
  '(:eval (and (> mixminion--unread-letters 0) (format " Letters[%d]" mixminion--unread-letters)))
  "The count in the mode line.")

(defvar mixminion--inbox-warnings nil
  "What the server has to tell of lost mail and failing sources.")

(defvar mixminion--inbox-opened-hook nil
  "Hook run when the user has asked for the inbox.")

(defvar-local mixminion--search nil
  "The words that the conversations listed here hold, or nil for all.")

(defvar mixminion-inbox-mode-map
  (mixminion--conversation-keymap
   "Inbox" '(("RET" mixminion-inbox-open "Open") ("n" next-line "Next") ("p" previous-line "Previous")
             ("s" mixminion-search "Search...") ("D" mixminion-inbox-forget "Erase...") ("q" quit-window "Close")))
  "Keymap of the inbox.")

(define-key mixminion-inbox-mode-map "/" #'mixminion-search)

(define-derived-mode mixminion-inbox-mode tabulated-list-mode "Inbox"
  "Major mode of the list of conversations and drafts.

\\{mixminion-inbox-mode-map}"
  (mixminion--show-conversations (lambda () (get-text-property 0 'mixminion-conversation
                                                               (aref (or (tabulated-list-get-entry) [" "]) 0))))
  (setq tabulated-list-format [("New" 3 nil :right-align t) ("Date" 10 t) ("As" 12 t) ("With" 18 t)
                               ("You until" 10 t) ("They until" 10 t) ("Subject" 0 t)])
  (setq tabulated-list-printer #'mixminion--print-row)
  (setq-local revert-buffer-function (lambda (&rest _) (mixminion--load-inbox)))
  (tabulated-list-init-header))

(defun mixminion--print-row (id cells)
  "Insert the row ID with its CELLS.  The usual printer takes four times as long."
  (let ((start (point))
        (cut (lambda (at width)
               (let ((cell (aref cells at)))
                 (if (> (string-width cell) width) (truncate-string-to-width cell width nil nil t) cell)))))
    (insert (format "%3s %-10s %-12s %-18s %-10s %-10s %s\n" (aref cells 0) (aref cells 1) (funcall cut 2 12)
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
                                       (propertize (format "[%s] " (plist-get notice :mark))
                                                   'face (mixminion--notice-face notice)))
                                     (plist-get conversation :notices) "")
                          (funcall stress (or (plist-get conversation :subject) "(no subject)"))
                          (and remarks (propertize (format "  (%s)" (string-join remarks ", ")) 'face 'warning)))))))

(defun mixminion--draft-row (draft)
  "Return the row of the inbox for DRAFT."
  (list (cons 'draft (plist-get draft :id))
        (vector " " (format-time-string "%F" (plist-get draft :date))
                (if-let ((identity (plist-get draft :identity))) (mixminion-identity-label identity) "")
                (propertize "Draft" 'face 'mixminion-heading) "" ""
                (or (plist-get draft :subject) "(no subject)"))))

(defun mixminion--count-unread (conversations)
  "Put the number of unread letters in CONVERSATIONS into the mode line."
  (setq mixminion--unread-letters (cl-loop for one in conversations sum (plist-get one :unread)))
  (unless (member mixminion--unread-lighter (ensure-list global-mode-string))
    (setq global-mode-string (append (ensure-list (or global-mode-string "")) (list mixminion--unread-lighter))))
  (force-mode-line-update t))

(defun mixminion--draw-warnings ()
  "Put `mixminion--inbox-warnings' above the rows of this buffer."
  (when mixminion--inbox-warnings
    (save-excursion
      (goto-char (point-min))
      (dolist (warning (append (seq-take mixminion--inbox-warnings 3) '("G fetches, tells all such notices, and clears them.")))
        (let ((start (point)))
          (insert-before-markers (propertize warning 'face 'warning) "\n")
          (fill-region start (point)))))))

(defun mixminion--draw-inbox (conversations drafts)
  "Fill this buffer with CONVERSATIONS, and DRAFTS after the unread ones."
  (let* ((gc-cons-threshold (max gc-cons-threshold mixminion--room-for-a-list))
         (unread (cl-count-if (lambda (one) (> (plist-get one :unread) 0)) conversations))
         (rows (mapcar #'mixminion--conversation-row conversations))
         (urgent (1+ (or (cl-position-if (lambda (one) (> (plist-get one :unread) 0)) conversations :from-end t) -1)))
         (inhibit-read-only t))
    (setq tabulated-list-entries (append (seq-take rows urgent) (mapcar #'mixminion--draft-row drafts) (nthcdr urgent rows))
          mode-line-process (string-replace "%" "%%" (format "%s  %d of %d unread  RET open  c compose  s search"
                                                             (if mixminion--search (format " \"%s\"" mixminion--search) "")
                                                             unread (length rows))))
    (tabulated-list-print t)
    (unless tabulated-list-entries
      (save-excursion
        (insert (if mixminion--search
                    "No conversation holds those words.  Press s and RET to see all.\n"
                  "No conversations yet.  Press c to open one, or G to collect your mail.\n"))))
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
    (mixminion--draw-inbox conversations (and (not mixminion--search) (plist-get (mixminion-call 'list-drafts) :drafts)))))

(defun mixminion--show-inbox (search)
  "Show the inbox, with the conversations that hold SEARCH, or with nil all."
  (unless (eq (plist-get (mixminion-status) :keyring) 'none)
    (mixminion--ensure-unlocked))
  (with-current-buffer (get-buffer-create mixminion--inbox-buffer)
    (unless (derived-mode-p 'mixminion-inbox-mode) (mixminion-inbox-mode))
    (setq mixminion--search search)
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
  "List the conversations that hold all of WORDS."
  (interactive (list (let ((history-add-new-input nil)) (read-string "Search conversations (empty for all): "))))
  (mixminion--show-inbox (and (not (string-blank-p words)) words)))

(defun mixminion--redraw-inbox (conversations)
  "Draw the inbox with CONVERSATIONS, or those of them that a search had found."
  (mixminion-call-later
   '(list-drafts)
   (lambda (reply)
     (when-let ((inbox (get-buffer mixminion--inbox-buffer)))
       (with-current-buffer inbox
         (if mixminion--search
             (mixminion--draw-inbox
              (cl-remove-if-not (lambda (one) (assoc (plist-get one :id) tabulated-list-entries)) conversations) nil)
           (mixminion--draw-inbox conversations (plist-get reply :drafts))))))
   nil t))

(defun mixminion--refresh-inbox ()
  "Bring the count and the inbox up to date, in the background."
  (mixminion-call-later
   '(list-conversations)
   (lambda (reply)
     (unless (plist-get reply :error)
       (setq mixminion--inbox-warnings (plist-get reply :warnings))
       (mixminion--count-unread (plist-get reply :conversations))
       (when (get-buffer mixminion--inbox-buffer)
         (mixminion--redraw-inbox (plist-get reply :conversations)))))
   nil t))

(defun mixminion--note-letters (event)
  "Follow EVENT, a frame of the server, if it is about a conversation."
  (when (or (plist-get event :conversation) (and (eq (plist-get event :event) 'schedule-problem) (get-buffer mixminion--inbox-buffer)))
    (run-hooks 'mixminion--inbox-changed-hook))
  (when (eq (plist-get event :event) 'not-restocked)
    (display-warning 'mixminion (concat "A conversation could not be kept open.  " (plist-get event :message)))))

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
  "Erase the conversation or the draft at point."
  (interactive)
  (pcase (tabulated-list-get-id)
    (`(draft . ,id) (when (yes-or-no-p "Erase this draft? ")
                      (mixminion-call 'forget-draft :draft id)
                      (revert-buffer)))
    (_ (mixminion-conversation-forget))))

(provide 'mixminion-inbox)
;;; mixminion-inbox.el ends here
