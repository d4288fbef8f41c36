;;; mixminion-dashboard.el --- The state of things on one screen  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Shows the network, the queue, identities and contacts.  It makes no
;; connection, and asks for no passphrase.

;;; Code:

(require 'mixminion-nyms)
(require 'mixminion-public-key)
(require 'mixminion-setup)
(require 'mixminion-watch)

(eval-and-compile
  (defconst mixminion--overview-mail-keys
    '("Mail" ("i" "Inbox" mixminion-inbox) ("c" "Compose" mixminion-compose)
      ("w" "Write to a contact" mixminion-write-to-contact) ("n" "Read new mail" mixminion-read-next)
      ("G" "Fetch mail" mixminion-fetch) ("q" "Quit" quit-window))
    "The keys of the dashboard for mail.")
  (defconst mixminion--overview-keyring-keys
    '("Keyring" ("y" "Nyms" mixminion-list-nyms) ("P" "Your key to publish" mixminion-public-key)
      ("b" "Reply blocks" mixminion-list-reply-blocks) ("l" "Lock or unlock" mixminion-dashboard-toggle-lock)
      ("g" "Refresh" revert-buffer))
    "The keys of the dashboard for the keyring.")
  (defconst mixminion--overview-network-keys
    '("Network" ("s" "Remailers" mixminion-list-remailers) ("u" "Update remailers" mixminion-update-remailers)
      ("Q" "Queue" mixminion-list-queue) ("f" "Flush the queue" mixminion-flush)
      ("N" "About networks" mixminion-explain-networks) ("S" "Set up a network" mixminion-setup)
      ("t" "Self-test" mixminion-selftest) ("T" "List self-tests" mixminion-list-selftests))
    "The keys of the dashboard for the network."))

(mixminion--define-keys mixminion-dashboard-mode-map mixminion-dashboard-menu "Overview"
  mixminion--overview-mail-keys mixminion--overview-keyring-keys mixminion--overview-network-keys)

(define-derived-mode mixminion-dashboard-mode special-mode "Mixminion"
  "Major mode of the dashboard.

\\{mixminion-dashboard-mode-map}"
  (setq-local revert-buffer-function (lambda (&rest _) (mixminion--draw-dashboard))))

(defun mixminion--insert-section (title lines otherwise)
  "Insert TITLE and then LINES, or OTHERWISE if there are none."
  (insert (propertize title 'face 'mixminion-heading) "\n")
  (dolist (line (or lines (list otherwise)))
    (insert "  " line "\n"))
  (insert "\n"))

(defun mixminion--insert-sealed-sections (keyring)
  "Insert the identities and the contacts, if the state KEYRING is `unlocked'."
  (let ((open (eq keyring 'unlocked))
        (otherwise (if (eq keyring 'locked) "The keyring is locked; press l." "None yet.")))
    (mixminion--insert-section
     "Identities"
     (mapcar (lambda (identity)
               (format "%-20s %s open, %d answered" (mixminion-identity-label (plist-get identity :name))
                       (mixminion-plural (plist-get identity :open) "reply block") (plist-get identity :answered)))
             (and open (plist-get (mixminion-call 'list-identities) :identities)))
     otherwise)
    (mixminion--insert-section
     "Contacts"
     (mapcar (lambda (contact)
               (format "%-20s %s in stock, next expiry %s" (plist-get contact :name)
                       (mixminion-plural (plist-get contact :surbs) "reply block")
                       (mixminion-date (plist-get contact :next-expiry))))
             (and open (plist-get (mixminion-call 'list-contacts) :contacts)))
     otherwise)))

(defun mixminion--draw-dashboard ()
  "Fill the dashboard."
  (let ((status (mixminion-status))
        (inhibit-read-only t))
    (erase-buffer)
    (mixminion--insert-section
     "Network"
     (and (> (plist-get status :servers) 0)
          (list (format "%s, %s known%s" (plist-get status :network)
                        (mixminion-plural (plist-get status :servers) "remailer")
                        (if-let ((interval (plist-get status :interval)))
                            (concat "; a packet or a dummy leaves about every " (mixminion-span interval))
                          ""))))
     "No remailers are known.  Press u to fetch them, or S to set up a network.")
    (mixminion--insert-section
     "Queue"
     (mapcar (lambda (entry)
               (format "%s for %s, since %s%s" (mixminion-plural (plist-get entry :packets) "packet")
                       (plist-get entry :server) (mixminion-date (plist-get entry :oldest))
                       (if (zerop (plist-get entry :expired)) "" (format "; %d expired" (plist-get entry :expired)))))
             (plist-get (mixminion-call 'list-queue) :queue))
     "Empty.")
    (mixminion--insert-sealed-sections (plist-get status :keyring))
    (cl-loop for (key label) in (seq-mapcat #'cdr (list mixminion--overview-mail-keys mixminion--overview-keyring-keys
                                                        mixminion--overview-network-keys))
             for column from 1
             do (insert (propertize key 'face 'help-key-binding)
                        (if (zerop (% column 3)) (format " %s\n" label) (format " %-22s" label))))
    (goto-char (point-min))))

(defun mixminion-dashboard-toggle-lock ()
  "Lock the keyring if it is unlocked, and otherwise unlock it."
  (interactive)
  (if (eq (plist-get (mixminion-status) :keyring) 'unlocked)
      (mixminion-forget-passphrase)
    (mixminion-unlock))
  (revert-buffer))

;;;###autoload
(defun mixminion ()
  "Show the network, the queue, your identities and your contacts."
  (interactive)
  (with-current-buffer (get-buffer-create "*mixminion*")
    (mixminion-dashboard-mode)
    (mixminion--draw-dashboard))
  (pop-to-buffer-same-window "*mixminion*"))

(provide 'mixminion-dashboard)
;;; mixminion-dashboard.el ends here
