;;; mixminion-options.el --- User options of mixminion  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Everything that can be customized.  Networks, proxies and the address
;; that answers go to are set in mixminionrc instead.

;;; Code:

(require 'seq)

(defgroup mixminion nil
  "Anonymous email through remailers."
  :group 'mail
  :prefix "mixminion-")

(defcustom mixminion-program
  (let* ((file (or load-file-name buffer-file-name))
         (bundled (and file (expand-file-name "../dist/cli/main.js"
                                              (file-name-directory file)))))
    (if (and bundled (file-executable-p bundled)) bundled "mixminion"))
  "The mixminion program, or a list of a program and its first arguments.
The default is the program that this package came with."
  :type '(choice file (repeat string)))

(defcustom mixminion-home nil
  "One folder for the state and mixminionrc, or nil for the usual places."
  :type '(choice (const :tag "~/.mixminion and ~/.mixminionrc" nil) directory))

(defcustom mixminion-timeout 180
  "Seconds that a command waits for the server.  Sending has no such limit."
  :type 'number)

(defcustom mixminion-use-auth-source t
  "Whether to look the passphrase up in auth-source, as host \"mixminion\"."
  :type 'boolean)

(defcustom mixminion-confirm-send t
  "Whether to show a preview, and ask, before a message is sent."
  :type 'boolean)

(defcustom mixminion-open-conversations t
  "Whether `mixminion-compose' opens a conversation where answers can come.
That needs SURBAddress in mixminionrc."
  :type 'boolean)

(defcustom mixminion-auto-save-drafts t
  "Whether auto-saving keeps an encrypted draft of each anonymous message."
  :type 'boolean)

(defcustom mixminion-paths nil
  "Paths by name, such as ((\"long\" . \"~8\") (\"usual\" . \"?,?,Cedar\"))."
  :type '(alist :key-type (string :tag "Name") :value-type (string :tag "Path")))

(defcustom mixminion-default-path nil
  "The path of a new message, or the name of one in `mixminion-paths'.
With nil, mixminionrc decides."
  :type '(choice (const :tag "As in mixminionrc" nil) string))

(defcustom mixminion-pseudonyms nil
  "The names you write under.  Each is also an identity for reply blocks."
  :type '(repeat string))

(defcustom mixminion-private-words nil
  "Words that give you away, besides your name, address and host.
The preview warns where one appears.  PrivateWords in mixminionrc does the
same for every editor and the shell."
  :type '(repeat string))

(defcustom mixminion-scrub-attachments t
  "Whether attachments lose their metadata before they are sent.
With `thorough', the pages of a PDF also become pictures.  For one file, add
scrub=no or scrub=thorough to its tag."
  :type '(choice (const :tag "Yes" t) (const :tag "Yes, and a PDF becomes pictures" thorough) (const :tag "No" nil)))

(defcustom mixminion-neutral-file-names 'ask
  "Whether attachments get names such as image.jpg in place of their own."
  :type '(choice (const :tag "Ask when attaching" ask) (const :tag "Always" t) (const :tag "Never" nil)))

(defcustom mixminion-maildir nil
  "The Maildir in which `mixminion-watch-mode' looks for Type III mail."
  :type '(choice (const nil) directory))

(defcustom mixminion-send-hook nil
  "Hook run in an anonymous message before it is sent.
`message-send-hook' is not run, as mail readers use it to keep copies."
  :type 'hook)

(defcustom mixminion-mail-functions nil
  "Functions called with the event plist of each Type III mail that arrives."
  :type 'hook)

(defface mixminion-heading '((t :inherit font-lock-keyword-face :weight bold))
  "Face of headings and labels.")

(defface mixminion-notice '((t :inherit success))
  "Face of what says that a message is anonymous, or can be decoded.")

(defun mixminion-identity-label (identity)
  "Return how IDENTITY is shown.  The default one has the empty name."
  (if (member identity '(nil "")) "(default)" identity))

(defun mixminion-plural (count noun)
  "Return COUNT followed by NOUN in the right number."
  (format "%d %s%s" count noun (if (= count 1) "" "s")))

(defun mixminion--mend (text)
  "Return TEXT without raw bytes, which are read as UTF-8 or else as Windows-1252."
  (replace-regexp-in-string
   "[\x3fff80-\x3fffff]+"
   (lambda (raw) (decode-coding-string (encode-coding-string raw 'utf-8-unix) 'windows-1252-unix))
   (decode-coding-string (encode-coding-string text 'utf-8-unix) 'utf-8-unix) t t))

(defun mixminion-span (seconds)
  "Return SECONDS as a length of time in its most telling unit."
  (pcase-let ((`(,unit . ,length) (or (seq-find (lambda (entry) (>= seconds (* 2 (cdr entry))))
                                                '(("day" . 86400) ("hour" . 3600) ("minute" . 60)))
                                      '("second" . 1))))
    (mixminion-plural (round seconds length) unit)))

(defun mixminion-date (time)
  "Return the day of TIME, in Unix seconds, or a dash for nil."
  (if time (format-time-string "%F" time t) "-"))

(provide 'mixminion-options)
;;; mixminion-options.el ends here
