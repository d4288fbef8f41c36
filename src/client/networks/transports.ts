// Loading TLS, HTTP and SMTP would cost a command that only queues a tenth of its time.

type Http = typeof import('../../net/http.js');
type Directories = typeof import('../../net/directory-download.js');
type Mail = typeof import('../../mail/submit.js');

export const download: Http['download'] = async (...given) =>
  (await import('../../net/http.js')).download(...given);

export const downloadDirectory: Directories['downloadDirectory'] = async (request) =>
  (await import('../../net/directory-download.js')).downloadDirectory(request);

export const submitMail: Mail['submitMail'] = async (...given) =>
  (await import('../../mail/submit.js')).submitMail(...given);

export const useSmtp: Mail['useSmtp'] = async (...given) =>
  (await import('../../mail/submit.js')).useSmtp(...given);
