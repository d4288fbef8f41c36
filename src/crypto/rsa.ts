import {
  constants,
  createPublicKey,
  generateKeyPair,
  privateDecrypt,
  privateEncrypt,
  publicDecrypt,
  publicEncrypt,
  randomBytes,
  webcrypto,
  type KeyObject,
} from 'node:crypto';
import { promisify } from 'node:util';
import type Forge from 'node-forge';
import { fail } from '../base/errors.js';
import { load } from '../base/package.js';
import { SHA1_SIZE, sameBytes, sha1 } from './hash.js';

const OAEP_LABEL = 'He who would make his own liberty secure, must guard even his enemy from oppression.';
const OAEP = { padding: constants.RSA_PKCS1_OAEP_PADDING, oaepLabel: Buffer.from(OAEP_LABEL) };
const RAW = { padding: constants.RSA_NO_PADDING };

export async function generateRsaKey(bits = 2048): Promise<KeyObject> {
  return (await promisify(generateKeyPair)('rsa', { modulusLength: bits })).privateKey;
}

export function modulusBits(key: KeyObject): number {
  return key.asymmetricKeyDetails?.modulusLength ?? 0;
}

/** The PKCS#1 encoding of a public key, or of a private key's public half. */
export function encodePublicKey(key: KeyObject): Buffer {
  return (key.type === 'private' ? createPublicKey(key) : key).export({ type: 'pkcs1', format: 'der' });
}

export function decodePublicKey(der: Buffer): KeyObject {
  try {
    return createPublicKey({ key: der, type: 'pkcs1', format: 'der' });
  } catch {
    return fail('damaged', 'A public key is not in PKCS#1 form. Get a fresh copy.');
  }
}

export function keyIdOf(key: KeyObject): Buffer {
  return sha1(encodePublicKey(key));
}

export function fingerprintOf(key: KeyObject): string {
  return keyIdOf(key).toString('hex').toUpperCase();
}

export function rsaEncrypt(key: KeyObject, plain: Buffer): Buffer {
  return publicEncrypt({ key, ...OAEP }, plain);
}

/** A key can be well-formed and still unusable, such as one with an even modulus. */
export function canEncrypt(key: KeyObject): boolean {
  try {
    return rsaEncrypt(key, Buffer.alloc(1)).length > 0;
  } catch {
    return false;
  }
}

/** Returns undefined where the block was not made for this key. */
export function rsaDecrypt(key: KeyObject, encrypted: Buffer): Buffer | undefined {
  try {
    return privateDecrypt({ key, ...OAEP }, encrypted);
  } catch {
    return undefined;
  }
}

const webKeys = new WeakMap<KeyObject, Promise<webcrypto.CryptoKey>>();

/** As `rsaDecrypt`, on Node's thread pool, where it can use the other cores. */
export async function rsaDecryptInBackground(key: KeyObject, encrypted: Buffer): Promise<Buffer | undefined> {
  const { subtle } = webcrypto;
  const algorithm = { name: 'RSA-OAEP', hash: 'SHA-1', label: OAEP.oaepLabel };
  const webKey =
    webKeys.get(key) ??
    subtle.importKey('pkcs8', key.export({ type: 'pkcs8', format: 'der' }), algorithm, false, ['decrypt']);
  webKeys.set(key, webKey);
  return subtle.decrypt(algorithm, await webKey, new Uint8Array(encrypted)).then(
    (plain) => Buffer.from(plain),
    () => undefined,
  );
}

interface OaepPadding {
  encode_rsa_oaep(key: object, message: string, options: { label: string; seed: string }): string;
  decode_rsa_oaep(key: object, padded: string, options: { label: string }): string;
}

/** `node:crypto` cannot OAEP-pad a signature. Forge pads, and learns only the key's size. */
function padding(key: KeyObject): [OaepPadding, object] {
  const size: Pick<Forge.jsbn.BigInteger, 'bitLength'> = { bitLength: () => modulusBits(key) };
  return [load('node-forge/lib/pkcs1.js') as OaepPadding, { n: size }];
}

export function signDigest(key: KeyObject, digest: Buffer): Buffer {
  const [oaep, size] = padding(key);
  const seed = randomBytes(SHA1_SIZE).toString('latin1');
  const padded = oaep.encode_rsa_oaep(size, digest.toString('latin1'), { label: OAEP_LABEL, seed });
  return privateEncrypt({ key, ...RAW }, Buffer.from(padded, 'latin1'));
}

export function verifyDigest(key: KeyObject, digest: Buffer, signature: Buffer): boolean {
  const [oaep, size] = padding(key);
  try {
    const padded = publicDecrypt({ key, ...RAW }, signature).toString('latin1');
    const signed = oaep.decode_rsa_oaep(size, padded, { label: OAEP_LABEL });
    return sameBytes(Buffer.from(signed, 'latin1'), digest);
  } catch {
    return false;
  }
}
