import type Forge from 'node-forge';
import { createDiffieHellmanGroup, generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';
import type * as OpenPgp from 'openpgp';
import { present } from '../base/errors.js';
import { load } from '../base/package.js';
import type { ListedKey } from '../paths/agreement.js';
import { asDate, OLD_KEYS, openpgp } from './pgp.js';

// A Cypherpunk remailer's key is DSA with ElGamal, because pingers try an RSA key with IDEA, which this program lacks.
// OpenPGP.js uses such keys but makes none, so the numbers come from node:crypto.

type Numbers = Record<string, Uint8Array>;

async function dsaNumbers(): Promise<[Numbers, Numbers]> {
  const asn1 = load('node-forge/lib/asn1.js') as typeof Forge.asn1;
  const { privateKey, publicKey } = await promisify(generateKeyPair)('dsa', {
    modulusLength: 2048,
    divisorLength: 256,
  });
  const within = (node: Forge.asn1.Asn1, ...path: number[]): Forge.asn1.Asn1 =>
    path.reduce((outer, at) => present((outer.value as Forge.asn1.Asn1[])[at]), node);
  const number = ({ value }: Forge.asn1.Asn1): Uint8Array =>
    Buffer.from((value as string).replace(/^\0/, ''), 'latin1');
  const open = asn1.fromDer(publicKey.export({ type: 'spki', format: 'der' }).toString('latin1'));
  const secret = asn1.fromDer(privateKey.export({ type: 'pkcs8', format: 'der' }).toString('latin1'));
  const parameter = (at: number): Uint8Array => number(within(open, 0, 1, at));
  return [
    { p: parameter(0), q: parameter(1), g: parameter(2), y: number(within(open, 1, 0)) },
    { x: number(asn1.fromDer(within(secret, 2).value as string)) },
  ];
}

/** In the 2048-bit group of RFC 3526. */
function elGamalNumbers(): [Numbers, Numbers] {
  const group = createDiffieHellmanGroup('modp14');
  const y = group.generateKeys();
  return [
    { p: group.getPrime(), g: group.getGenerator(), y: y.subarray(y.findIndex(Boolean)) },
    { x: group.getPrivateKey() },
  ];
}

async function filled<Packet extends OpenPgp.SecretKeyPacket | OpenPgp.SecretSubkeyPacket>(
  packet: Packet,
  algorithm: OpenPgp.enums.publicKey,
  [publicParams, privateParams]: [Numbers, Numbers],
  created: Date,
): Promise<Packet> {
  Object.assign(packet, { algorithm, publicParams, privateParams, created, isEncrypted: false });
  await (packet as unknown as { computeFingerprintAndKeyID(): Promise<void> }).computeFingerprintAndKeyID();
  return packet;
}

/** Returns the secret key, unprotected and without armor. */
export async function newRemailerKey(listing: Omit<ListedKey, 'keyId' | 'flags'>): Promise<Buffer> {
  const { name, address, created, expires } = listing;
  const { dsa, elgamal } = openpgp().enums.publicKey;
  const date = asDate(created);
  const packets = new (openpgp().PacketList)();
  packets.push(
    await filled(new (openpgp().SecretKeyPacket)(), dsa, await dsaNumbers(), date),
    await filled(new (openpgp().SecretSubkeyPacket)(), elgamal, elGamalNumbers(), date),
  );
  const { privateKey } = await openpgp().reformatKey({
    privateKey: new (openpgp().PrivateKey)(packets),
    userIDs: [{ name: `${name} remailer`, email: address }],
    keyExpirationTime: expires - created,
    date,
    format: 'binary',
    config: {
      ...OLD_KEYS,
      nonDeterministicSignaturesViaNotation: false,
      preferredHashAlgorithm: openpgp().enums.hash.sha256,
    },
  });
  return Buffer.from(privateKey);
}

export function readRemailerKey(secret: Buffer): Promise<OpenPgp.PrivateKey> {
  return openpgp().readPrivateKey({ binaryKey: new Uint8Array(secret) });
}
