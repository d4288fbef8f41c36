;;; mixminion-chain.el --- Choose the remailers of a message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; An editor with the remailers above and the chain below.

;;; Code:

(require 'mixminion-compose)
(require 'mixminion-keys)

(defvar-local mixminion--chain nil
  "The hops being edited, as strings.")

(defvar-local mixminion--chain-position 0
  "The index of the selected hop.")

(defvar-local mixminion--chain-servers nil
  "The remailers on offer, as the server lists them.")

(defvar-local mixminion--chain-draft nil
  "The message whose chain is being edited.")

(mixminion--define-keys mixminion-chain-mode-map mixminion-chain-menu "Chain"
  ("Remailers" ("a" "Append" mixminion-chain-append) ("i" "Insert" mixminion-chain-insert)
   ("n" "Next" next-line) ("p" "Previous" previous-line))
  ("Hops" ("f" "Select the next" mixminion-chain-forward) ("b" "Select the previous" mixminion-chain-backward)
   (">" "Move later" mixminion-chain-move-later) ("<" "Move earlier" mixminion-chain-move-earlier)
   ("d" "Delete" mixminion-chain-delete))
  ("Chain" ("C-c C-c" "Accept" mixminion-chain-accept) ("C-c C-k" "Discard" quit-window)))

(define-key mixminion-chain-mode-map (kbd "RET") #'mixminion-chain-append)
(define-key mixminion-chain-mode-map [right] #'mixminion-chain-forward)
(define-key mixminion-chain-mode-map [left] #'mixminion-chain-backward)

(define-derived-mode mixminion-chain-mode special-mode "Chain"
  "Major mode for choosing the remailers of a message.

\\{mixminion-chain-mode-map}"
  (setq truncate-lines t
        header-line-format "a append  i insert  d delete  b/f select  </> move  C-c C-c accept  q quit  ? more")
  (hl-line-mode))

(defun mixminion--server-summary (server)
  "Return the capabilities and the standing of SERVER, in words."
  (format "%-9s  %-21s %s%s" (if (plist-get server :exit) "exit" "middleman")
          (mapconcat #'symbol-name (plist-get server :capabilities) " ")
          (mixminion--hop-figures server)
          (if (plist-get server :recommended) "" "  not recommended")))

(defun mixminion--insert-chain-route ()
  "Insert the route and the warnings of the chain being edited."
  (let* ((path (and mixminion--chain (string-join mixminion--chain ",")))
         (network (plist-get (car mixminion--chain-servers) :network))
         (is-reply (and (buffer-live-p mixminion--chain-draft)
                        (with-current-buffer mixminion--chain-draft (and (mixminion--reply-p) t))))
         (reply (mixminion--wait-for (list 'describe-path :path path :network network :reply is-reply))))
    (insert "\n")
    (when-let ((route (plist-get reply :route)))
      (mixminion--insert-hops route))
    (dolist (warning (if (plist-get reply :error) (list (plist-get reply :message)) (plist-get reply :warnings)))
      (insert (propertize "Warning: " 'face 'warning) (string-fill warning (max 40 (- (window-width) 12))) "\n"))))

(defun mixminion--chain-draw ()
  "Fill the editor's buffer, leaving point on its line."
  (let* ((inhibit-read-only t)
         (line (line-number-at-pos))
         (random (or (mixminion--network-ability (plist-get (car mixminion--chain-servers) :network) :random-hop) "?"))
         (row (lambda (hop text)
                (insert (propertize (format "  %-14s %s\n" hop text) 'mixminion-hop hop)))))
    (setq mixminion--chain-position (max 0 (min mixminion--chain-position (1- (length mixminion--chain)))))
    (erase-buffer)
    (insert (propertize "Remailers\n" 'face 'mixminion-heading))
    (funcall row random "drawn at random for each packet")
    (dolist (server mixminion--chain-servers)
      (funcall row (plist-get server :nickname) (mixminion--server-summary server)))
    (insert (propertize "\nChain\n" 'face 'mixminion-heading) "  you")
    (cl-loop for hop in mixminion--chain for index from 0
             do (insert " -> " (if (= index mixminion--chain-position)
                                   (propertize (format "[%s]" hop) 'face 'highlight)
                                 hop)))
    (insert (if mixminion--chain " -> recipient\n" " -> (the default path) -> recipient\n"))
    (mixminion--insert-chain-route)
    (goto-char (point-min))
    (forward-line (max 1 (1- line)))))

(defun mixminion--chain-add (index)
  "Put the remailer at point into the chain at INDEX."
  (let ((hop (or (get-text-property (point) 'mixminion-hop) (user-error "Move to a remailer first"))))
    (setq mixminion--chain (append (seq-take mixminion--chain index) (list hop) (nthcdr index mixminion--chain))
          mixminion--chain-position index)
    (mixminion--chain-draw)))

(defun mixminion-chain-append ()
  "Add the remailer at point after the selected hop."
  (interactive)
  (mixminion--chain-add (min (length mixminion--chain) (1+ mixminion--chain-position))))

(defun mixminion-chain-insert ()
  "Add the remailer at point before the selected hop."
  (interactive)
  (mixminion--chain-add mixminion--chain-position))

(defun mixminion-chain-delete ()
  "Remove the selected hop."
  (interactive)
  (setq mixminion--chain (append (seq-take mixminion--chain mixminion--chain-position)
                                 (nthcdr (1+ mixminion--chain-position) mixminion--chain)))
  (mixminion--chain-draw))

(defun mixminion--chain-step (step carry)
  "Select the hop STEP places on.  With CARRY, take the selected hop along."
  (let ((target (+ mixminion--chain-position step)))
    (when (< -1 target (length mixminion--chain))
      (when carry
        (cl-rotatef (nth mixminion--chain-position mixminion--chain) (nth target mixminion--chain)))
      (setq mixminion--chain-position target)
      (mixminion--chain-draw))))

(defun mixminion-chain-forward ()
  "Select the next hop."
  (interactive)
  (mixminion--chain-step 1 nil))

(defun mixminion-chain-backward ()
  "Select the previous hop."
  (interactive)
  (mixminion--chain-step -1 nil))

(defun mixminion-chain-move-later ()
  "Move the selected hop towards the recipient."
  (interactive)
  (mixminion--chain-step 1 t))

(defun mixminion-chain-move-earlier ()
  "Move the selected hop towards the sender."
  (interactive)
  (mixminion--chain-step -1 t))

(defun mixminion-chain-accept ()
  "Give the chain to the message, and leave the editor."
  (interactive)
  (let* ((name (downcase (or (car (last mixminion--chain)) "")))
         (last (cl-find name mixminion--chain-servers :test #'equal
                        :key (lambda (server) (downcase (plist-get server :nickname)))))
         (path (and mixminion--chain (string-join mixminion--chain ",")))
         (draft mixminion--chain-draft))
    (unless (buffer-live-p draft) (user-error "The message of this chain is gone"))
    (with-current-buffer draft
      ;; A reply's chain leads only to the reply block, which has its own exit.
      (when (and last (not (plist-get last :exit)) (not (mixminion--reply-p)))
        (user-error "%s is a middleman and cannot end a chain; append an exit" (plist-get last :nickname)))
      (barf-if-buffer-read-only)
      (mixminion--set-header "Mixminion-Path" path))
    (quit-window t)
    (pop-to-buffer draft)))

;;;###autoload
(defun mixminion-edit-chain ()
  "Choose the remailers of this message, which becomes anonymous."
  (interactive)
  (mixminion--ensure-anonymous)
  (let ((servers (plist-get (mixminion-call 'list-servers :network (mixminion--network)) :servers))
        (chain (split-string (or (mixminion--path) "") "," t " +"))
        (draft (current-buffer)))
    (pop-to-buffer "*mixminion chain*")
    (mixminion-chain-mode)
    (setq mixminion--chain chain
          mixminion--chain-position (length chain)
          mixminion--chain-servers servers
          mixminion--chain-draft draft)
    (mixminion--chain-draw)))

(provide 'mixminion-chain)
;;; mixminion-chain.el ends here
