// Makes new keys, scrypt and writes to disk cheap. `npm test` names it in NODE_OPTIONS, so it reaches each test
// file, the programs that those start, and their threads. It is CommonJS, which adds least to a start of Node.
const crypto = process.getBuiltinModule('node:crypto');
const fs = process.getBuiltinModule('node:fs');
const { syncBuiltinESMExports } = process.getBuiltinModule('node:module');
const { promisify } = process.getBuiltinModule('node:util');

/** These test files, and all that they start, run as a user's program does. */
const REAL_COSTS = [
  // The keyring, also as releases have stored it: one opens only under the scrypt that sealed it.
  'client/client.test.js',
  'client/keyring/',
  'promises/',
  // Key rotation.
  'gateways/gateways.test.js',
  'remailer/over-time.test.js',
  'remailer/remailer.test.js',
  // Crashes.
  'conversations/at-rest.test.js',
  'gateways/crash.test.js',
  'program/faults.test.js',
  'program/soak.test.js',
  // The installed package.
  'program/package.test.js',
];

function cheapenKeys() {
  const generate = promisify(crypto.generateKeyPair);
  crypto.generateKeyPair = crypto.generateKeyPair.bind(crypto);
  crypto.generateKeyPair[promisify.custom] = async (type, options) => {
    const privateKey = module.require('./keys.cjs').cheapPrivateKey(type, options);
    if (!privateKey) return generate(type, options);
    // The real one lets other work in before it answers.
    await new Promise((resolve) => setImmediate(resolve));
    return { privateKey, publicKey: crypto.createPublicKey(privateKey) };
  };
}

function cheapenScrypt() {
  const { scrypt } = crypto;
  crypto.scrypt = (passphrase, salt, size, options, done) =>
    scrypt(passphrase, salt, size, options.N ? { ...options, N: 16 } : options, done);
}

/** Only a power cut could tell: what a killed process wrote is still there. */
function skipSyncs() {
  fs.fsyncSync = () => undefined;
  // The program's bundle has its own copy of all but SQLite's binary.
  const { dlopen } = process;
  process.dlopen = (addon, file, ...flags) => {
    dlopen(addon, file, ...flags);
    if (!file.endsWith('better_sqlite3.node')) return;
    const { prototype } = addon.exports.Database;
    const { exec } = prototype;
    prototype.exec = function (sql) {
      return exec.call(this, sql.replace('PRAGMA synchronous = FULL', 'PRAGMA synchronous = OFF'));
    };
  };
}

/** Nothing becomes cheap unless NODE_OPTIONS holds this. */
const OPTION = `--require ${JSON.stringify(__filename)}`;
exports.CHEAP_OPTION = OPTION;
const tests = __dirname.slice(0, -'support/cheap'.length);

if (REAL_COSTS.some((name) => process.argv[1]?.startsWith(tests + name))) {
  process.env.NODE_OPTIONS = process.env.NODE_OPTIONS?.replace(OPTION, '') ?? '';
} else if (process.env.NODE_OPTIONS?.includes(OPTION)) {
  cheapenKeys();
  cheapenScrypt();
  skipSyncs();
  syncBuiltinESMExports();
}
