;;; mixminion-header-line.el --- The header line of an anonymous message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Its figures come from previews that are asked for while Emacs is idle.

;;; Code:

(require 'mixminion-encode)

(defconst mixminion--largest-estimate 200000
  "The size from which encoding a message would interrupt typing.
The packets of such a message are guessed from its size.")

(defconst mixminion--largest-file (* 32 1024 1024)
  "No larger file can be sent, so none is read unasked.")

(defconst mixminion--bytes-a-packet 20800
  "What a packet of a long Type III message carries, after redundancy.")

(defvar-local mixminion--estimate nil
  "The server's last preview of this message, for the header line.")

(defvar-local mixminion--estimated nil
  "What this buffer was like when `mixminion--estimate' was asked for.")

(defvar mixminion--estimate-timer nil
  "The idle timer that keeps header lines up to date.")

(defun mixminion--header-line ()
  "Return the header line of an anonymous message."
  (let* ((direct (if-let ((header (mixminion--header "Mixminion-Direct")))
                     (equal (downcase header) "yes")
                   (plist-get mixminion--estimate :direct)))
         (packets (and (not direct) (not (mixminion--unfinished-cleanings)) (plist-get mixminion--estimate :packets)))
         (stock (plist-get mixminion--estimate :surbs-available)))
    (string-replace
     "%" "%%"
     (string-join
      (delq nil
            (list (propertize (cond ((bound-and-true-p mixminion--demo) "DEMO")
                                    (direct "From your own mail server")
                                    ((mixminion--known-by-address-p) "Remailed")
                                    (t "Anonymous"))
                              'face 'mixminion-notice)
                  (and mixminion--activity (propertize (concat (car mixminion--activity) "...") 'face 'warning))
                  (when-let ((text (mixminion--cleaning-text))) (propertize text 'face 'warning))
                  (and mixminion--was-sent "sent")
                  (pcase (mixminion--header "Mixminion-Conversation")
                    ((guard (plist-get mixminion--estimate :waiting)) "waits for reply blocks")
                    ((guard (plist-get mixminion--estimate :sealed)) "encrypted")
                    ((or "auto" "new") (and (plist-get mixminion--estimate :conversation) "opens a conversation"))
                    ((pred stringp) (and (plist-get mixminion--estimate :conversation) "not encrypted")))
                  (and mixminion--draft-problem (propertize mixminion--draft-problem 'face 'warning))
                  (if (mixminion--known-by-address-p)
                      "as yourself"
                    (concat "as " (mixminion-identity-label (mixminion--identity))))
                  (and (not direct) (concat "path " (or (mixminion--header "Mixminion-Path") "default")))
                  (and packets (concat (and (plist-get mixminion--estimate :guessed) "about ")
                                       (mixminion-plural packets "packet")))
                  (and stock (concat (mixminion-plural stock "reply block") " in stock"))
                  (and (not direct) (plist-get mixminion--estimate :network-label))
                  (when-let ((problem (plist-get mixminion--estimate :message)))
                    (propertize problem 'face 'warning))))
      " | "))))

(defun mixminion--network-label (preview)
  "Return the name of the network in PREVIEW, if that is a public one."
  (when-let ((network (plist-get preview :network)))
    (when (mixminion--network-ability network :posts)
      (capitalize (symbol-name network)))))

(defun mixminion--shape ()
  "Return a value that differs once the packet count of this message may."
  (list (mixminion--in-headers (buffer-substring-no-properties (point-min) (point-max)))
        (/ (buffer-size) 1000)
        (count-matches mixminion--mml-tag (point-min) (point-max))
        (mapcar #'cdr (mixminion--file-tags))))

(defun mixminion--file-size (attributes)
  "Return the size of the file with ATTRIBUTES after cleaning, as far as is known.
A local file starts being cleaned."
  (let ((file (mixminion--part-file attributes)))
    (cond ((not file) 0)
          ((file-remote-p file) mixminion--largest-estimate)
          ((not (file-regular-p file)) 0)
          (t (let ((size (file-attribute-size (file-attributes (file-truename file)))))
               (if-let* (((< size mixminion--largest-file))
                         (reply (mixminion--checked (plist-get (mixminion--part-cleaning attributes) :reply))))
                   (/ (* 3 (length (plist-get reply :data-base64))) 4)
                 size))))))

(defun mixminion--size ()
  "Return the size of this buffer together with the files attached to it."
  (apply #'+ (buffer-size) (mapcar (lambda (tag) (mixminion--file-size (cdr tag))) (mixminion--file-tags))))

(defun mixminion--show-estimate (buffer reply)
  "Put REPLY, a preview or a failure, into the header line of BUFFER."
  (when (buffer-live-p buffer)
    (with-current-buffer buffer
      (setq mixminion--estimate (append reply (list :network-label (mixminion--network-label reply))))
      (force-mode-line-update))))

(defun mixminion--request-estimate (buffer)
  "Ask the server for a rough preview of BUFFER, or guess if that is large."
  (when (buffer-live-p buffer)
    (let ((show (apply-partially #'mixminion--show-estimate buffer)))
      (with-current-buffer buffer
        (condition-case failure
            (if (< (mixminion--size) mixminion--largest-estimate)
                (mixminion-call-later (cons 'preview (plist-get (mixminion--encode t) :parameters)) show nil t)
              (funcall show (list :guessed t :packets (ceiling (mixminion--size) mixminion--bytes-a-packet)
                                  :sealed (plist-get mixminion--estimate :sealed)
                                  :conversation (plist-get mixminion--estimate :conversation))))
          (error (funcall show (list :message (error-message-string failure)))))))))

(defun mixminion--update-estimate ()
  "Renew the header line's figures in the background, if this message has changed."
  (when (and (bound-and-true-p mixminion-message-mode)
             (not mixminion--activity)
             (not (equal mixminion--estimated (mixminion--shape))))
    (setq mixminion--estimated (mixminion--shape))
    (condition-case failure
        (mixminion--with-networks (apply-partially #'mixminion--request-estimate (current-buffer)))
      (error (mixminion--show-estimate (current-buffer) (list :message (error-message-string failure)))))))

(defun mixminion--estimate-anew ()
  "Renew the header line's figures, although this message is as it was."
  (setq mixminion--estimated nil)
  (mixminion--update-estimate))

(add-hook 'mixminion--cleaned-hook #'mixminion--estimate-anew)

(defun mixminion--show-header-line ()
  "Give this buffer the header line, and keep that up to date."
  (setq header-line-format '(:eval (mixminion--header-line)))
  (unless mixminion--estimate-timer
    (setq mixminion--estimate-timer (run-with-idle-timer 0.7 t #'mixminion--update-estimate))))

(provide 'mixminion-header-line)
;;; mixminion-header-line.el ends here
