;;; mixminion-telltales.el --- Find what would identify the user  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; A telltale is a plist: :what it is, and either a :word, or a :pattern with
;; perhaps a :test of the text that it matches.  With :exact, case matters.

;;; Code:

(require 'ucs-normalize)
(require 'mixminion-own)
(require 'mixminion-parts)

(defun mixminion--spellings (name)
  "Return NAME, its words, and how they look without accents or blanks."
  (let* ((apart (ucs-normalize-NFD-string name))
         (bare (replace-regexp-in-string "[\u0300-\u036f]" "" apart)))
    (delete-dups (cl-loop for form in (list name apart bare)
                          append `(,form ,@(split-string form "[ ,]+" t) ,(string-replace " " "" form))))))

(defun mixminion--offset-pattern (offset)
  "Return a pattern for the ways to write OFFSET, in seconds east of UTC."
  (let* ((sign (if (< offset 0) "[-−–]" "\\+"))
         (hours (/ (abs offset) 3600))
         (minutes (/ (% (abs offset) 3600) 60))
         (fraction (substring (format "%g" (/ minutes 60.0)) 1)))
    (concat "\\(?:\\(?:UTC?\\|GMT\\) ?" sign (format " ?0?%d" hours)
            (if (zerop minutes)
                "\\(?:[:.]?00\\)?"
              (format "\\(?:[:.h]?%02d\\|%s\\)" minutes (regexp-quote fraction)))
            ;; A bare offset follows a time or no digit, unlike the end of a telephone number.
            "\\|\\(?:^\\|[^0-9]\\|:[0-9][0-9]\\(?:[.,][0-9]+\\)?\\|[0-9]\\{6\\}\\)"
            (format "\\(?1:%s\\(?:%02d[:']?\\|%d:\\)%02d\\)" sign hours hours minutes)
            "\\)\\(?:$\\|[^0-9:.]\\|[:.]\\(?:$\\|[^0-9]\\)\\)")))

(defun mixminion--zone-telltales ()
  "Return the telltales of the local time zone, in summer and in winter."
  (let ((zones (mapcar (lambda (days) (current-time-zone (time-add nil (* days 86400)))) '(0 182)))
        (what "your time zone"))
    (append (cl-loop for offset in (delete-dups (mapcar #'car zones)) unless (zerop offset)
                     collect (list :what what :pattern (mixminion--offset-pattern offset)))
            (cl-loop for name in (delete-dups (append (mapcar #'cadr zones)
                                                      (plist-get (mixminion-call 'zone-names) :zone-names)
                                                      (list (mixminion--zone-file))))
                     when (and name (string-match-p "\\`[[:alpha:]]" name)
                               (not (string-match-p "\\`\\(?:Etc/\\)?\\(?:UTC\\|GMT\\)" name)))
                     collect (list :what what :word name :exact (equal name (upcase name)))))))

(defun mixminion--zone-file ()
  "Return the name of the local zone in the time zone database, if it is known."
  (when-let ((name (or (getenv "TZ") (file-symlink-p "/etc/localtime"))))
    (replace-regexp-in-string "\\`.*zoneinfo/\\|\\`:" "" name)))

(defun mixminion--telltales ()
  "Return all that would identify the user, the most telling first."
  (let ((words (lambda (what words)
                 (cl-loop for word in words when (> (length word) (if (string-match-p "\\cC" (or word "")) 1 2))
                          collect (list :what what :word word))))
        (tests (mixminion--own-address-tests))
        (login (user-login-name)))
    `(,@(funcall words "your address" (mixminion--own-addresses))
      (:what "your address" :pattern "\\(?:^\\|[^-+.[:alnum:]_]\\)\\(?1:[-+.[:alnum:]_]\\{1,64\\}@[-.[:alnum:]]*[[:alnum:]]\\)"
             :test ,(lambda (address) (mixminion--passes-p address tests)))
      (:what "your login name in a path"
             :pattern ,(concat "\\(?1:\\(?:\\(?:home\\|Users\\|media\\|mail\\)\\(?:[/\\]+\\|%2F\\)\\|~\\)"
                               (regexp-quote login) "\\)\\(?:$\\|[^[:alnum:]]\\)"))
      ,@(funcall words "your name" (mapcan #'mixminion--spellings (mixminion--own-names)))
      ,@(funcall words "your login name" (list login))
      ,@(funcall words "your host name" (list (system-name) (car (split-string (system-name) "\\.")) mail-host-address))
      ,@(funcall words "your organization" (mixminion--own-organizations))
      ,@(mixminion--zone-telltales)
      ,@(funcall words "a private word" mixminion-private-words))))

(defun mixminion--whole-word-p (start end)
  "Return non-nil if the text from START to END stands as a word.
Scripts that leave no blanks between words have them anywhere."
  (let ((joins (lambda (inner outer)
                 (and outer (string-match-p "[[:alpha:]]" (string outer))
                      (not (string-match-p "\\c|" (string inner outer)))))))
    (not (or (funcall joins (char-after start) (char-before start))
             (funcall joins (char-before end) (char-after end))))))

(defun mixminion--in-base64-p (position)
  "Return non-nil if POSITION is in a line of base64, which has words by chance."
  (save-excursion
    (goto-char position)
    (forward-line 0)
    (looking-at-p "[> ]*[A-Za-z0-9+/]\\{60,76\\}=*$")))

(defun mixminion--mark-telltale (telltale least)
  "Highlight TELLTALE in this buffer, and return what was found of it.
That is a list of texts, none shorter than LEAST."
  (let ((case-fold-search (not (plist-get telltale :exact)))
        (word (plist-get telltale :word))
        found)
    (goto-char (point-min))
    (while (if word (search-forward word nil t) (re-search-forward (plist-get telltale :pattern) nil t))
      (let* ((group (if (and (not word) (match-beginning 1)) 1 0))
             (start (match-beginning group))
             (end (match-end group))
             (text (or word (string-trim (match-string-no-properties group) nil "[^[:alnum:]]+"))))
        (when (and (>= (length text) least)
                   (not (eq (get-text-property start 'face) 'error))
                   (or (not word) (mixminion--whole-word-p start end))
                   (not (mixminion--in-base64-p start))
                   (funcall (or (plist-get telltale :test) #'always) text))
          (put-text-property start end 'face 'error)
          (cl-pushnew text found :test #'equal))))
    (nreverse found)))

(defun mixminion--mark-telltales (telltales &optional least)
  "Highlight TELLTALES in this buffer, and describe those that were found.
Those shorter than LEAST do not count."
  (cl-loop for telltale in telltales
           append (mapcar (lambda (text) (format "%s: %s" (plist-get telltale :what) text))
                          (mixminion--mark-telltale telltale (or least 0)))))

(defun mixminion--telltales-in (text telltales &optional least)
  "Describe those of TELLTALES that are in TEXT, unless shorter than LEAST."
  (with-temp-buffer
    (insert text)
    (mixminion--mark-telltales telltales least)))

(defun mixminion--part-telltales (part telltales)
  "Describe those of TELLTALES that are in the single PART, in any encoding."
  (let* ((bytes (plist-get part :bytes))
         (utf-16 (string-match-p "\\`\\(?:\377\376\\|\376\377\\)" bytes)))
    (cond
     ((equal (plist-get part :type) "message/rfc822")
      (let ((head (mixminion--mend (car (mixminion--split-entity bytes)))))
        (append (mixminion--telltales-in (mail-decode-encoded-word-string head) telltales)
                (mapcan (lambda (inner) (mixminion--part-telltales inner telltales))
                        (mixminion--leaves (mixminion--parse-entity bytes))))))
     (utf-16 (mixminion--telltales-in (decode-coding-string bytes 'utf-16) telltales))
     ;; Binary data holds short words by chance.  Without its zeros, UTF-16 in it is legible.
     ((string-search "\0" bytes)
      (mixminion--telltales-in (decode-coding-string (concat bytes (string-replace "\0" "" bytes)) 'utf-8-unix)
                               (cl-remove-if (lambda (one) (plist-get one :pattern)) telltales) 6))
     (t (mixminion--telltales-in (mixminion--part-text part) telltales)))))

(defun mixminion--telltale-warnings (telltales parts)
  "Return a warning for each of TELLTALES in this buffer, or in its MIME PARTS."
  (let* ((shown (mixminion--mark-telltales telltales))
         (names (let ((case-fold-search nil))
                  (mapconcat (lambda (part)
                               (replace-regexp-in-string "\\([[:lower:]]\\)\\([[:upper:]]\\)" "\\1 \\2"
                                                         (or (plist-get part :name) "") t))
                             parts "\n")))
         (say (lambda (place found)
                (mapcar (lambda (one) (concat place one)) (delete-dups found))))
         (unseen (lambda (found) (cl-remove-if (lambda (one) (member one shown)) found))))
    (append (funcall say "The message shows " shown)
            (funcall say "A file name shows " (funcall unseen (mixminion--telltales-in names telltales)))
            (funcall say "A part that is not shown here holds "
                     (funcall unseen (mapcan (lambda (part) (mixminion--part-telltales part telltales)) parts))))))

(provide 'mixminion-telltales)
;;; mixminion-telltales.el ends here
