import { sum } from '../../base/collections.js';
import { present } from '../../base/errors.js';
import type { Network } from '../../config/network-names.js';
import { dropUsedBlocks, lasts, usableBlocks } from '../../conversation/blocks.js';
import { LONGEST_LIFE } from '../../conversation/keys.js';
import { canSeal, type ConversationRecord, type HeldBlock } from '../../conversation/record.js';
import { isHidden, routeOf, type LetterRoute } from '../../conversation/route.js';
import { blocksFor, write, type Intent, type Outgoing, type Supplies } from '../../conversation/write.js';
import { systemRandom } from '../../crypto/random.js';
import { newKeyPair } from '../../letter/age.js';
import { ENCRYPTED_SUBJECT } from '../../letter/envelope.js';
import { MAX_WANTS } from '../../letter/letter.js';
import type { MailFacts } from '../../letter/ordinary-mail.js';
import { bodyOf } from '../../mail/entity.js';
import { readSurb, type Surb } from '../../type3/packet/surb.js';
import type { SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import { objectToPassingOver } from '../message/find-surbs.js';
import type { Parcel, Plan } from '../message/plan.js';
import type { RemailerNetwork } from '../networks/network.js';
import { networkWith } from '../networks/table.js';
import { mailIdFor, planNymMail } from '../sending/nym-mail.js';
import { ownNym } from '../sending/nym-requests.js';
import { planDirectly } from '../sending/own-mail-server.js';
import { planMessage } from '../sending/plan-message.js';
import { countPackets } from '../sending/send.js';
import { History } from '../store/history.js';
import { AT_ADDRESS, Ledger, type IssuedSurb, type Spender } from '../store/ledger.js';
import { chooseRoute, networkOf } from './carriage.js';
import { wrap, type Wrapped, type Wrapping } from './wrap.js';

export interface Order extends Intent {
  /** The id of the letter in the history that this sends: one that has waited, or one that is sent again. */
  letter?: string;
  /** Where a first message goes that has no address: the contact or the reply blocks of this draft. */
  via?: Draft;
  /** Whom it is between, where it is a nym's ordinary mail. */
  mail?: MailFacts;
}

/** A letter that is ready, and the conversation as it is once the letter has left. */
export interface Written {
  plan: Plan;
  network: Network;
  after: ConversationRecord;
  number?: number;
  issued: IssuedSurb[];
  spends: HeldBlock[];
  /** How many blocks it encloses. */
  blocks: number;
  /** Its Message-ID, where it leaves as a nym's mail. */
  mailId?: string;
}

export interface Lacking {
  needs: number;
  has: number;
}

type Planned = Omit<Plan, 'body'> & Pick<Written, 'mailId'>;

const surbOf = ({ bytes }: { bytes?: string }): Surb => readSurb(Buffer.from(present(bytes), 'base64'));

/** Gets the keys, blocks and paths for the next letter of a conversation. It changes nothing. */
export class LetterComposer {
  private readonly now: number;
  private readonly route: LetterRoute;
  private readonly network: RemailerNetwork;
  /** Undefined where the letter does not go through the conversation's blocks. */
  private readonly stock: HeldBlock[] | undefined;
  /** The same as someone would have it who knew nothing of what the user's other identities have spent. */
  private readonly strangersStock: HeldBlock[];
  private readonly spender: Spender;

  constructor(
    private readonly context: Context,
    private readonly before: ConversationRecord,
    private readonly order: Order,
    private readonly request: SendRequest,
    private readonly isDryRun: boolean,
  ) {
    const { session } = before;
    this.now = context.clock();
    chooseRoute(context, before, request, isDryRun);
    this.route = routeOf(before);
    this.network = networkOf(context, before, request);
    const usesStock = this.route.kind === 'reply-blocks' && !order.via;
    const ledger = new Ledger(context);
    const usable = usesStock ? usableBlocks(session, this.now, systemRandom) : [];
    const unspent = usable.filter((block) => ledger.stateOf(surbOf(block)) === 'unused');
    this.spender = before.identity ?? AT_ADDRESS;
    this.stock = usesStock ? unspent : undefined;
    this.strangersStock = usable.filter((block) => ledger.isOpenTo(this.spender, surbOf(block)));
    session.replyAddress = request.replyAddress ?? session.replyAddress;
    dropUsedBlocks(session, (handle) => ledger.isAnswered(handle));
  }

  /** Where our own stock cannot carry all the blocks that are granted, it carries fewer. */
  async compose(): Promise<Written | Lacking> {
    for (let granted = this.order.granted ?? 0; ; granted = Math.floor(granted / 2)) {
      const result = await this.composeWith({ ...this.order, granted });
      if ('plan' in result || granted === 0) return result;
    }
  }

  private async composeWith(intent: Intent): Promise<Written | Lacking> {
    const { context, before, stock, route, now, isDryRun } = this;
    const { name: network, abilities } = this.network;
    // A nym's request goes in parts as a whole.
    const needsParts =
      abilities.needsParts === true && (route.kind === 'address' || route.kind === 'newsgroup');
    const { issued, blocks } = await this.gatherBlocks(intent);
    const key = await newKeyPair();
    // A letter names the blocks that it spends, and their number follows from its size.
    for (let count = stock ? 1 : 0; ;) {
      const spends = stock?.slice(0, count) ?? [];
      const supplies = { key, blocks, spends, wants: this.wants(spends.length), now, random: systemRandom };
      const { after, outgoing, number } = write(before, intent, supplies);
      const wrapping = await wrap(context, after, outgoing, { isDryRun, needsParts });
      const wrapped = present(wrapping.messages[0]);
      const needs = stock ? await countPackets(context, { network, body: bodyOf(wrapped.content) }) : 0;
      const strangersChoice = this.strangersStock.slice(0, needs);
      if (strangersChoice.length === needs && strangersChoice.some((block, at) => block !== stock?.[at]))
        objectToPassingOver(context, this.request, this.isDryRun);
      if (stock && needs > stock.length) return { needs, has: stock.length };
      if (needs <= count) {
        const { mailId, ...plan } =
          route.kind === 'nym'
            ? await this.planAsNym(route, wrapped, outgoing, number)
            : await this.plan(wrapping, spends.map(surbOf), issued);
        const body = this.order.text?.body ?? Buffer.alloc(0);
        return {
          plan: { ...plan, body },
          network,
          after,
          number,
          issued,
          spends,
          blocks: blocks.length,
          mailId,
        };
      }
      count = needs;
    }
  }

  private async gatherBlocks(intent: Intent): Promise<Pick<Supplies, 'blocks'> & { issued: IssuedSurb[] }> {
    const { context, before, isDryRun } = this;
    const { repeats, fresh } = blocksFor(before, intent, this.now);
    const wish = { count: fresh, identity: before.identity, to: before.session.replyAddress };
    const terms = { longest: LONGEST_LIFE, isDryRun };
    const issued =
      fresh > 0 ? await networkWith('makeReplyBlocks').makeReplyBlocks(context, wish, terms) : [];
    const repeated = repeats.map((block) => ({ surb: surbOf(block), handle: block.handle }));
    return { issued, blocks: [...repeated, ...issued] };
  }

  /** The blocks that the waiting letters lack, once this letter has taken `spent`. */
  private wants(spent: number): number {
    if (!this.stock) return 0;
    const waiting = new History(this.context)
      .waiting(this.before.id)
      .filter(({ id }) => id !== this.order.letter);
    const left = this.strangersStock.slice(spent).filter((block) => lasts(block, this.now)).length;
    return Math.min(Math.max(sum(waiting.map(({ needs = 1 }) => needs)) - left, 0), MAX_WANTS);
  }

  private async plan(
    { messages, partsNeeded }: Wrapping,
    spends: Surb[],
    issues: IssuedSurb[],
  ): Promise<Planned> {
    const { context, before, stock, route } = this;
    if (route.kind === 'own-mail-server')
      return planDirectly(context, route.address, present(messages[0]).content.body);
    const realMime = canSeal(before.session) ? undefined : this.request.realMime;
    const request = { ...this.request, nym: undefined, realMime, network: this.network.name };
    const plans: Plan[] = [];
    for (const wrapped of messages) {
      const draft: Draft = {
        recipients: route.kind === 'address' ? [route.address] : [],
        cc: [],
        bcc: [],
        contact: this.order.via?.contact,
        newsgroups: undefined,
        chain: undefined,
        droppedHeaders: [],
        through: stock && spends,
        ...wrapped,
      };
      plans.push(await planMessage(context, request, draft, this.isDryRun));
    }
    const account = stock && this.ledgerEntry(spends);
    return {
      parcels: plans.flatMap(({ parcels }) => parcels).map((parcel) => ({ ...parcel, issues, ...account })),
      surbsAvailable: stock?.length ?? plans[0]?.surbsAvailable,
      partsNeeded,
    };
  }

  /** An encrypted letter is the whole body of a mail that shows nothing of it, and joins no thread. */
  private async planAsNym(
    route: Extract<LetterRoute, { nym: string }>,
    { headers, content }: Wrapped,
    outgoing: Outgoing,
    number: number | undefined,
  ): Promise<Planned> {
    const { context, before } = this;
    const nym = ownNym(context, route.nym);
    const isEncrypted = outgoing.kind === 'letter';
    const ordinary = isEncrypted ? undefined : this.order.mail;
    const facts = ordinary ?? { id: mailIdFor(nym), to: [present(route.address)], cc: [] };
    const mail = {
      ...{ facts, content, conversation: before.id, number, isRepeatable: !isEncrypted },
      headers: isEncrypted ? { subject: ENCRYPTED_SUBJECT } : headers,
      offer:
        outgoing.kind === 'first-message'
          ? { key: outgoing.message.key, number: present(number) }
          : undefined,
    };
    const carriage = { ...this.request, network: this.network.name };
    return { ...(await planNymMail(context, carriage, nym, mail, this.isDryRun)), mailId: facts.id };
  }

  /** The ledger learns of blocks that "send -R" could find in the same plain mail, but not of a pseudonym's. */
  private ledgerEntry(spends: Surb[]): Pick<Parcel, 'spends' | 'spender'> {
    const isShared = !isHidden(this.before) && this.stock?.[0]?.isClear === true;
    return { spends: isShared ? spends : [], spender: this.spender };
  }
}
