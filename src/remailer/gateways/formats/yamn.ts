import { fail, present } from '../../../base/errors.js';
import { DAY } from '../../../base/time.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { currentKeys } from '../../../paths/agreement.js';
import { findPacket, type MailedPacket } from '../../../paths/hop.js';
import { BOX_KEY_SIZE, boxPublicKey, boxSecretKey } from '../../../yamn/box.js';
import { YAMN_TERMS, chooseYamnChains } from '../../../yamn/chain.js';
import { newestFirst, parseYamnKeyring, yamnKeyId, yamnRecord, type YamnKey } from '../../../yamn/keys.js';
import { yamnHeaders } from '../../../yamn/mail.js';
import { armorYamnPacket, buildYamnPacket, hash, newChunk } from '../../../yamn/packet.js';
import { CHUNK_SIZE } from '../../../yamn/sizes.js';
import { readYamnPayload, unwrapYamnPacket } from '../../../yamn/unwrap.js';
import { noKey, readingOnce, type Format } from './format.js';

const parsed = readingOnce((secret) => {
  const key = boxSecretKey(secret);
  const publicKey = boxPublicKey(key);
  return { key, publicKey, keyId: yamnKeyId(publicKey) };
});

function packetOn(chain: YamnKey[], content: Buffer | undefined, now: number): MailedPacket {
  const packet = buildYamnPacket(chain, newChunk(content, random), now, random);
  return { to: present(chain[0]).address, body: Buffer.from(armorYamnPacket(packet)) };
}

export const format: Format<YamnKey> = {
  handover: 2 * DAY,
  grace: 28 * DAY,
  maxAge: 14 * DAY,
  terms: YAMN_TERMS,
  type: 'II',

  newKey: () => random.bytes(BOX_KEY_SIZE),
  publicKey: ({ name, address, exit }, own) =>
    yamnRecord(parsed(own).publicKey, { ...own, name, address, flags: exit ? 'E' : 'M' }),
  capabilities: ['v2'],

  open(text, keys) {
    const { packet, digest } = findPacket(text) ?? {};
    if (!packet || digest !== hash(packet).toString('hex')) return undefined;
    const { key } = keys.map(parsed).find(({ keyId }) => keyId === packet.toString('hex', 0, 16)) ?? noKey();
    return unwrapYamnPacket(packet, key);
  },
  read: (parts) => readYamnPayload(Buffer.concat(parts)),
  headerLines: (to, from, now) => yamnHeaders(to, from, now, random, from.split('@')[1]),

  parseRing: parseYamnKeyring,
  usable: (keys, _statistics, now) => currentKeys(keys, now, newestFirst),
  forward(parts, { newsgroups }, others, now) {
    if (newsgroups !== undefined)
      fail('damaged', 'A post names no gateway, and [Incoming/YAMN] is no exit with MailToNews.');
    const content = Buffer.concat(parts);
    if (content.length > CHUNK_SIZE)
      fail('too-large', 'A message of several chunks ends at this middleman, and an exit would corrupt it.');
    return [packetOn([chooseYamnChains('*', others, false, random).exit], content, now)];
  },
  dummy: (others, now) => packetOn(chooseYamnChains('*,*', others, true, random).chain(), undefined, now),
};
