import { isDeepStrictEqual } from 'node:util';
import { sum } from '../../../base/collections.js';
import { quote } from '../../../base/text.js';
import { DAY, midnightBefore } from '../../../base/time.js';
import { MAX_COPIES } from '../../../config/mailed-settings.js';
import { systemRandom as random } from '../../../crypto/random.js';
import type { Entity } from '../../../mail/entity.js';
import { encodeWords } from '../../../mail/words.js';
import { ChainChooser } from '../../../paths/chain.js';
import { chooseChains, DEFAULT_CHAIN, weakKeyWarning } from '../../../type2/chain.js';
import { acceptsGzip, type MixKey } from '../../../type2/keys.js';
import { buildMixPackets, checkChainFits } from '../../../type2/packet.js';
import { fitsField, needsEncoding, payloadPieces, type MixMessage } from '../../../type2/payload.js';
import type { SendRequest } from '../../api/index.js';
import { Context } from '../../call/context.js';
import type { Draft } from '../../message/draft.js';
import type { Parcel } from '../../message/plan.js';
import type { OutgoingPacket } from '../../store/outbox.js';
import { askedChain, drawChains, mailedPacket } from '../mailed/chains.js';
import { destinationsOf, labelled, withFields } from '../mailed/message.js';
import { MIXMASTER, requiredSettings } from '../mailed/section.js';
import { lists } from './lists.js';

/** Stamps are backdated up to three days, and a remailer may refuse one that is five days old. */
const SHELF_LIFE = 2 * DAY;

/** Room for what an exit adds before it measures a message. */
const EXITS_OWN_LINES = 128;

/** An id with a blank inside would name no message, and could spoil the others. */
function fittingIds(context: Context, header: string, ids: string | undefined): string | undefined {
  const all = ids?.split(/\s+/) ?? [];
  for (const id of all.filter((one) => !fitsField(one)))
    context.warn(`The message id ${quote(id)} is too long for Mixmaster, and is left out of ${header}.`);
  return all.filter(fitsField).join(' ') || undefined;
}

/** Encoded words are short, and join up again without blanks. */
const fittingText = (text: string | undefined): string | undefined =>
  text && encodeWords(text, !text.split(' ').every(fitsField));

function withFittingIds(context: Context, draft: Draft): Draft {
  const { inReplyTo, references } = draft.headers;
  const ids = {
    ...(inReplyTo !== undefined && { inReplyTo: fittingIds(context, 'In-Reply-To', inReplyTo) }),
    ...(references !== undefined && { references: fittingIds(context, 'References', references) }),
  };
  return { ...draft, headers: { ...draft.headers, ...ids } };
}

function mailOf(context: Context, draft: Draft, newsgroups: string | undefined): Entity {
  const { subject, from, inReplyTo, references } = draft.headers;
  const fields = {
    Newsgroups: newsgroups?.replaceAll(',', fitsField(newsgroups) ? ',' : ', '),
    Subject: fittingText(subject),
    From: fittingText(from),
    'In-Reply-To': inReplyTo,
    References: references,
  };
  const message = withFields(fields, labelled(draft, MIXMASTER.name, needsEncoding));
  for (const line of message.headerLines.filter((one) => !one.split(/\s/).every(fitsField)))
    context.warn(
      `A word of the header ${quote(line)} is too long for Mixmaster, and arrives with a blank inside.`,
    );
  return message;
}

function parcelOf(
  context: Context,
  chooser: ChainChooser<MixKey>,
  message: MixMessage,
  copies: number,
): Parcel {
  const pieces = payloadPieces(message, acceptsGzip(chooser.exit));
  const chains = drawChains(context, chooser, pieces.length * copies);
  chains.forEach(checkChainFits);
  context.warn(...weakKeyWarning(chains));
  function* build(): Generator<OutgoingPacket> {
    for (const { chain, armor } of buildMixPackets(chains, pieces, context.departure, random))
      yield mailedPacket('mixmaster', chain, armor, midnightBefore(context.departure) + SHELF_LIFE);
  }
  return { count: chains.length, build, route: () => chooser.route };
}

export async function plan(context: Context, request: SendRequest, given: Draft): Promise<Parcel[]> {
  const draft = withFittingIds(context, given);
  // A nym's mail, an answer or a letter is wrapped in a draft whose headers are not the writer's.
  const headers = isDeepStrictEqual(draft.headers, given.headers) ? undefined : draft.headers;
  const settings = requiredSettings(MIXMASTER, context.settings);
  const usual = { chain: DEFAULT_CHAIN, maxCopies: MAX_COPIES };
  const { chain, copies } = askedChain(settings, request, draft, usual);
  const current = await lists.current(context);
  if (draft.headers.from !== undefined)
    context.warn('Most Mixmaster exits remove the From name. Put it into the body as well.');
  return destinationsOf(draft, settings.mailToNews).map(({ purpose, field, newsgroups }) => {
    const message =
      purpose === 'dummy' ? { headerLines: [], body: Buffer.alloc(0) } : mailOf(context, draft, newsgroups);
    const headSize = sum(message.headerLines.map(({ length }) => length + 1));
    const size = headSize + field.length + message.body.length + EXITS_OWN_LINES;
    const rules = { ...current, size, purpose: draft.isCover ? 'mail' : purpose };
    const chooser = chooseChains(chain, rules, random);
    const parcel = parcelOf(context, chooser, { ...message, destination: field }, copies);
    return { ...parcel, path: chain, headers };
  });
}
