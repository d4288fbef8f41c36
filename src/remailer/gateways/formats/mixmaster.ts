import { createPrivateKey } from 'node:crypto';
import { sum } from '../../../base/collections.js';
import { present } from '../../../base/errors.js';
import { DAY } from '../../../base/time.js';
import { md5 } from '../../../crypto/hash.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { generateRsaKey } from '../../../crypto/rsa.js';
import { currentKeys } from '../../../paths/agreement.js';
import { findPacket, type MailedPacket } from '../../../paths/hop.js';
import { CHAIN_TERMS, chooseChains } from '../../../type2/chain.js';
import {
  acceptsGzip,
  byPreference,
  keyBlob,
  mixRecord,
  parseKeyring,
  type MixKey,
} from '../../../type2/keys.js';
import { buildMixPackets } from '../../../type2/packet.js';
import { payloadPieces } from '../../../type2/payload.js';
import { readMixPayload, unwrapMixPacket } from '../../../type2/unwrap.js';
import { noKey, plainHeaders, readingOnce, type Format } from './format.js';

const parsed = readingOnce((secret) => {
  const key = createPrivateKey({ key: secret, format: 'der', type: 'pkcs1' });
  return { key, keyId: keyBlob(key).keyId };
});

function packetsOn(chain: MixKey[], parts: Buffer[], now: number): MailedPacket[] {
  const chains = parts.map(() => chain);
  const packets = buildMixPackets(chains, parts, now, random);
  return [...packets].map(({ armor }) => ({ to: present(chain[0]).address, body: Buffer.from(armor) }));
}

export const format: Format<MixKey> = {
  handover: 30 * DAY,
  grace: 14 * DAY,
  maxAge: 7 * DAY,
  terms: CHAIN_TERMS,
  type: 'II',

  newKey: async ({ keyBits }) => (await generateRsaKey(keyBits)).export({ type: 'pkcs1', format: 'der' }),
  publicKey({ name, address, exit, mailToNews }, own) {
    const asExit = mailToNews === undefined ? 'C' : 'CNm';
    return mixRecord(parsed(own).key, { ...own, name, address, flags: exit ? asExit : 'MC' });
  },
  capabilities: ['mix'],

  open(text, keys) {
    const { packet, digest } = findPacket(text) ?? {};
    if (!packet || digest !== md5(packet).toString('base64')) return undefined;
    const { key } = keys.map(parsed).find(({ keyId }) => keyId === packet.toString('hex', 0, 16)) ?? noKey();
    return unwrapMixPacket(packet, key, random);
  },
  read: (parts, maxSize) => readMixPayload(Buffer.concat(parts), maxSize),
  headerLines: plainHeaders,

  parseRing: parseKeyring,
  usable: (keys, _statistics, now) => currentKeys(keys, now, byPreference),
  forward(parts, { newsgroups, headerLines, body }, others, now) {
    const size = body.length + sum(headerLines.map(({ length }) => length + 1));
    const rules = { ...others, keys: others.keys.filter(acceptsGzip), size };
    const purpose = newsgroups === undefined ? 'mail' : 'post';
    const chooser = chooseChains('*', { ...rules, purpose }, random);
    return packetsOn([chooser.exit], parts, now);
  },
  dummy(others, now) {
    const nothing = payloadPieces({ destination: 'null:', headerLines: [], body: Buffer.alloc(0) }, false);
    const chain = chooseChains('*,*', { ...others, purpose: 'dummy' }, random).chain();
    return present(packetsOn(chain, nothing, now)[0]);
  },
};
