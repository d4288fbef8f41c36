import { isAscii, isUtf8 } from 'node:buffer';
import { times } from '../../../base/collections.js';
import { fail, present } from '../../../base/errors.js';
import { DAY, midnightBefore } from '../../../base/time.js';
import { MAX_COPIES } from '../../../config/client-settings.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { base64Entity, bodyOf, MIME_VERSION, UTF8_TEXT, type Entity } from '../../../mail/entity.js';
import { encodeWords } from '../../../mail/words.js';
import { ChainChooser } from '../../../paths/chain.js';
import { chooseChains, DEFAULT_CHAIN } from '../../../type2/chain.js';
import { mailDestination, postDestination, type Destination } from '../../../type2/destination.js';
import { acceptsGzip, type MixKey } from '../../../type2/keys.js';
import { armorMixPacket, buildMixPacket, checkChainFits, ID_SIZE } from '../../../type2/packet.js';
import { needsEncoding, payloadPieces, type MixMessage } from '../../../type2/payload.js';
import type { Context } from '../../context.js';
import { contentOf, type Draft } from '../../sending/draft.js';
import type { OutgoingPacket } from '../../sending/outbox.js';
import type { Parcel, Plan } from '../../sending/plan.js';
import type { SendRequest } from '../../types.js';
import type { MailedHop } from '../mailed/hand-in.js';
import { requiredSettings } from '../mailed/section.js';
import { countByTrial, routeByTrial } from '../mailed/trial.js';
import type { RemailerNetwork } from '../network.js';
import { currentLists } from './lists.js';
import { MIXMASTER, refuseReplyBlocks } from './terms.js';

/** Stamps are backdated up to three days, and a remailer may refuse one that is five days old. */
const SHELF_LIFE = 2 * DAY;

function destinationsOf({ recipients, newsgroups }: Draft): Destination[] {
  const mail = recipients.map(mailDestination);
  return newsgroups === undefined ? mail : [...mail, postDestination(newsgroups)];
}

/** Plain ASCII stays bare, as other Mixmaster clients send it. All else is labelled. */
function labelled(content: Entity): Entity {
  const { headerLines, body } = content;
  if (!needsEncoding(body) && (headerLines.length > 0 || isAscii(body))) return content;
  if (headerLines.length === 0 && isUtf8(body) && !needsEncoding(body))
    return { headerLines: UTF8_TEXT, body };
  if (
    headerLines.some((line) =>
      /^Content-Type: (multipart|message)|^Content-Transfer-Encoding: [qb]/i.test(line),
    )
  ) {
    fail(
      'bad-parameter',
      'Mixmaster cannot carry this MIME body as it is encoded. Encode its parts in base64.',
    );
  }
  const type =
    isUtf8(body) && !body.includes(0) ? UTF8_TEXT.slice(0, 1) : ['Content-Type: application/octet-stream'];
  return base64Entity(
    headerLines.length > 0 ? headerLines.filter((line) => !line.startsWith('Content-Transfer')) : type,
    body,
  );
}

function messageOf(draft: Draft): Omit<MixMessage, 'destination'> {
  const { subject, from, inReplyTo, references } = draft.headers;
  const content = labelled(contentOf(draft));
  const fields = {
    Subject: subject && encodeWords(subject),
    From: from && encodeWords(from),
    'In-Reply-To': inReplyTo,
    References: references,
  };
  const lines = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}: ${value}`,
  );
  const mime = content.headerLines.length > 0 ? [MIME_VERSION, ...content.headerLines] : [];
  return { headerLines: [...lines, ...mime], body: content.body };
}

/** The chain and the number of copies: as asked, as a `Chain` header has them, or as set. */
function chainOf(context: Context, request: SendRequest, draft: Draft): { chain: string; copies: number } {
  const settings = requiredSettings(MIXMASTER, context.settings);
  const drawn =
    request.hops === undefined ? undefined : times(Math.min(request.hops, 99), () => '*').join(',');
  const [chain = '', option] = (
    request.path ??
    drawn ??
    draft.chain ??
    settings.chain ??
    DEFAULT_CHAIN
  ).split(';');
  const copies =
    request.copies ??
    (option === undefined ? settings.copies : Number(/^\s*copies=(\d+)\s*$/.exec(option)?.[1]));
  if (!(copies >= 1 && copies <= MAX_COPIES)) fail('bad-parameter', `Ask for 1 to ${MAX_COPIES} copies.`);
  return { chain, copies };
}

function parcelOf(
  context: Context,
  chooser: ChainChooser<MixKey>,
  message: MixMessage,
  copies: number,
): Parcel {
  const pieces = payloadPieces(message, acceptsGzip(chooser.exit));
  const count = pieces.length * copies;
  if (count > 1 && !chooser.varies) {
    fail(
      'no-path',
      `The ${count} packets of this message would all take one way, where they are easy to follow. Put a * before the exit.`,
    );
  }
  const chains = times(count, () => chooser.chain());
  chains.forEach(checkChainFits);
  const messageId = random.bytes(ID_SIZE);
  const packetIds = pieces.map(() => random.bytes(ID_SIZE));
  function* build(): Generator<OutgoingPacket> {
    for (const [at, chain] of chains.entries()) {
      const index = at % pieces.length;
      const piece = {
        content: present(pieces[index]),
        number: index + 1,
        total: pieces.length,
        messageId,
        packetId: present(packetIds[index]),
      };
      const { name, address } = present(chain[0]);
      const firstHop: MailedHop = { network: 'mixmaster', name, address };
      yield {
        content: Buffer.from(armorMixPacket(buildMixPacket(chain, piece, context.departure, random))),
        firstHop,
        useBy: midnightBefore(context.departure) + SHELF_LIFE,
        path: chain.map((hop) => hop.name),
      };
    }
  }
  return { count, build, route: () => chooser.route };
}

export async function planTypeTwo(context: Context, request: SendRequest, draft: Draft): Promise<Plan> {
  if (request.surbs !== undefined || draft.contact !== undefined || request.attachSurbs) refuseReplyBlocks();
  if (request.deliverFragments || request.swapAt !== undefined) {
    fail('bad-parameter', 'Mixmaster has no swap point and delivers no fragments. Leave that option out.');
  }
  const { chain, copies } = chainOf(context, request, draft);
  const lists = await currentLists(context);
  if (draft.headers.from !== undefined)
    context.warn('Most Mixmaster exits remove the From name. Put it into the body as well.');
  const parcels = destinationsOf(draft).map(({ purpose, field }) => {
    const { blocked, families } = context.settings;
    const chooser = chooseChains(
      chain,
      { ...lists, blocked, families, purpose: draft.isCover ? 'mail' : purpose },
      random,
    );
    context.warn(...chooser.warnings);
    const message = purpose === 'dummy' ? { headerLines: [], body: Buffer.alloc(0) } : messageOf(draft);
    return { ...parcelOf(context, chooser, { ...message, destination: field }, copies), path: chain };
  });
  return { parcels, body: draft.content ? bodyOf(draft.content) : Buffer.alloc(0) };
}

export const countPackets: RemailerNetwork['countPackets'] = (...given) =>
  countByTrial(planTypeTwo, ...given);
export const describePath: RemailerNetwork['describePath'] = (...given) =>
  routeByTrial(planTypeTwo, ...given);
