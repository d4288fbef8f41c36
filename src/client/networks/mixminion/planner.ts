import { isUtf8 } from 'node:buffer';
import { fail, present } from '../../../base/errors.js';
import { collectAll } from '../../../base/garbage.js';
import { MIB, plural } from '../../../base/text.js';
import { shuffled, systemRandom as random } from '../../../crypto/random.js';
import { asPart, base64Entity, bodyOf, isMimeBody, type Entity } from '../../../mail/entity.js';
import { deliverableEntity } from '../../../mail/real-mime.js';
import { encodeWords } from '../../../mail/words.js';
import { exitRouting, parseAddress, type Address } from '../../../type3/address.js';
import type { Descriptor } from '../../../type3/directory/descriptor.js';
import { deliversMime, type ExitNeeds } from '../../../type3/directory/hop-needs.js';
import { PathChooser } from '../../../type3/directory/path.js';
import { plausibleSize } from '../../../type3/message/inflate.js';
import { decodeMessage, encodeMessage } from '../../../type3/message/message.js';
import { encodeExitPrefix, fragmentPayloads, packetCount } from '../../../type3/packet/fragments.js';
import { buildDropPacket, buildForwardPacket, buildReplyPacket } from '../../../type3/packet/packet.js';
import { encodeWhole } from '../../../type3/packet/payload.js';
import { armorSurb, type Surb } from '../../../type3/packet/surb.js';
import { randomTag, RoutingType } from '../../../type3/routing.js';
import { SINGLETON_CAPACITY } from '../../../type3/sizes.js';
import type { SendRequest } from '../../api/index.js';
import type { Context } from '../../call/context.js';
import { bodyOfDraft, contentOf, isAddressed, makeDraft, type Draft } from '../../message/draft.js';
import { withEnclosure } from '../../message/enclose.js';
import type { Parcel, Plan } from '../../message/plan.js';
import { Ledger, type IssuedSurb } from '../../store/ledger.js';
import type { OutgoingPacket } from '../../store/outbox.js';
import { inBackground } from './background.js';
import { choosePaths, usualExit } from './choose-paths.js';
import { makeSurbs } from './issue-surbs.js';
import type { MmtpHop } from './links.js';
import { replyStock } from './reply-stock.js';

const NO_BYTES = Buffer.alloc(0);

const ARMORED_MIME =
  'This message does not leave its exit as real MIME. The recipient sees its source in a block of text, and needs "mixminion decode" to open its attachments or PGP.';

const ESCAPED_PATCH =
  'The message holds a patch, and its exit puts "- " before each line that starts with a dash, so git will refuse it. Send it as an attachment or with --real-mime, through an exit that delivers MIME. Otherwise the recipient needs "mixminion decode".';

const isPatch = (body: Buffer): boolean =>
  body.includes('\n+++ ') && /^--- .*\n\+\+\+ .*\n@@ /m.test(body.toString('latin1').replaceAll('\r', ''));

/** A message ready to be cut into payloads. `size` is its length before compression. */
interface Compressed {
  compressed: Buffer;
  size: number;
  issues: IssuedSurb[];
  /** What it asks of its exit. */
  mime: ExitNeeds['mime'];
}

function withSurbs(content: Entity, issued: IssuedSurb[]): Entity {
  return issued.length === 0
    ? content
    : withEnclosure(content, issued.map(({ surb }) => armorSurb(surb.bytes)).join(''));
}

function outgoing(content: Buffer, hops: Descriptor[], surb?: Surb): OutgoingPacket {
  const { nickname: name, host, port, keyId, tls13 } = present(hops[0]);
  const firstHop: MmtpHop = { network: 'mixminion', name, host, port, keyId, tls13 };
  return {
    content,
    firstHop,
    useBy: Math.min(surb?.expires ?? Infinity, ...hops.map(({ validUntil }) => validUntil)),
    path: hops.map(({ nickname }) => nickname),
  };
}

/** Plans a message for the Type III network. A dry run needs no secret and makes none. */
export class TypeThreePlanner {
  private shared: Compressed | undefined;

  constructor(
    private readonly context: Context,
    private readonly request: SendRequest,
    private readonly draft: Draft,
    private readonly isDryRun: boolean,
  ) {}

