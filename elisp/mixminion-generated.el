;;; mixminion-generated.el --- Remove what the mail reader wrote into a message  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Signatures, citation lines, and the remarks that a reader shows among the
;; text and then quotes with it.  They tell of the user's name, time zone,
;; keys and program.

;;; Code:

(require 'mixminion-draft)

(defconst mixminion--quoted-remark
  (rx bol (+ (any "> \t"))
      (or (seq "[[" (? "End of ") (or "PGP" "S/MIME") " " (or "Signed" "Encrypted") (repeat 0 600 (not (any "]"))) "]]")
          (seq "[" (+ (any digit ".")) ". " (* nonl) (+ alpha) "/" (* nonl) "]" (* (any ". ")))
          (seq "[ " (or (seq (* nonl) (or "text" "multipart" "application" "image" "audio" "video" "message") "/")
                        "Good signature" "Bad signature" "Unknown key" "Unknown signature" "Decryption ")
               (* nonl) " ]")
          (seq "Non-text part: " (+ nonl)))
      (* blank) (or "\n" eos))
  "Matches a quoted line of Gnus, mu4e or notmuch about a part or its signature.")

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

(defun mixminion--generated-patterns ()
  "Return regular expressions for the lines here that the user did not write.
In a reopened draft no signature was noted, so the usual ones count too."
  (let ((lines (append mixminion--signatures mixminion--citation-lines
                       (mapcan #'mixminion--usual-signatures '(symbol-value default-value)))))
    (cons mixminion--quoted-remark
          (and lines (list (concat "^" (regexp-opt lines) "\\(?:\n\\|\\'\\)"))))))

(defun mixminion--remove-matches (patterns start)
  "Remove all that matches one of PATTERNS, from START on."
  (save-excursion
    (dolist (pattern patterns)
      (goto-char start)
      (let ((case-fold-search nil))
        (while (re-search-forward pattern nil t)
          (replace-match ""))))))

(provide 'mixminion-generated)
;;; mixminion-generated.el ends here
