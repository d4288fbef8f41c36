import { present } from '../../../base/errors.js';
import { wrap } from '../../../base/text.js';
import { DAY } from '../../../base/time.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { currentKeys } from '../../../paths/agreement.js';
import { encryptedRequestIn } from '../../../type1/armor.js';
import { CYPHERPUNK_TERMS, chooseCypherpunkChain } from '../../../type1/chain.js';
import {
  encryptRequest,
  latestFirst,
  namedKey,
  parsePgpKeyring,
  type CypherpunkKey,
} from '../../../type1/keys.js';
import { buildChain } from '../../../type1/layers.js';
import { newRemailerKey, readRemailerKey } from '../../../type1/own-key.js';
import { readPlainRequest, unwrapRequest } from '../../../type1/unwrap.js';
import { noKey, plainHeaders, readingOnce, type Format } from './format.js';

/** Nothing is padded here, so a dummy has a size such as short mail has. */
const MAX_DUMMY_BYTES = 3000;

const parsed = readingOnce(readRemailerKey);

export const format: Format<CypherpunkKey> = {
  handover: 30 * DAY,
  grace: 14 * DAY,
  maxAge: 7 * DAY,
  terms: CYPHERPUNK_TERMS,
  type: 'I',

  newKey: (gateway, lifetime) => newRemailerKey({ ...gateway, ...lifetime }),
  publicKey: async (_gateway, own) => (await parsed(own)).toPublic().armor(),
  capabilities: ['cpunk', 'max', 'pgp', 'pgponly', 'hsub', 'latent', 'hash', 'cut', 'ekx'],

  async open(text, keys) {
    // A mailer may have put a banner or a byte order mark in front.
    const request = encryptedRequestIn(text.slice(Math.max(text.search(/::[ \t]{0,80}\nEncrypted:/i), 0)));
    return (
      request && ((await unwrapRequest(request, await Promise.all(keys.map(parsed)), random)) ?? noKey())
    );
  },
  read: (parts) => readPlainRequest(Buffer.concat(parts)),
  headerLines: plainHeaders,

  parseRing: parsePgpKeyring,
  usable: (keys, statistics, now) =>
    currentKeys(keys, now, latestFirst).flatMap((key) => (statistics && namedKey(key, statistics)) ?? []),
  async forward(parts, { newsgroups }, others, now) {
    const request = Buffer.concat(parts);
    const ofExit = newsgroups === undefined ? [] : ['post'];
    const needs = { hop: [], exit: ofExit, delivers: true, size: request.length };
    const { exit } = chooseCypherpunkChain('*', others, needs, random).chooser;
    return [{ to: exit.address, body: Buffer.from(await encryptRequest(exit, request, now)) }];
  },
  async dummy(others, now) {
    const body = Buffer.from(wrap(random.bytes(random.below(MAX_DUMMY_BYTES)).toString('base64'), 64));
    const needs = { hop: [], exit: [], delivers: false, size: body.length };
    const { hops } = chooseCypherpunkChain('*,*', others, needs, random);
    const message = { destination: 'Null:', headerLines: [], body, latency: 0 };
    const mail = await buildChain(hops, message, now, random);
    return { to: present(hops[0]).address, body: Buffer.from(mail) };
  },
};