  async plan(): Promise<Plan> {
    const { request, draft } = this;
    if (draft.newsgroups !== undefined) {
      fail(
        'bad-parameter',
        'Type III does not post to Usenet. Use the mixmaster or yamn network, or remove Newsgroups.',
      );
    }
    if ((request.copies ?? 1) !== 1)
      fail(
        'bad-parameter',
        'Redundant copies exist only on the mixmaster and yamn networks. Leave them out.',
      );
    const body = bodyOfDraft(draft);
    if (draft.recipients.length === 0) return { body, ...(await this.reply()) };
    const parcels: Parcel[] = [];
    for (const address of draft.recipients.map(parseAddress)) {
      parcels.push(await (address.kind === 'drop' ? this.drop() : this.forward(address)));
    }
    return { parcels, body };
  }

  /** The packets that the message takes as a reply, or with `address` as forward mail. */
  async count(address: Address | undefined): Promise<number> {
    if (address?.kind === 'drop') return 1;
    const { compressed } = await this.compress();
    return packetCount(compressed.length, address ? this.prefixFor(address).length : 0);
  }

  /** A dummy that stands in for mail is drawn as mail is, or its first hop would be chosen by other odds. */
  private async drop(): Promise<Parcel> {
    const { context, request, draft } = this;
    const exit = { kind: draft.isCover ? await usualExit(context) : 'drop' } as const;
    const chooser = await choosePaths(context, request, context.settings.forwardPath, { exit });
    const legs = chooser.forward();
    const build = (): OutgoingPacket[] => [outgoing(buildDropPacket(legs, random), legs.flat())];
    return { count: 1, ...this.wayOf(chooser), build };
  }

  /** Reports on a chooser that has drawn a path. */
  private wayOf(chooser: PathChooser): Pick<Parcel, 'path' | 'route'> {
    this.context.warn(...chooser.warnings);
    return { path: chooser.spec.text, route: () => chooser.route() };
  }

  private prefixFor({ kind, name }: Exclude<Address, { kind: 'drop' }>): Buffer {
    return this.request.deliverFragments ? NO_BYTES : encodeExitPrefix(RoutingType[kind], name);
  }

  private async forward(address: Exclude<Address, { kind: 'drop' }>): Promise<Parcel> {
    const { context, request, draft } = this;
    const { compressed, size, issues, mime } = await this.compress();
    const prefix = this.prefixFor(address);
    const count = packetCount(compressed.length, prefix.length);
    const fragments = count > 1 && prefix.length > 0 ? count : 0;
    const exit = { ...address, size, fragments, mime, from: draft.headers.from !== undefined };
    const chooser = await choosePaths(context, request, context.settings.forwardPath, { exit });
    const first = chooser.forward();
    const arrivesAsMime = mime !== undefined && deliversMime(present(first[1].at(-1)), address.kind);
    if (this.content().headerLines.length > 0 && !arrivesAsMime) context.warn(ARMORED_MIME);
    if (!arrivesAsMime && isPatch(contentOf(draft).body)) context.warn(ESCAPED_PATCH);
    const build = (payload: Buffer, index: number): OutgoingPacket => {
      const legs = index === 0 ? first : chooser.forward();
      const routing =
        fragments > 0
          ? { type: RoutingType.fragment, info: NO_BYTES }
          : exitRouting(address, randomTag(random));
      return outgoing(buildForwardPacket(legs, routing, payload, random), legs.flat());
    };
    return { count, issues, ...this.wayOf(chooser), build: () => this.packets(prefix, compressed, build) };
  }

  private async reply(): Promise<Omit<Plan, 'body'>> {
    const { context, request } = this;
    const stock = await replyStock(context, request, this.draft, this.isDryRun);
    const { compressed, issues } = await this.compress();
    const count = packetCount(compressed.length);
    const spends = shuffled(random, stock.take(count));
    if (spends.length < count) {
      fail(
        'no-surbs',
        `The message needs ${plural(count, 'reply block')}, but ${spends.length} unused and unexpired ${spends.length === 1 ? 'is' : 'are'} at hand. Nothing was spent. Ask for more${count > 1 ? ', or send less' : ''}.`,
      );
    }
    const chooser = await choosePaths(context, request, context.settings.replyPath, {});
    const first = chooser.leg(spends[0]?.firstHop);
    const build = (payload: Buffer, index: number): OutgoingPacket => {
      const surb = present(spends[index]);
      const hops = index === 0 ? first : chooser.leg(surb.firstHop);
      return outgoing(buildReplyPacket(hops, surb, payload, random), hops, surb);
    };
    const packets: Parcel['build'] = () => this.packets(NO_BYTES, compressed, build);
    const parcel = { count, issues, spends, spender: stock.spender, ...this.wayOf(chooser), build: packets };
    return { parcels: [parcel], surbsAvailable: stock.size };
  }

