;;; mixminion-process.el --- The pipe to the mixminion server  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Starts the server, checks its protocol version, and matches its frames to
;; requests.  When anything goes wrong with the process, every pending
;; request fails and the next one starts a new process.

;;; Code:

(require 'subr-x)
(require 'mixminion-options)
(require 'mixminion-wording)

(defconst mixminion--protocol 1
  "The version of the stdio protocol that this package speaks.")

(defconst mixminion--log-buffer " *mixminion stderr*"
  "The buffer that holds the server's standard error.")

(defvar mixminion--banner-patience 15
  "Seconds that a first frame may take, once other output has come.")

(defvar mixminion--process nil
  "The running server.
Its property `pending' maps request ids to handlers, and `held' lists
the requests that wait for the version check, which sets `ready'.")

(defvar mixminion--last-id 0
  "The id of the latest request.")

(defvar mixminion-event-functions nil
  "Functions called with each event frame of the server.")

(defvar mixminion-started-hook nil
  "Hook run once a new server has passed the version check.")

(defun mixminion-command (&rest arguments)
  "Return the command line that gives ARGUMENTS to `mixminion-program'."
  (let* ((words (ensure-list mixminion-program))
         (program (executable-find (if (string-prefix-p "~" (car words))
                                       (expand-file-name (car words))
                                     (car words)))))
    (unless program
      (user-error "Cannot find the program %s; install it, or set `mixminion-program'"
                  (car words)))
    (append (list program) (cdr words) arguments)))

(defun mixminion--abandon (process problem)
  "End PROCESS, and fail its pending requests with the text PROBLEM."
  (when (eq process mixminion--process)
    (setq mixminion--process nil))
  (let ((pending (process-get process 'pending)))
    (set-process-plist process nil)
    (set-process-sentinel process #'ignore)
    (set-process-filter process #'ignore)
    (delete-process process)
    (kill-buffer (process-buffer process))
    (dolist (request (reverse pending))
      (funcall (cdr request) (list :error 'server :message problem)))))

(defun mixminion--sentinel (process event)
  "Report that PROCESS has ended with EVENT."
  (unless (process-live-p process)
    (when-let ((errors (get-buffer-process mixminion--log-buffer)))
      (accept-process-output errors 0.1 nil t))
    (mixminion--abandon
     process
     (string-trim
      (format "The mixminion server ended (%s); the next command starts a new one.  %s"
              (string-trim event)
              (with-current-buffer (get-buffer-create mixminion--log-buffer)
                (buffer-substring (max (point-min) (- (point-max) 400)) (point-max))))))))

(defun mixminion--skip-banner (process)
  "Remove what PROCESS printed before its first frame, as a wrapper may.
Return non-nil once that frame has begun."
  (with-current-buffer (process-buffer process)
    (goto-char (point-min))
    (cond ((process-get process 'framed))
          ((re-search-forward "\376[0-9a-f]+\377" nil t)
           (delete-region (point-min) (match-beginning 0))
           (process-put process 'framed t))
          ((not (process-get process 'banner))
           (process-put process 'banner t)
           (ignore (run-at-time mixminion--banner-patience nil #'mixminion--give-up-on-banner process))))))

(defun mixminion--give-up-on-banner (process)
  "End PROCESS if all that it has printed is still no frame."
  (when (and (process-get process 'banner) (not (process-get process 'framed)))
    (mixminion--abandon
     process
     (format "The mixminion server sent a bad frame, \"%s\"; check `mixminion-program'"
             (with-current-buffer (process-buffer process)
               (string-trim (decode-coding-string (buffer-substring 1 (min (point-max) 200)) 'utf-8)))))))

(defun mixminion--take-frame ()
  "Remove the first frame from this buffer and return its form.
Return nil if it has not come whole, and signal an error if it is bad."
  (let ((head (buffer-substring 1 (min (point-max) 12))))
    (cond
     ((string-match "\\`\376\\([0-9a-f]+\\)\377" head)
      (let* ((start (1+ (match-end 0)))
             (end (+ start (string-to-number (match-string 1 head) 16))))
        (when (<= end (point-max))
          (let* ((read-circle nil)
                 (text (decode-coding-string (buffer-substring start end) 'utf-8-unix))
                 (form (car (read-from-string text))))
            (delete-region 1 end)
            (if (and (proper-list-p form) (keywordp (car form)))
                form
              (error "Not a property list"))))))
     ((string-match-p "\\`\\(\376[0-9a-f]\\{0,8\\}\\)?\\'" head) nil)
     (t (error "Not a frame")))))

(defun mixminion--dispatch (process frame)
  "Give FRAME, from PROCESS, to whoever waits for it."
  (let* ((pending (process-get process 'pending))
         (request (assq (plist-get frame :id) pending)))
    (cond
     ((eq (car frame) :event)
      (run-at-time 0 nil #'run-hook-with-args 'mixminion-event-functions frame))
     (request
      (unless (eq (car frame) :progress)
        (process-put process 'pending (delq request pending)))
      (funcall (cdr request) frame)))))

(defun mixminion--filter (process output)
  "Append OUTPUT of PROCESS to its buffer, and act on each whole frame."
  (let ((buffer (process-buffer process))
        frame)
    (with-current-buffer buffer
      (goto-char (point-max))
      (insert output))
    (while (and (buffer-live-p buffer)
                (mixminion--skip-banner process)
                (setq frame
                      (condition-case nil
                          (with-current-buffer buffer (mixminion--take-frame))
                        (error
                         (mixminion--abandon
                          process "The mixminion server sent a bad frame; check `mixminion-program'")
                         nil))))
      (mixminion--dispatch process (mixminion--reworded frame)))))

(defun mixminion--write (process form)
  "Send FORM to PROCESS."
  (let* ((print-length nil) (print-level nil) (print-circle nil)
         (print-escape-multibyte nil) (print-integers-as-characters nil)
         (printed (prin1-to-string form))
         (bytes (encode-coding-string printed 'utf-8-unix)))
    (unwind-protect
        (condition-case nil
            (process-send-string process bytes)
          (error (when (process-get process 'command)
                   (mixminion--abandon process "The mixminion server stopped reading; try again"))))
      (clear-string printed)
      (clear-string bytes))))

(defun mixminion--check-version (process reply)
  "Let PROCESS take requests if REPLY, to a ping, names our protocol."
  (let ((protocol (plist-get (plist-get reply :props) :protocol)))
    (cond
     ((not (process-get process 'command)))
     ((eq (car reply) :error)
      (mixminion--abandon process (plist-get reply :message)))
     ((not (eql protocol mixminion--protocol))
      (mixminion--abandon
       process
       (format "The program speaks protocol version %s, this package %d; load the Lisp from \"mixminion elisp-dir\""
               protocol mixminion--protocol)))
     (t
      (process-put process 'ready t)
      (dolist (form (reverse (process-get process 'held)))
        (mixminion--write process form))
      (process-put process 'held nil)
      (run-at-time 0 nil #'run-hooks 'mixminion-started-hook)))))

(defun mixminion--register (process handler)
  "Return a new request id on PROCESS, whose frames go to HANDLER."
  (let ((id (setq mixminion--last-id (1+ mixminion--last-id))))
    (process-put process 'pending (cons (cons id handler) (process-get process 'pending)))
    id))

(defun mixminion--start (command)
  "Run COMMAND as the server, and return its process."
  (let* ((default-directory temporary-file-directory)
         (buffer (generate-new-buffer " *mixminion*"))
         (errors (make-pipe-process :name "mixminion stderr" :buffer mixminion--log-buffer
                                    :noquery t :sentinel #'ignore))
         (process-adaptive-read-buffering nil)
         (process (make-process :name "mixminion" :command command :buffer buffer
                                :connection-type 'pipe :coding 'binary :noquery t :stderr errors
                                :filter #'mixminion--filter :sentinel #'mixminion--sentinel)))
    (with-current-buffer buffer (set-buffer-multibyte nil))
    (with-current-buffer mixminion--log-buffer (erase-buffer))
    (process-put process 'command command)
    (run-at-time mixminion-timeout nil
                 (lambda ()
                   (when (and (process-get process 'command) (not (process-get process 'ready)))
                     (mixminion--abandon process "The mixminion server does not answer; check `mixminion-program'"))))
    process))

(defun mixminion-stop-server ()
  "Let the server finish what it is doing and exit, which locks the keyring."
  (interactive)
  (when-let ((process mixminion--process))
    (setq mixminion--process nil)
    (if (and (process-live-p process) (process-get process 'ready))
        (process-send-eof process)
      (mixminion--abandon process "The mixminion server was stopped"))))

(defun mixminion--submit (form handler)
  "Send the request FORM, and return its id.
HANDLER gets each frame that answers it, inside the process filter."
  (let* ((command (apply #'mixminion-command "server"
                         (and mixminion-home (list "--home" (expand-file-name mixminion-home)))))
         (fresh (not (and (process-live-p mixminion--process)
                          (equal command (process-get mixminion--process 'command))))))
    (when fresh
      (mixminion-stop-server)
      (setq mixminion--process (mixminion--start command)))
    (let* ((process mixminion--process)
           (id (mixminion--register process handler))
           (request (append form (list :id id))))
      (if (process-get process 'ready)
          (mixminion--write process request)
        (process-put process 'held (cons request (process-get process 'held))))
      (when fresh
        (mixminion--write
         process
         (list 'ping :id (mixminion--register
                          process (apply-partially #'mixminion--check-version process)))))
      id)))

(provide 'mixminion-process)
;;; mixminion-process.el ends here
