;;; mixminion-generated.el --- Remove what the mail reader wrote into a message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Signatures, citation lines, and the remarks that a reader shows among the
;; text and then quotes with it.  They tell of the user's name, time zone,
;; keys and program.

;;; Code:

(require 'mixminion-draft)

(defun mixminion--remark-pattern ()
  "Return a pattern for a mail reader's remark on a part, once that is quoted."
  (let ((mark (if (string-blank-p (or message-yank-prefix "")) " " (string-trim message-yank-prefix)))
        (type '(seq (or "text" "multipart" "application" "image" "audio" "video" "message") "/" alpha)))
    (rx-to-string
     `(or (seq bol (* blank) (+ (or ">" ,mark) (? " "))
               (or (seq "[[" (? "End of ") (or "PGP" "S/MIME") " " (or "Signed" "Encrypted") (*? anything) "]]")
                   (seq "[" (+ (any digit ".")) ". " (* nonl) ,type (* nonl) "]" (* "."))
                   (seq "[" (? (+ (any digit "/")) ":") ,type (* nonl) (or " Hide" " Show") (* nonl) "]")
                   (seq "[ " (or (seq (? (+ nonl) ": ") ,type) "Good signature" "Bad signature" "Unknown key"
                                 "Unknown signature" "Decryption ")
                        (* nonl) " ]")
                   (seq "Non-text part: " ,type (* nonl)))
               (* blank) (or "\n" eos))
          ;; Gnus says how long ago an enclosed mail was written, and so when it was read.
          (seq " (" (+ (+ digit) " " (or "year" "week" "day" "hour" "minute" "second") (? "s") (? ",") " ")
               (or "ago" "in the future") ")" eol))
     t)))

(defvar mixminion--citation-lines nil
  "The latest citation lines that Message mode has made, in any buffer.
Some mail readers make them in a temporary one.")

(defun mixminion--note-citation (insert &rest arguments)
  "Call INSERT with ARGUMENTS, and note the citation line that it puts at point."
  (let ((start (point))
        (size (buffer-size)))
    (prog1 (apply insert arguments)
      (let ((line (string-trim (buffer-substring-no-properties start (+ start (max 0 (- (buffer-size) size)))))))
        (unless (string-empty-p line)
          (setq mixminion--citation-lines (cons line (seq-take mixminion--citation-lines 50))))))))

(dolist (insert '(message-insert-citation-line message-insert-formatted-citation-line))
  (advice-add insert :around #'mixminion--note-citation))

(defun mixminion--note-signature (insert &rest arguments)
  "Call INSERT with ARGUMENTS, and note the signature appended."
  (let ((end (point-max)))
    (prog1 (apply insert arguments)
      (when (> (point-max) end)
        (push (string-trim (buffer-substring-no-properties end (point-max))) mixminion--signatures)))))

(advice-add 'message-insert-signature :around #'mixminion--note-signature)

(defun mixminion--usual-signatures (value-of)
  "Return a list of the signature, with VALUE-OF giving the variables' values."
  (let ((signature (funcall value-of 'message-signature))
        (file (funcall value-of 'message-signature-file)))
    (with-temp-buffer
      (let ((message-signature signature)
            (message-signature-file file))
        (message-insert-signature))
      mixminion--signatures)))

(defun mixminion--remove-matches (pattern start end)
  "Remove all that matches PATTERN between START and END."
  (save-excursion
    (save-restriction
      (narrow-to-region start end)
      (goto-char start)
      (let ((case-fold-search nil))
        (while (re-search-forward pattern nil t)
          (replace-match ""))))))

(defun mixminion--remove-lines (lines)
  "Remove each of LINES from the body."
  (when lines
    (mixminion--remove-matches (concat "^" (regexp-opt lines) "\\(?:\n\\|\\'\\)") (mixminion--body-start) (point-max))))

(defun mixminion--remove-signature ()
  "Remove the signatures that were inserted, and nothing that the user typed.
In a reopened draft none was noted, so the usual ones are looked for too."
  (mixminion--remove-lines
   (append mixminion--signatures (mapcan #'mixminion--usual-signatures '(symbol-value default-value)))))

(defun mixminion--remove-readers-text ()
  "Remove what a mail reader wrote, if it made this message as an answer."
  (when (or message-reply-buffer (mixminion--header "In-Reply-To") (mixminion--header "References"))
    (mixminion--remove-lines mixminion--citation-lines)
    (mixminion--remove-matches (mixminion--remark-pattern) (mixminion--body-start) (point-max))))

(defun mixminion--clean-citation (&rest _)
  "Remove a mail reader's remarks from the text just cited, if that is anonymous."
  (when (and mixminion--anonymous (mark t))
    (mixminion--remove-matches (mixminion--remark-pattern) (min (point) (mark t)) (max (point) (mark t)))))

(advice-add 'message-indent-citation :after #'mixminion--clean-citation)

(provide 'mixminion-generated)
;;; mixminion-generated.el ends here
