// Mail for the recorded remailers, as any client might build it.
import { randomBytes } from 'node:crypto';
import { systemRandom } from '../../../dist/crypto/random.js';
import { encryptRequest, parsePgpKeyring } from '../../../dist/type1/keys.js';
import { parseKeyring } from '../../../dist/type2/keys.js';
import { buildMixPackets } from '../../../dist/type2/packet.js';
import { payloadPieces } from '../../../dist/type2/payload.js';
import { parseYamnKeyring } from '../../../dist/yamn/keys.js';
import { armorYamnPacket, buildYamnPacket, newChunk } from '../../../dist/yamn/packet.js';
import { NOON, vectorText } from '../basics.js';

export const SENDER = 'Received: from home.example (192.0.2.7)\nFrom: whistler@home.example\n';
export const asMail = (body) => `${SENDER}To: someone@example.org\n\n${body}`;

const mixKeys = parseKeyring(vectorText('type2/pubring.mix')).keys;
const yamnKeys = parseYamnKeyring(vectorText('yamn/pubring.mix')).keys;
const pgpKeys = (await parsePgpKeyring(vectorText('type1/pubring.asc'))).keys;

/** A hop is a name, or a name with the fields to change. */
const chainOf = (keys, hops) =>
  hops.map((hop) => ({
    ...keys.find(({ name }) => name.split('@')[0] === (hop.name ?? hop)),
    ...(hop.name && hop),
  }));

/** Leaves stamps at the day given. */
const exact = { bytes: randomBytes, below: (limit) => (limit === 4 ? 0 : systemRandom.below(limit)) };

export function mixmasterMails(
  hops,
  { to = 'bob@example.org', headerLines = [], body = 'hello\n', now = NOON, copies = 1, keys = mixKeys } = {},
) {
  const pieces = payloadPieces({ destination: to, headerLines, body: Buffer.from(body) }, true);
  const chains = Array(pieces.length * copies).fill(chainOf(keys, hops));
  return [...buildMixPackets(chains, pieces, now, exact)].map(({ armor }) => asMail(armor));
}

export function yamnMails(
  hops,
  {
    to = 'bob@example.org',
    headerLines = [],
    body = 'hello\n',
    now = NOON,
    copies = 1,
    keys = yamnKeys,
  } = {},
) {
  const chunk = newChunk(
    Buffer.concat([Buffer.from(`${[`To: ${to}`, ...headerLines].join('\n')}\n\n`), Buffer.from(body)]),
    exact,
  );
  return Array.from({ length: copies }, () =>
    asMail(armorYamnPacket(buildYamnPacket(chainOf(keys, hops), chunk, now, exact))),
  );
}

export const encrypted = (hop, request, keys = pgpKeys, now = NOON) =>
  encryptRequest(chainOf(keys, [hop])[0], Buffer.from(request), now);

export async function cypherpunkMails(
  hops,
  { to = 'bob@example.org', headerLines = [], body = 'hello\n', keys = pgpKeys, now } = {},
) {
  let request = Buffer.concat([
    Buffer.from(`::\nAnon-To: ${to}\n\n##\n${headerLines.map((line) => `${line}\n`).join('')}\n`),
    Buffer.from(body),
  ]);
  for (const hop of hops.slice(1).reverse())
    request = `::\nAnon-To: ${chainOf(keys, [hop])[0].address}\n\n${await encrypted(hop, request, keys, now)}`;
  return [asMail(await encrypted(hops[0], request, keys, now))];
}

export const MAILS = { mixmaster: mixmasterMails, yamn: yamnMails, cypherpunk: cypherpunkMails };
