import { fail } from '../../../base/errors.js';
import { quote } from '../../../base/text.js';
import { DAY, midnightBefore } from '../../../base/time.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { serialize } from '../../../mail/entity.js';
import { encodeWords } from '../../../mail/words.js';
import { MAX_PAYLOAD_SIZE } from '../../../type2/sizes.js';
import { chooseYamnChains, YAMN_CHAIN } from '../../../yamn/chain.js';
import type { YamnKey } from '../../../yamn/keys.js';
import { YAMN_AUTHOR, YAMN_SENDER, yamnHeaders } from '../../../yamn/mail.js';
import { armorYamnPacket, buildYamnPacket, newChunk } from '../../../yamn/packet.js';
import { CHUNK_SIZE, MAX_COPIES } from '../../../yamn/sizes.js';
import type { SendRequest } from '../../api/index.js';
import { Context } from '../../call/context.js';
import type { Draft } from '../../message/draft.js';
import type { Parcel } from '../../message/plan.js';
import type { OutgoingPacket } from '../../store/outbox.js';
import { askedChain, drawChains, mailedPacket } from '../mailed/chains.js';
import type { Wrapping } from '../mailed/hand-in.js';
import { destinationsOf, labelled, spoilsInMail, withFields } from '../mailed/message.js';
import { requiredSettings, YAMN } from '../mailed/section.js';
import { lists } from './lists.js';

/** Stamps are backdated up to three days and hold for 14; an expired key is taken for 28. */
const SHELF_LIFE = 7 * DAY;

/** An exit writes the name again without quotes or encoding, and replaces the address. */
function authorOf(pseudonym: string | undefined): string | undefined {
  if (pseudonym === undefined) return undefined;
  return /^[\w!#$%&'*+/^`{|}~ -]+$/.test(pseudonym)
    ? `${pseudonym} <nobody@anonymous.invalid>`
    : fail(
        'bad-parameter',
        `A YAMN exit would garble the name ${quote(pseudonym)}. Use ASCII letters, digits, blanks and dashes.`,
      );
}

/** An exit passes on every header that it gets, Bcc too. So a mail has only these, and names one recipient. */
function payloadOf(draft: Draft, to: string, newsgroups: string | undefined): Buffer {
  const { subject, from, inReplyTo, references } = draft.headers;
  const fields = {
    To: to,
    Newsgroups: newsgroups,
    From: authorOf(from),
    Subject: subject ? encodeWords(subject) : newsgroups && '(no subject)',
    'In-Reply-To': inReplyTo,
    References: references,
  };
  const payload = serialize(withFields(fields, labelled(draft, YAMN.name, spoilsInMail)));
  if (payload.length <= CHUNK_SIZE) return payload;
  const other = payload.length <= MAX_PAYLOAD_SIZE ? 'mixmaster' : 'mixminion';
  const sealing = payload.includes('-----BEGIN AGE ENCRYPTED FILE-----')
    ? ' An encrypted letter goes in parts only to someone whose mixminion can join them, and otherwise holds about 6 KB.'
    : ' A nym or an encrypted letter carries 512 KiB here, in parts.';
  return fail(
    'too-large',
    `With its headers this message has ${payload.length} bytes, and YAMN's exits corrupt one of over ${CHUNK_SIZE}.${sealing} Send less, or use the ${other} network, which can carry it.`,
  );
}

export async function plan(context: Context, request: SendRequest, draft: Draft): Promise<Parcel[]> {
  const settings = requiredSettings(YAMN, context.settings);
  const usual = { chain: YAMN_CHAIN, maxCopies: MAX_COPIES };
  const { chain, copies } = askedChain(settings, request, draft, usual);
  const payloads = destinationsOf(draft, settings.mailToNews).map(({ purpose, field, newsgroups }) => {
    if (purpose === 'post')
      fail(
        'bad-config',
        `YAMN posts through a mail-to-news gateway. Put its address as MailToNews under [YAMN] in ${context.settings.path}.`,
      );
    return purpose === 'dummy' ? undefined : payloadOf(draft, field, newsgroups);
  });
  const current = await lists.current(context);
  return payloads.map((payload): Parcel => {
    const chooser = chooseYamnChains(chain, current, !payload && !draft.isCover, random);
    const chains = drawChains(context, chooser, copies);
    const chunk = newChunk(payload, random);
    const { departure } = context;
    const useBy = midnightBefore(departure) + SHELF_LIFE;
    const packetOn = (hops: YamnKey[]): OutgoingPacket =>
      mailedPacket('yamn', hops, armorYamnPacket(buildYamnPacket(hops, chunk, departure, random)), useBy);
    return { count: copies, path: chain, route: () => chooser.route, build: () => chains.map(packetOn) };
  });
}

/** As YAMN's own client hands a packet in, unless the user's mail server needs their address. */
export const wrap: Wrapping = (to, from, route, now) => {
  const isAnonymous = from === YAMN_SENDER || (from === undefined && route.kind === 'smtp');
  const headerLines = yamnHeaders(to, isAnonymous ? YAMN_AUTHOR : from, now, random);
  return { envelope: { from: from ?? YAMN_SENDER, to, hello: 'localhost', isAscii: true }, headerLines };
};
