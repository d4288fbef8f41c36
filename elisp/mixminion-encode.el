;;; mixminion-encode.el --- Turn a draft into a request  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Encodes a copy of the draft, so that the buffer stays as the user wrote
;; it.  The server then strips the result to the allowed headers.

;;; Code:

(require 'mixminion-entity)

(defun mixminion--parse-attributes (text)
  "Return the attributes of an MML tag, written as TEXT, in an alist."
  (let ((start 0) attributes)
    (while (string-match "\\([a-z]+\\)=\\(?:\"\\(?2:[^\"]*\\)\"\\|\\(?2:[^ \t]+\\)\\)" text start)
      (push (cons (intern (match-string 1 text)) (match-string 2 text)) attributes)
      (setq start (match-end 0)))
    attributes))

(defun mixminion--take-secure-tag ()
  "Remove the secure tag from the body in this buffer, and return it.
Refuse any request for protection that would not be honoured."
  (let ((case-fold-search t)
        tag)
    (goto-char (point-min))
    (when (looking-at "[ \t\n]*<#secure \\([^\n>]*\\)>\n?")
      (let ((attributes (match-string 1)))
        (replace-match "")
        (setq tag (mixminion--parse-attributes attributes)))
      (unless (and (member (alist-get 'method tag) '("pgp" "pgpmime" "pgpauto"))
                   (member (alist-get 'mode tag) '("sign" "encrypt" "signencrypt")))
        (user-error "Only PGP signs and encrypts anonymous mail; use M-x mixminion-encrypt.  Nothing was sent")))
    (goto-char (point-min))
    (when (re-search-forward
           (concat "<#secure\\|" mixminion--mml-tag "\\(?:[^>\"]\\|\"[^\"]*\"\\)*?\\b\\(?:sign\\|encrypt\\)=")
           nil t)
      (user-error "A message can have one <#secure> tag, as its first line, and none on a part.  Nothing was sent"))
    tag))

(defun mixminion--protection (tag recipients)
  "Return a cons of the keys and the signer that the secure TAG asks for.
Keys are looked up for RECIPIENTS, unless the tag names its own."
  (let ((mode (alist-get 'mode tag))
        (named (split-string (alist-get 'recipients tag "") "[, ]+" t)))
    (cons (and (member mode '("encrypt" "signencrypt"))
               (mixminion--encryption-keys (or named recipients)))
          (and (member mode '("sign" "signencrypt"))
               (mixminion--choose-key "Sign with key (it names you to all who know it): "
                                      (mixminion--usable-keys nil 'sign))))))

(defun mixminion--encode-body (rough)
  "Return a plist of the :entity for the body of this message.
It also has the :clear form of that, whether it is :encrypted, and :notes,
:warnings and the :growth of files for the user.  With ROUGH, PGP is left
out, and a file that is still being cleaned counts as it is."
  (let ((body (buffer-substring-no-properties (mixminion--body-start) (point-max)))
        (draft (current-buffer))
        (recipients (mixminion--recipients)))
    (with-temp-buffer
      (insert body)
      (pcase-let* ((tag (mixminion--take-secure-tag))
                   (`(,keys . ,signer) (mixminion--protection (and (not rough) tag) recipients))
                   (mixminion--encoding (list :draft draft :rough rough :signing (and signer (not keys)) :hidden keys))
                   (entity (mixminion--entity (buffer-string))))
        (list :entity (if (or keys signer) (mixminion--protect entity keys signer) entity)
              :clear (and (or keys signer) entity)
              :encrypted (and keys t)
              :growth (plist-get mixminion--encoding :growth)
              :notes (append (mapcar (lambda (note) (cons "PGP" note)) (mixminion--pgp-notes keys signer))
                             (plist-get mixminion--encoding :notes))
              :warnings (delete-dups (plist-get mixminion--encoding :warnings)))))))

(defun mixminion--outgoing-headers ()
  "Return the header lines of this message, without ours and MIME's."
  (let ((headers (mixminion--in-headers (buffer-substring-no-properties (point-min) (point-max)))))
    (with-temp-buffer
      (insert headers)
      (goto-char (point-min))
      (flush-lines "^[ \t]*$")
      (message-remove-header (concat "Mixminion-\\|Content-\\|MIME-Version:\\|" mixminion--mark-header) t)
      (encode-coding-string (buffer-string) 'utf-8-unix))))

(defun mixminion--encode (&optional rough)
  "Return this message as a plist, with the :parameters of a send request.
It also has all that `mixminion--encode-body' gives.
ROUGH is for counting packets, and asks no questions."
  (save-restriction
    (widen)
    (let* ((contact (mixminion--header "Mixminion-Contact"))
           (conversation (mixminion--conversation))
           (placed (or (mixminion--reply-p) (stringp conversation)))
           (addressed (cl-some #'mixminion--header '("To" "Cc" "Bcc" "Newsgroups")))
           (encoded (mixminion--encode-body rough)))
      ;; A nym's ordinary mail names its recipients, in a thread too.
      (when (and addressed placed (not (mixminion--nym-answer-p)))
        (user-error "This message goes %s, so it can have no address; empty To, Cc and Bcc"
                    (if (stringp conversation) "into a conversation" "through reply blocks")))
      (plist-put
       encoded :parameters
              (append
        (list :message-base64 (mixminion-bytes (concat (mixminion--outgoing-headers) (plist-get encoded :entity)))
              :plaintext-base64 (and (plist-get encoded :encrypted) (mixminion-bytes (plist-get encoded :clear)))
              :to (and rough (not addressed) (not placed) "nobody@example.org")
              :contact contact
              :surbs-base64 (and mixminion--surbs (not contact) (mixminion-bytes mixminion--surbs))
              :scrub 'done
              :from (mixminion--header "Mixminion-Pseudonym")
              :identity (if (stringp conversation) (mixminion--header "Mixminion-Identity") (mixminion--identity))
              :conversation conversation
              :ask t
              :encrypt-to (split-string (or (mixminion--header "Mixminion-Encrypt-To") "") "[, \t\n]+" t)
              :path (mixminion--path)
              :nym (mixminion--header "Mixminion-Nym")
              :direct (mixminion--direct)
              :list (eq (mixminion--switch "Mixminion-List") t)
              :latency (mixminion--header "Mixminion-Latency")
              :delay (mixminion--header "Mixminion-Delay")
              :network (mixminion--network))
        (and (not rough) (mixminion--private-words (or (plist-get encoded :clear) (plist-get encoded :entity)))))))))

(defun mixminion--with-growth (reply encoded)
  "Return REPLY, naming the cleaning if that may have made ENCODED too large."
  (if (and (plist-get encoded :growth) (memq (plist-get reply :error) '(too-large no-surbs no-path)))
      (plist-put (copy-sequence reply) :message
                 (string-join (cons (plist-get reply :message) (plist-get encoded :growth)) " "))
    reply))

(provide 'mixminion-encode)
;;; mixminion-encode.el ends here
