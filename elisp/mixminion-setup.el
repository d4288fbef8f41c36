;;; mixminion-setup.el --- Choose a network, and write the settings  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Asks a few questions, shows the hosts that would be contacted, and has the
;; server check them once the user has agreed.

;;; Code:

(require 'mixminion-selftest)

(defconst mixminion--setup-buffer "*mixminion setup*"
  "The name of the buffer that explains a set-up and reports on it.")

(defvar mixminion--setup-hosts nil
  "A file of known hosts to use in place of the program's own, or nil.")

(defun mixminion--setup-say (&rest lines)
  "Add LINES to the buffer of the set-up, and show its end."
  (with-current-buffer (get-buffer-create mixminion--setup-buffer)
    (let ((inhibit-read-only t))
      (goto-char (point-max))
      (insert (string-join (flatten-tree lines) "\n") "\n\n"))
    (when-let ((window (display-buffer (current-buffer))))
      (set-window-point window (point-max))))
  (redisplay))

(defun mixminion--setup-read (prompt)
  "Ask for a string with PROMPT, and return nil for an empty one."
  (let* ((history-add-new-input nil)
         (answer (string-trim (read-string prompt))))
    (unless (equal answer "") answer)))

(defun mixminion--setup-network (networks)
  "Explain NETWORKS, a list from the server, and return the one chosen."
  (mixminion--setup-say
   "Your mail passes a chain of remailers, none of which learns both who sends and who receives it.\n"
   (mapcar (lambda (network)
             (format "%s%s: %s" (propertize (plist-get network :name) 'face 'mixminion-heading)
                     (if (plist-get network :configured) " (set up)" "") (plist-get network :about)))
           networks))
  (let* ((names (mapcar (mixminion--field :name) networks))
         (name (completing-read (format-prompt "Network" (car names)) names nil t nil nil (car names))))
    (cl-find name networks :key (mixminion--field :name) :test #'equal)))

(defun mixminion--setup-password (protocol)
  "Ask where a server's password is, and return that as parameters for PROTOCOL."
  (let ((key (lambda (name) (intern (format ":%s-%s" protocol name)))))
    (pcase (completing-read (format-prompt "Its password is in" "auth-source")
                            '("auth-source" "a command's output" "the settings file") nil t nil nil "auth-source")
      ("auth-source" (list (funcall key 'auth-source) t))
      ("the settings file" (list (funcall key 'password) (read-passwd "Password: ")))
      (_ (list (funcall key 'password-command) (mixminion--setup-read "Command, such as pass show mail: "))))))

(defun mixminion--setup-mail-server ()
  "Ask for the user's own mail server, if any, and return it as parameters."
  (mixminion--setup-say "Packets travel to their first remailer as mail: through a known relay, which needs no \
account, or through your own mail server, which sees that you use a remailer.")
  (when-let ((server (mixminion--setup-read "Your mail server, as host:port (empty for a known relay): ")))
    (let ((user (mixminion--setup-read "Your login there (empty for none): ")))
      (append (list :smtp-server server :smtp-user user
                    :from (unless (string-search "@" (or user ""))
                            (mixminion--setup-read "Your address there, as the sender: ")))
              (and user (mixminion--setup-password 'smtp))))))

(defun mixminion--setup-proxy (choices)
  "Ask about Tor, as far as CHOICES leave that open, and return the proxy."
  (or (cond ((plist-get choices :proxy) nil)
            ((plist-get choices :tor)
             (and (y-or-n-p (format "Tor answers at %s.  Connect only through it? " (plist-get choices :tor)))
                  (plist-get choices :tor)))
            (t (mixminion--setup-say "No Tor answers here.  Without it, the hosts that you contact see your address.")
               (mixminion--setup-read "A SOCKS proxy, as address:port (empty for none): ")))
      'never))

(defun mixminion--setup-request ()
  "Ask the questions of a set-up, and return the parameters of its request."
  (let* ((choices (mixminion-call 'setup-choices :hosts mixminion--setup-hosts))
         (network (mixminion--setup-network (plist-get choices :networks))))
    (append (list :network (plist-get network :name) :hosts mixminion--setup-hosts)
            (if (plist-get network :needs-invitation)
                (list :invitation (mixminion--setup-read "The operator's invitation (one line): ")
                      :address (mixminion--setup-read "Your address, for answers (empty for one-way mail only): "))
              (mixminion--setup-mail-server))
            (list :proxy (mixminion--setup-proxy choices)))))

(defun mixminion--setup-agreed-p (plan)
  "Show PLAN, and return non-nil if the user agrees to it."
  (mixminion--setup-say
   (format "This contacts, %s:" (if-let ((proxy (plist-get plan :proxy))) (concat "through " proxy) "directly"))
   (mapcar (lambda (host)
             (format "  %-12s%s%s" (plist-get host :role) (plist-get host :place)
                     (if-let ((month (plist-get host :last-seen))) (format " (last seen %s)" month) "")))
           (plist-get plan :hosts))
   (plist-get plan :warnings)
   (when-let ((keys (plist-get plan :replaces)))
     (format "In %s these become comments: %s." (plist-get plan :file) (string-join keys ", "))))
  (yes-or-no-p "Contact these hosts, and write the settings? "))

(defun mixminion--setup-begin ()
  "Empty the buffer of the set-up."
  (with-current-buffer (get-buffer-create mixminion--setup-buffer)
    (special-mode)
    (visual-line-mode)
    (let ((inhibit-read-only t)) (erase-buffer))))

(defun mixminion--setup-carry-out (request)
  "Carry REQUEST out if the user agrees to its plan, and return the reply."
  (let ((plan (apply #'mixminion-call 'setup request)))
    (if (not (mixminion--setup-agreed-p plan))
        (ignore (message "Nothing was contacted or changed"))
      (when-let ((login (plist-get plan :login)))
        (mixminion--give-password login))
      (message "Checking; a host that is dead takes up to half a minute...")
      (let ((done (apply #'mixminion-call 'setup :agree t :replace t request)))
        (mixminion--setup-say
         (mapcar (lambda (step)
                   (format "%-9s%-12s%s" (if (eq (plist-get step :level) 'ok) "ok" "skipped")
                           (plist-get step :check) (plist-get step :message)))
                 (plist-get done :steps))
         (mapcar (lambda (warning) (concat "Warning: " warning)) (plist-get done :warnings)))
        done))))

;;;###autoload
(defun mixminion-setup ()
  "Choose a network, check it, and write the settings.
Nothing is contacted before you agree.  Return non-nil if it is done."
  (interactive)
  (mixminion--setup-begin)
  (when-let ((done (mixminion--setup-carry-out (mixminion--setup-request))))
    (mixminion--setup-say (concat "Ready: M-x mixminion-compose starts a message"
                                  (if (plist-get done :default) "." ", and C-c / n in it chooses this network.")))
    (if-let ((to (mixminion--setup-read "An address of yours for a test message (empty for none): ")))
        (mixminion-selftest to (plist-get done :network))
      (message "The network is set up"))
    t))

;;;###autoload
(defun mixminion-setup-nym-server (invitation)
  "Check the nym server of INVITATION, its operator's line, and write the settings.
Nothing is contacted before you agree.  Return non-nil if it is done."
  (interactive (list (mixminion--setup-read "A nym server's invitation (nym:https://...): ")))
  (unless (string-prefix-p "nym:" (or invitation "") t)
    (user-error "A nym server's invitation starts with nym:; ask its operator.  A PGP nym server has none, and needs %s"
                (substitute-command-keys "\\[universal-argument] \\[mixminion-create-nym]")))
  (mixminion--setup-begin)
  (let ((proxy (mixminion--setup-proxy (mixminion-call 'setup-choices :hosts mixminion--setup-hosts))))
    (when-let ((done (mixminion--setup-carry-out (list :invitation invitation :hosts mixminion--setup-hosts :proxy proxy))))
      (mixminion--setup-say (format "Ready: M-x mixminion-create-nym gets you an address at %s." (plist-get done :nym-server)))
      (message "The nym server is set up")
      t)))

;;;###autoload
(defun mixminion-setup-mailbox (server user)
  "Check the login of USER at the IMAP SERVER, and write the settings.
Nothing is contacted before you agree.  Return non-nil if it is done."
  (interactive (list (mixminion--setup-read "Your IMAP server, such as imap.example.org: ")
                     (mixminion--setup-read "Your login there: ")))
  (mixminion--setup-begin)
  (let ((password (mixminion--setup-password 'imap))
        (proxy (mixminion--setup-proxy (mixminion-call 'setup-choices :hosts mixminion--setup-hosts))))
    (when (mixminion--setup-carry-out
           `(:imap-server ,(or server "") :imap-user ,user :hosts ,mixminion--setup-hosts :proxy ,proxy ,@password))
      (mixminion--setup-say "Ready: G in M-x mixminion-inbox collects your anonymous mail.")
      (message "The mailbox is set up")
      t)))

(provide 'mixminion-setup)
;;; mixminion-setup.el ends here
