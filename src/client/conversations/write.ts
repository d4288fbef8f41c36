import { randomBytes } from 'node:crypto';
import { sum } from '../../base/collections.js';
import { fail, present } from '../../base/errors.js';
import { KIB, MIB } from '../../base/text.js';
import type { Network } from '../../config/network-names.js';
import { addKey, keyLife, LONGEST_LIFE } from '../../conversation/keys.js';
import { canSeal, type ConversationRecord, type HeldBlock } from '../../conversation/record.js';
import { isHidden, returnRouteOf, routeOf, type LetterRoute } from '../../conversation/route.js';
import { newKeyPair, sealTo } from '../../letter/age.js';
import type { Enclosures } from '../../letter/enclosures.js';
import { encodeEnvelope } from '../../letter/envelope.js';
import { encodeFirstMessage } from '../../letter/first-message.js';
import { blockId, encodeLetter, MAX_WANTS, type Text } from '../../letter/letter.js';
import { contentOfBody } from '../../letter/two-parts.js';
import { bodyOf, type Entity } from '../../mail/entity.js';
import { MAX_ARTICLE_SIZE } from '../../type1/armor.js';
import { MAX_BODY_SIZE } from '../../type3/sizes.js';
import type { SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import type { Plan } from '../message/plan.js';
import type { RemailerNetwork, ReplyBlockTerms } from '../networks/network.js';
import { networkWith } from '../networks/table.js';
import { planMessage } from '../sending/plan-message.js';
import { countPackets } from '../sending/send.js';
import { History } from '../store/history.js';
import type { IssuedSurb } from '../store/ledger.js';
import { blockForFirstMessage, networkOf, postingTo } from './carriage.js';
import { scheduleRestock } from './renewal.js';
import { isInLedger, lasts, spendBlocks, STOCK, surbOf, topUp, usableBlocks } from './stock.js';

/** What is to leave. Without `text`, the letter only brings blocks and receipts. */
export interface Outgoing {
  text?: Text;
  /** That of a letter which is sent again. */
  number?: number;
  /** The id of the waiting letter that this is. */
  waited?: string;
  /** No user asked for it just now, so what they wish for has no say in its size. */
  isUnasked?: boolean;
  /** Where an opening goes that has no address: the contact or the reply blocks of this draft. */
  via?: Draft;
}

/** A letter that is ready, and the conversation as it is once the letter has left. */
export interface Written {
  plan: Plan;
  network: Network;
  after: ConversationRecord;
  number?: number;
  issued: IssuedSurb[];
  spends: HeldBlock[];
  /** The blocks enclosed, and how many of them they asked for. */
  blocks: number;
  wanted: number;
}

export interface Lacking {
  needs: number;
  has: number;
}

type Wrapped = Pick<Draft, 'headers'> & Partial<Pick<Draft, 'newsgroups'>> & { content: Entity };

/** Makes the next letter of a conversation, and changes nothing. */
export class LetterWriter {
  private readonly now: number;
  private readonly route: LetterRoute;
  private readonly number: number | undefined;
  /** Undefined where the letter does not go through the conversation's blocks. */
  private readonly stock: HeldBlock[] | undefined;

  constructor(
    private readonly context: Context,
    private readonly before: ConversationRecord,
    private readonly outgoing: Outgoing,
    private readonly request: SendRequest,
    private readonly isDryRun: boolean,
  ) {
    this.now = context.clock();
    this.number = outgoing.text && (outgoing.number ?? before.written + 1);
    this.route = routeOf(before);
    this.stock =
      this.route.kind === 'reply-blocks' && !outgoing.via ? usableBlocks(context, before) : undefined;
  }

  /** Where our own stock cannot carry all the blocks that they want, it carries fewer. */
  async write(): Promise<Written | Lacking> {
    const { theirs } = this.before.session;
    const wanted = isHidden(this.before) && !this.outgoing.isUnasked ? (theirs?.wants ?? 0) : 0;
    for (let wants = wanted; ; wants = Math.floor(wants / 2)) {
      const result = await this.writeWith(wants);
      if ('plan' in result || wants === 0) return result;
    }
  }

  private async writeWith(wanted: number): Promise<Written | Lacking> {
    const { context, before, stock, number, now } = this;
    const after = structuredClone(before);
    after.written = Math.max(after.written, number ?? 0);
    after.session.replyAddress = this.request.replyAddress ?? after.session.replyAddress;
    const { issued, ...enclosures } = await this.enclose(after, wanted);
    // A letter names the blocks that it spends, and their number follows from its size.
    for (let count = stock ? 1 : 0; ;) {
      const spends = stock?.slice(0, count) ?? [];
      const wrapped = await this.wrap(after, enclosures, spends);
      const needs = stock
        ? await countPackets(context, { network: this.network.name, body: bodyOf(wrapped.content) })
        : 0;
      if (stock && needs > stock.length) return { needs, has: stock.length };
      if (needs > count) {
        count = needs;
        continue;
      }
      spendBlocks(after.session, spends);
      if (number !== undefined) after.lastWritten = Math.floor(now);
      if (after.restockAt !== undefined) scheduleRestock(after, now);
      const plan = await this.plan(wrapped, spends, issued);
      return {
        plan,
        network: this.network.name,
        after,
        number,
        issued,
        spends,
        wanted,
        blocks: enclosures.blocks.length,
      };
    }
  }

  private get network(): RemailerNetwork {
    return networkOf(this.context, this.before, this.request);
  }

  /** Makes the key and the blocks that travel with the letter, and enters them in `after`. */
  private async enclose(
    after: ConversationRecord,
    wanted: number,
  ): Promise<Enclosures & { issued: IssuedSurb[] }> {
    const { session, identity } = after;
    const isOpening = session.theirs === undefined;
    // One who is reached at an address and has no key of theirs is answering a plain message.
    if (isOpening && !isHidden(after)) return { key: '', blocks: [], issued: [] };
    const serial = isOpening ? 0 : ++session.serial;
    const { repeats, fresh } = isOpening ? { repeats: [], fresh: STOCK } : topUp(session, wanted, this.now);
    const terms: ReplyBlockTerms = { longest: LONGEST_LIFE, isDryRun: this.isDryRun };
    const issued =
      returnRouteOf(after) === 'reply-blocks' && fresh > 0
        ? await networkWith('makeReplyBlocks').makeReplyBlocks(
            this.context,
            { count: fresh, identity, to: session.replyAddress },
            terms,
          )
        : [];
    session.given.push(
      ...issued.map(({ surb, handle }) => ({
        id: blockId(surb),
        handle,
        expires: surb.expires,
        serial,
        bytes: isOpening ? undefined : surb.bytes.toString('base64'),
      })),
    );
    const first = isOpening ? session.keys.find((key) => key.serial === 0) : undefined;
    const pair = first
      ? { identity: first.identity, recipient: present(first.recipient) }
      : await newKeyPair();
    (first ?? addKey(after, pair, serial)).until = keyLife(after, this.now);
    const repeated = repeats.map(({ bytes }) => surbOf({ bytes: present(bytes) }));
    return {
      key: pair.recipient,
      byNews: returnRouteOf(after) === 'newsgroup',
      blocks: [...repeated, ...issued.map(({ surb }) => surb)],
      issued,
    };
  }

  private async wrap(
    after: ConversationRecord,
    enclosures: Enclosures,
    spends: HeldBlock[],
  ): Promise<Wrapped> {
    const { session } = after;
    const { number, outgoing } = this;
    if (!canSeal(session)) {
      const { body, ...headers } = outgoing.text ?? {
        body: Buffer.alloc(0),
        subject: after.subject,
        from: after.pseudonym,
      };
      const textBlock = enclosures.byNews
        ? await blockForFirstMessage(this.context, after, this.isDryRun)
        : undefined;
      return {
        headers,
        content: isHidden(after)
          ? encodeFirstMessage({ ...enclosures, body, number, textBlock })
          : contentOfBody(body),
      };
    }
    session.secret ??= randomBytes(16).toString('hex');
    const letter = encodeLetter({
      ...enclosures,
      secret: session.secret,
      serial: session.theirs ? session.serial : 0,
      firstKey: present(after.firstKey),
      number,
      text: outgoing.text,
      written: after.written,
      seen: after.seen,
      spent: [...session.spent, ...spends].map(({ id }) => id),
      wants: this.wants(spends.length),
    });
    const key = session.theirs?.key;
    const file = await sealTo(key === undefined ? present(session.encryptTo) : [key], letter);
    const body = encodeEnvelope(file, this.route.kind === 'address' ? key : undefined);
    const isPosted = this.route.kind === 'newsgroup';
    // An article has headers too.
    const limit = isPosted ? MAX_ARTICLE_SIZE : MAX_BODY_SIZE;
    if (body.length + (isPosted ? 16 * KIB : 0) > limit)
      fail('too-large', `Sealed, the letter is larger than ${limit / MIB} MiB. Split it, or send less.`);
    return {
      headers: {},
      ...(isPosted && postingTo(present(key))),
      content: { headerLines: [], body },
    };
  }

  /** The blocks that the waiting letters lack, once this letter has taken `spent`. */
  private wants(spent: number): number {
    if (!this.stock) return 0;
    const waiting = new History(this.context)
      .waiting(this.before.id)
      .filter(({ id }) => id !== this.outgoing.waited);
    const left = this.stock.slice(spent).filter((block) => lasts(block, this.now)).length;
    return Math.min(Math.max(sum(waiting.map(({ needs = 1 }) => needs)) - left, 0), MAX_WANTS);
  }

  private async plan(wrapped: Wrapped, spends: HeldBlock[], issues: IssuedSurb[]): Promise<Plan> {
    const { before, stock } = this;
    const draft: Draft = {
      recipients: this.route.kind === 'address' ? [this.route.address] : [],
      cc: [],
      bcc: [],
      contact: this.outgoing.via?.contact,
      newsgroups: undefined,
      chain: undefined,
      droppedHeaders: [],
      through: stock && spends.map(surbOf),
      ...wrapped,
    };
    const realMime = canSeal(before.session) ? undefined : this.request.realMime;
    const plan = await planMessage(
      this.context,
      { ...this.request, realMime, network: this.network.name },
      draft,
      this.isDryRun,
    );
    const shared = spends.filter((block) => isInLedger(before, block)).map(surbOf);
    return {
      parcels: plan.parcels.map((parcel) => ({ ...parcel, issues, spends: stock ? shared : parcel.spends })),
      body: this.outgoing.text?.body ?? Buffer.alloc(0),
      surbsAvailable: stock?.length ?? plan.surbsAvailable,
    };
  }
}
