;;; mixminion-encode.el --- Turn a draft into a request  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Encodes a copy of the draft, so that the buffer stays as the user wrote
;; it.  The server then strips the result to the allowed headers.

;;; Code:

(require 'mml)
(require 'mixminion-draft)
(require 'mixminion-pgp)
(require 'mixminion-request)

(defconst mixminion--mml-tag "<#/?\\(?:multipart\\|part\\|external\\|mml\\)"
  "Matches the start of an MML tag that makes a MIME part.")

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

(defun mixminion--entity (for-signing)
  "Return the MIME entity of the body in this buffer, as bytes.
FOR-SIGNING asks for an encoding that no transport changes."
  (goto-char (point-min))
  (if (or for-signing (re-search-forward mixminion--mml-tag nil t))
      (let* ((mml-boundary-function #'mixminion--random-token)
             (mm-coding-system-priorities '(utf-8))
             (mm-use-ultra-safe-encoding (and for-signing 'pgpmime))
             (mml-enable-flowed nil)
             (message-options nil)
             (entity (or (mml-generate-mime) "\n")))
        (encode-coding-string
         (if (string-prefix-p "\n" entity) (concat "Content-Type: text/plain\n" entity) entity)
         'utf-8-unix t))
    (while (re-search-forward "<#\\(!\\)!*/?\\(?:multipart\\|part\\|external\\|mml\\|secure\\)" nil t)
      (replace-match "" t t nil 1))
    (encode-coding-string
     (concat "Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n" (buffer-string))
     'utf-8-unix t)))

(defun mixminion--encode-body (body recipients rough)
  "Return a plist of the :entity for BODY, its :clear form and PGP's :notes.
Keys are looked up for RECIPIENTS.  With ROUGH, PGP is left out."
  (with-temp-buffer
    (insert body)
    (let* ((tag (mixminion--take-secure-tag))
           (mode (and (not rough) (alist-get 'mode tag)))
           (named (split-string (alist-get 'recipients tag "") "[, ]+" t))
           (keys (and (member mode '("encrypt" "signencrypt"))
                      (mixminion--encryption-keys (or named recipients))))
           (signer (and (member mode '("sign" "signencrypt"))
                        (mixminion--choose-key "Sign with key (it names you to all who know it): "
                                               (mixminion--usable-keys nil 'sign))))
           (entity (mixminion--entity (equal mode "sign"))))
      (list :entity (if mode (mixminion--protect entity keys signer) entity)
            :clear (and mode entity)
            :notes (mixminion--pgp-notes keys signer)))))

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
It also has :clear and :notes as `mixminion--encode-body' gives them.
ROUGH is for counting packets, and asks no questions."
  (save-restriction
    (widen)
    (let* ((contact (mixminion--header "Mixminion-Contact"))
           (addressed (cl-some #'mixminion--header '("To" "Cc" "Bcc" "Newsgroups")))
           (encoded (mixminion--encode-body
                     (buffer-substring-no-properties (mixminion--body-start) (point-max))
                     (mixminion--recipients) rough)))
      (when (and addressed (mixminion--reply-p))
        (user-error "This message goes through reply blocks, so it can have no address; empty To, Cc and Bcc"))
      (plist-put
       encoded :parameters
       (list :message-base64 (mixminion-bytes (concat (mixminion--outgoing-headers) (plist-get encoded :entity)))
             :to (and rough (not addressed) (not (mixminion--reply-p)) "nobody@example.org")
             :contact contact
             :surbs-base64 (and mixminion--surbs (not contact) (mixminion-bytes mixminion--surbs))
             :from (mixminion--header "Mixminion-Pseudonym")
             :identity (mixminion--identity)
             :path (mixminion--path)
             :network (mixminion--network))))))

(provide 'mixminion-encode)
;;; mixminion-encode.el ends here
