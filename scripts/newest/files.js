/** The tests whose outcome depends on the version of Node or of Emacs, by what they use of it. */
export const VERSION_DEPENDENT = [
  // Emacs: the package, its reader and printer, and the Lisp names that were promised.
  'test/lisp',
  'test/program/fuzz.test.js',
  'test/promises',
  // TLS, sockets, proxies and look-ups, and the listeners of a remailer.
  'test/net',
  'test/remailer/remailer.test.js',
  'test/nyms/smtp.test.js',
  'test/nyms/specification.test.js',
  // The HTTP server and client, and NNTP and IMAP with and without TLS.
  'test/authority/authority.test.js',
  'test/client/networks/pingers.test.js',
  'test/news/fetch.test.js',
  'test/collecting/imap.test.js',
  // Threads, pipes, and watching files.
  'test/server',
  // Child processes, signals, descriptors and the terminal.
  'test/cli/client.test.js',
  'test/cli/operator.test.js',
  'test/program/terminal.test.js',
  // V8's code cache, the SQLite module, and npm's packing and installing.
  'test/program/code-cache.test.js',
  'test/program/sqlite-module.test.js',
  'test/program/package.test.js',
  // OpenSSL's ciphers, paddings and kinds of key, against what the original programs made; and zlib's output.
  'test/type3',
  'test/client/networks/mixmaster.test.js',
  'test/client/networks/yamn.test.js',
  'test/news/vectors.test.js',
  'test/gateways/recorded.test.js',
  'test/gateways/cypherpunk.test.js',
  // scrypt, and the WebCrypto under age.
  'test/client/keyring',
  'test/conversations/front-ends.test.js',
  // Charsets, URLs and international domains, which come from ICU.
  'test/client/reading',
  'test/client/sending/content.test.js',
  'test/config',
  // zlib and its CRC in images, and the thread and the libraries that read a PDF.
  'test/scrub/images.test.js',
  'test/scrub/pdf.test.js',
  // The tests' own preload and time limit, which reach into Node.
  'test/program/cheap-costs.test.js',
  'test/support',
];