  /** A patch in plain text is labelled where real MIME is asked for, as only that spares its dashes. */
  private content(): Entity {
    const { request, draft } = this;
    const content = contentOf(draft);
    const isLabelled = request.realMime && !request.deliverFragments && draft.recipients.length > 0;
    if (!isLabelled || content.headerLines.length > 0 || !isPatch(content.body)) return content;
    return isUtf8(content.body) ? asPart(content) : base64Entity(['Content-Type: text/plain'], content.body);
  }

  /** Each recipient gets reply blocks of their own; without any, the message is compressed once for all. */
  private async compress(): Promise<Compressed> {
    if (this.shared) return this.shared;
    const { context, request } = this;
    const content = this.content();
    const issues = request.attachSurbs ? await this.attachments(request.attachSurbs) : [];
    const body = bodyOf(withSurbs(content, issues));
    const asked = this.mimeWish(body);
    const message = this.encode(body, asked !== undefined);
    const size = message.length;
    context.progress('compressing', 0, 1);
    const compressed = await inBackground('compress', message, context);
    const isOvercompressed = size > plausibleSize(compressed.length);
    if (isOvercompressed) {
      context.warn(
        'The message compresses over twenty-fold, so it arrives compressed, and the recipient must decode it with force.',
      );
    }
    const result = { compressed, size, issues, mime: isOvercompressed ? undefined : asked };
    if (issues.length === 0) this.shared = result;
    return result;
  }

  /** Only an exit that reads the whole message can deliver it as MIME: not that of a reply, or of fragments. */
  private mimeWish(body: Buffer): ExitNeeds['mime'] {
    const { realMime, deliverFragments } = this.request;
    const isWanted = realMime ?? contentOf(this.draft).headerLines.length > 0;
    if (!isWanted || !isMimeBody(body) || this.draft.recipients.length === 0) return undefined;
    const wasMime = contentOf(this.draft).headerLines.length > 0 || isMimeBody(contentOf(this.draft).body);
    if (!deliverFragments && deliverableEntity(body)) return realMime && wasMime ? 'required' : 'preferred';
    if (realMime)
      fail(
        'bad-parameter',
        'No exit can deliver this body as real MIME. Encode its parts in base64, and have the exit reassemble it.',
      );
    return undefined;
  }

  private attachments(count: number): Promise<IssuedSurb[]> {
    const { contact } = this.draft;
    const to = this.request.replyAddress;
    const identity =
      this.request.identity ??
      (contact === undefined ? undefined : new Ledger(this.context).contact(contact)?.identity);
    return makeSurbs(this.context, { count, identity, to }, { isDryRun: this.isDryRun });
  }

  /** The result is a copy, which may be given away. */
  private encode(body: Buffer, asksForMime: boolean): Buffer {
    const { subject, from, ...ids } = this.draft.headers;
    const headers = {
      ...ids,
      mime: asksForMime ? 'yes' : undefined,
      subject: subject && encodeWords(subject),
      from: from && encodeWords(from),
    };
    if (!this.request.deliverFragments) return encodeMessage({ headers, body });
    if (Object.values(headers).some((value) => value !== undefined)) {
      fail(
        'bad-parameter',
        'A message delivered in fragments has no headers. Put the subject and the name into the body.',
      );
    }
    // The original leaves the empty header block out, which is safe unless the body looks like one.
    return decodeMessage(body).body === body ? Buffer.from(body) : encodeMessage({ headers, body });
  }

  private async *packets(
    prefix: Buffer,
    compressed: Buffer,
    build: (payload: Buffer, index: number) => OutgoingPacket,
  ): AsyncGenerator<OutgoingPacket> {
    if (compressed.length > 2 * MIB) collectAll();
    if (compressed.length <= SINGLETON_CAPACITY) {
      yield build(encodeWhole(compressed, random), 0);
      return;
    }
    const whitened = await inBackground('whiten', Buffer.concat([prefix, compressed]), this.context);
    let index = 0;
    for (const payload of fragmentPayloads(whitened, random)) yield build(payload, index++);
  }
}

/** Without an address the message is counted as a reply. This needs no directory. */
export async function countPackets(context: Context, request: SendRequest): Promise<number> {
  const draft = await makeDraft(context, isAddressed(request) ? request : { ...request, surbs: [] });
  const planner = new TypeThreePlanner(context, request, draft, true);
  let total = 0;
  for (const address of isAddressed(request) ? draft.recipients.map(parseAddress) : [undefined])
    total += await planner.count(address);
  return total;
}
