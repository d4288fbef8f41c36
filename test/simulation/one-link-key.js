// Each daemon makes an RSA key for its TLS every day, which would be much of a simulation's work.
// Importing this has them all use one. Their certificates, and all other keys, are made as in real use.
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { promisify } from 'node:util';
import { MmtpServer } from '../../dist/net/mmtp-server.js';

const { generateKeyPair } = crypto;
const { renew } = MmtpServer.prototype;
let linkPair;

const generateOnce = Object.assign(() => undefined, {
  [promisify.custom]: (...parameters) => (linkPair ??= promisify(generateKeyPair)(...parameters)),
});

function generateWith(generator) {
  crypto.generateKeyPair = generator;
  syncBuiltinESMExports();
}

// It asks for its key before it first awaits, so nobody else gets that one.
MmtpServer.prototype.renew = function () {
  generateWith(generateOnce);
  try {
    return renew.call(this);
  } finally {
    generateWith(generateKeyPair);
  }
};
