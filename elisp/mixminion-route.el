;;; mixminion-route.el --- Show hops, families, reliability and delay  -*- lexical-binding: t; -*-

;; SPDX-License-Identifier: MIT

;;; Commentary:

;; What the preview and the chain editor say of remailers and of whole paths.

;;; Code:

(require 'subr-x)
(require 'mixminion-options)

(defun mixminion--hop-figures (hop)
  "Return the reliability, the delay and the family of HOP, in columns."
  (string-trim-right
   (format "%6s  %-11s %s"
           (if-let ((uptime (plist-get hop :uptime))) (format "%.1f%%" uptime) "-")
           (if-let ((latency (plist-get hop :latency))) (mixminion-span latency) "-")
           (if-let ((family (plist-get hop :family))) (concat "family: " (string-join family ", ")) ""))))

(defun mixminion--route-summary (route)
  "Return what is known of ROUTE as a whole, in words."
  (format "%s of %d %s, %s, %s"
          (mixminion-plural (length (plist-get route :hops)) "hop")
          (plist-get route :families) (if (= (plist-get route :families) 1) "family" "families")
          (if-let ((uptime (plist-get route :uptime))) (format "%.1f%% reliable" uptime) "reliability not measured")
          (if-let ((latency (plist-get route :latency)))
              (concat "expected delay " (mixminion-span latency))
            "delay not measured")))

(defun mixminion--insert-hops (route)
  "Insert ROUTE, as the server describes one, with a line for each hop."
  (let ((hops (plist-get route :hops)))
    (insert (propertize (if (seq-some (lambda (hop) (plist-get hop :drawn)) hops) "One possible draw: " "Route: ")
                        'face 'mixminion-heading)
            (mixminion--route-summary route) "\n")
    (dolist (hop hops)
      (insert (format "  %-14s %s %s\n" (plist-get hop :nickname) (if (plist-get hop :drawn) "drawn" "named")
                      (mixminion--hop-figures hop))))))

(provide 'mixminion-route)
;;; mixminion-route.el ends here
