;;; mixminion-lists.el --- Lists of reply blocks, remailers and packets  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Three tabulated lists, each with its actions.

;;; Code:

(require 'tabulated-list)
(require 'mixminion-chain)

(defun mixminion--show-list (name mode)
  "Show the buffer NAME in the list mode MODE."
  (with-current-buffer (get-buffer-create name)
    (funcall mode)
    (tabulated-list-init-header)
    (tabulated-list-print))
  (pop-to-buffer name))

(defconst mixminion--page-size 500
  "The items in one page of a long list.")

(defvar-local mixminion--page-offset 0
  "The number of items before the page that this list shows.")

(defvar-local mixminion--next-offset nil
  "The offset of the next page of this list, if there is one.")

(defun mixminion--list-rows (items columns)
  "Return a row for each of ITEMS, with COLUMNS as in `mixminion--set-up-list'."
  (mapcar (lambda (item)
            (list item (vconcat (mapcar (lambda (column) (format "%s" (funcall (nth 2 column) item))) columns))))
          items))

(defun mixminion--set-up-list (request key columns keys &optional paged)
  "List the items under KEY in the reply to REQUEST.
COLUMNS has a title, a width and a function for each column.  KEYS names
the actions in the mode line.  If PAGED, ask for one page at a time."
  (setq tabulated-list-format (vconcat (mapcar (lambda (column) (list (car column) (cadr column) t)) columns))
        tabulated-list-entries
        (lambda ()
          (let ((reply (apply #'mixminion-call
                              (append (ensure-list request)
                                      (and paged (list :limit mixminion--page-size :offset mixminion--page-offset))))))
            (setq mixminion--next-offset (plist-get reply :next)
                  mode-line-process (concat "  " keys "  ? more"
                                            (and (> mixminion--page-offset 0) "  [ previous page")
                                            (and mixminion--next-offset "  ] next page")))
            (mixminion--list-rows (plist-get (mixminion-show-warnings reply) key) columns)))))

(defun mixminion-next-page ()
  "Show the next page of this list."
  (interactive)
  (setq mixminion--page-offset (or mixminion--next-offset (user-error "This is the last page")))
  (tabulated-list-print))

(defun mixminion-previous-page ()
  "Show the previous page of this list."
  (interactive)
  (when (zerop mixminion--page-offset) (user-error "This is the first page"))
  (setq mixminion--page-offset (max 0 (- mixminion--page-offset mixminion--page-size)))
  (tabulated-list-print))

(defun mixminion--field (key &optional convert)
  "Return a function that gives KEY of a plist, passed through CONVERT."
  (lambda (item) (funcall (or convert #'identity) (plist-get item key))))

(defun mixminion--field-at-point (key what)
  "Return KEY of the list item at point, which should be WHAT."
  (or (plist-get (tabulated-list-get-id) key) (user-error "Move to %s first" what)))

(defun mixminion--in-background (form describe)
  "Send FORM, then renew this view, and show the reply in the words of DESCRIBE."
  (mixminion--prepare-networks)
  (let ((buffer (current-buffer)))
    (message "Working...")
    (mixminion-call-later
     form
     (lambda (reply)
       (when (buffer-live-p buffer)
         (with-current-buffer buffer
           (when (and (not (eq (car reply) :error))
                      (derived-mode-p 'mixminion-dashboard-mode 'mixminion-queue-mode 'mixminion-servers-mode))
             (revert-buffer))))
       (message "%s" (or (mixminion-problem reply) (funcall describe (mixminion-show-warnings reply)))))
     nil t)))

;;;; Reply blocks

(mixminion--define-keys mixminion-surbs-mode-map mixminion-surbs-menu "Reply blocks"
  ("Reply blocks" ("w" "Write to the contact" mixminion-surbs-write) ("D" "Erase its owner..." mixminion-surbs-forget))
  ("List" ("]" "Next page" mixminion-next-page) ("[" "Previous page" mixminion-previous-page) ("q" "Close" quit-window)))

(define-derived-mode mixminion-surbs-mode tabulated-list-mode "Reply blocks"
  "Major mode of the list of reply blocks."
  (mixminion--set-up-list
   'list-surbs :surbs
   `(("Origin" 9 ,(mixminion--field :origin))
     ("Identity or contact" 22 ,(lambda (surb) (mixminion-identity-label
                                                (or (plist-get surb :contact) (plist-get surb :identity)))))
     ("State" 8 ,(mixminion--field :state))
     ("Expires" 11 ,(mixminion--field :expires #'mixminion-date))
     ("First hop" 12 ,(mixminion--field :first-hop))
     ("Digest" 12 ,(mixminion--field :digest (lambda (digest) (substring digest 0 12)))))
   "w write  D forget" t))

(defun mixminion-surbs-write ()
  "Write to the contact whose reply block is at point."
  (interactive)
  (let ((name (mixminion--field-at-point :contact "a block that you received")))
    (mixminion-write-to-contact
     (cl-find name (plist-get (mixminion-call 'list-contacts) :contacts)
              :key (mixminion--field :name) :test #'equal))))

(defun mixminion-surbs-forget ()
  "Erase the contact or the identity of the reply block at point."
  (interactive)
  (if-let ((contact (plist-get (tabulated-list-get-id) :contact)))
      (when (yes-or-no-p (format "Erase %s and all their reply blocks? " contact))
        (mixminion-call 'forget-contact :contact contact))
    (let ((identity (mixminion--field-at-point :identity "a reply block")))
      (when (yes-or-no-p (format "Erase %s, so that no reply to it can ever be read? "
                                 (mixminion-identity-label identity)))
        (mixminion-call 'forget-identity :identity identity))))
  (revert-buffer))

;;;###autoload
(defun mixminion-list-reply-blocks ()
  "List the reply blocks that you issued and those that you hold."
  (interactive)
  (mixminion--show-list "*mixminion reply blocks*" #'mixminion-surbs-mode))

;;;; Remailers

(mixminion--define-keys mixminion-servers-mode-map mixminion-servers-menu "Remailers"
  ("Remailers" ("u" "Update the list" mixminion-update-remailers) ("P" "Ping..." mixminion-servers-ping)
   ("q" "Close" quit-window)))

(define-derived-mode mixminion-servers-mode tabulated-list-mode "Remailers"
  "Major mode of the list of remailers."
  (mixminion--set-up-list
   'list-servers :servers
   `(("Nickname" 13 ,(mixminion--field :nickname))
     ("Address" 24 ,(mixminion--field :address))
     ("Key until" 11 ,(mixminion--field :valid-until #'mixminion-date))
     ("Offers" 30 ,#'mixminion--server-summary))
   "u update  P ping"))

;;;###autoload
(defun mixminion-update-remailers ()
  "Fetch the lists of remailers now."
  (interactive)
  (mixminion--in-background
   '(update-servers)
   (lambda (reply) (concat (mixminion-plural (plist-get reply :servers) "remailer") " known"))))

(defun mixminion-servers-ping ()
  "Check that the remailer at point answers."
  (interactive)
  (let ((name (mixminion--field-at-point :nickname "a remailer")))
    (when (y-or-n-p (format "A ping shows %s your address, which is risky if your path uses it.  Ping? " name))
      (mixminion--in-background
       (list 'ping :server name)
       (lambda (reply)
         (if (plist-get reply :up)
             (format "%s is up" name)
           (format "%s is down: %s" name (plist-get reply :cause))))))))

;;;###autoload
(defun mixminion-list-remailers ()
  "List the remailers."
  (interactive)
  (mixminion--show-list "*mixminion remailers*" #'mixminion-servers-mode))

;;;; The queue

(mixminion--define-keys mixminion-queue-mode-map mixminion-queue-menu "Queue"
  ("Queue" ("f" "Deliver now" mixminion-flush) ("D" "Discard..." mixminion-queue-discard) ("q" "Close" quit-window)))

(define-derived-mode mixminion-queue-mode tabulated-list-mode "Queue"
  "Major mode of the list of queued packets."
  (mixminion--set-up-list
   'list-queue :queue
   `(("First hop" 16 ,(mixminion--field :server))
     ("Network" 10 ,(mixminion--field :network))
     ("Packets" 8 ,(mixminion--field :packets))
     ("Since" 11 ,(mixminion--field :oldest #'mixminion-date))
     ("Expired" 8 ,(mixminion--field :expired))
     ("Held until" 17 ,(mixminion--field :held-until (lambda (time) (if time (format-time-string "%F %R" time) "-")))))
   "f flush  D discard"))

(defun mixminion--announce-queue (event)
  "Tell the user what became of queued packets, if that is in EVENT."
  (pcase (plist-get event :event)
    ('retried (message "Mixminion: %s from the queue delivered" (mixminion-plural (plist-get event :delivered) "packet")))
    ('schedule-problem (display-warning 'mixminion (plist-get event :message)))
    ('expired (display-warning
               'mixminion
               (format "%s expired in the queue, and cannot arrive.  Send those messages again; M-x mixminion-list-queue"
                       (mixminion-plural (plist-get event :count) "packet"))))))

(add-hook 'mixminion-event-functions #'mixminion--announce-queue)

;;;###autoload
(defun mixminion-flush ()
  "Offer the queued packets to their first hops."
  (interactive)
  (mixminion--in-background
   '(flush)
   (lambda (reply)
     (format "%s delivered, %d still queued"
             (mixminion-plural (plist-get reply :delivered) "packet") (plist-get reply :queued)))))

(defun mixminion-queue-discard ()
  "Discard the packets that wait for the first hop at point."
  (interactive)
  (let ((server (mixminion--field-at-point :server "a line of the queue")))
    (when (yes-or-no-p (format "Discard the packets for %s, and lose their messages? " server))
      (mixminion-call 'clean-queue :days 0 :servers server)
      (revert-buffer))))

;;;###autoload
(defun mixminion-list-queue ()
  "List the packets that wait for their first hops."
  (interactive)
  (mixminion--show-list "*mixminion queue*" #'mixminion-queue-mode))

(provide 'mixminion-lists)
;;; mixminion-lists.el ends here
