import { present } from '../../base/errors.js';
import { HOUR } from '../../base/time.js';
import { awaitsFirstSign, freshAmong, noticesOf, raise } from '../../conversation/notices.js';
import { receive, type Mail, type Reception } from '../../conversation/receive.js';
import { newConversation, type Incident, type Outline } from '../../conversation/record.js';
import { isReachedAt } from '../../conversation/route.js';
import { summaryOf, type Summary } from '../../conversation/summary.js';
import { hasTag, retag } from '../../conversation/tags.js';
import { sha256 } from '../../crypto/hash.js';
import { isRecipient } from '../../letter/age.js';
import { keyDigest, malformed } from '../../letter/enclosures.js';
import { decodeEnvelope, envelopeKind, type Envelope } from '../../letter/envelope.js';
import { looksDamaged, refuseDamaged } from '../../letter/find-letters.js';
import { decodeFirstMessage, type FirstMessage } from '../../letter/first-message.js';
import type { OrdinaryMail } from '../../letter/ordinary-mail.js';
import { joinShares, readPart, type Part } from '../../letter/parts.js';
import { plainTextId, type Text } from '../../letter/text.js';
import { isMimeBody } from '../../mail/entity.js';
import type { Surb } from '../../type3/packet/surb.js';
import type { CompleteMessage, DecodeRequest, Fragments } from '../api/index.js';
import type { Context } from '../call/context.js';
import { findSurbs } from '../message/find-surbs.js';
import { TrustedClock } from '../store/clock.js';
import { ConversationStore } from '../store/conversations.js';
import { FragmentBox, type FragmentGroup } from '../store/fragment-box.js';
import { History, newId } from '../store/history.js';
import { Ledger } from '../store/ledger.js';
import { Unreported } from '../store/unreported.js';
import { noteThread, placeMail } from './nym-threads.js';
import { nymConversation } from './pgp-nym-mail.js';
import { inheritBlock } from './triage.js';
import { AgeKeyLacking, readContent, refuse, unseal, type Unsealed } from './unseal.js';

/** How a message came: the conversation whose blocks it came through, and the tag of its stored fragments. */
export interface Way {
  through?: string;
  fragments?: Buffer;
  isNews?: true;
  nym?: { replyTo: string | undefined };
  /** The nym, at a server with bundles, that it came to. */
  at?: string;
  /** When it came. */
  date: number;
  /** Stands for the Message-ID of the mail that it came in. */
  mailId?: string;
  /** It comes from the user's mailbox, which gives no mail twice. */
  isCollected: boolean;
  /** Where no history is kept, its text is held for a fetch to show. */
  holdsUnkept?: boolean;
  /** It is ordinary mail: any to a nym, and at the user's address one that offers a key. */
  mail?: OrdinaryMail;
  /** The user has handed this very mail in to be filed, so a letter that age has erased comes back. */
  isHandedIn: boolean;
}

/** What one mail brings. `text` is absent where it only has blocks and receipts. */
interface Content {
  mark: Buffer;
  text: Text | undefined;
  number?: number;
  blocks: Surb[];
  sealed?: true;
  /** The tag of the parts that it came in. */
  parts?: Buffer;
}

/** A letter that came in parts, of which too few are there. */
export type Incomplete = Fragments & { status: 'partial' };

/** `opening` is the tag by which later first messages with the same key find the conversation. */
type Placed = Reception & { opening?: Buffer };

const UNQUOTED_BLOCK =
  /^-----BEGIN TYPE III REPLY BLOCK-----\r?\n[\w\s+/=:.]*^-----END TYPE III REPLY BLOCK-----\r?\n?/gm;

/** Opens one decoded message, and files it in the conversation that it came to. It sends nothing. */
export class Arrival {
  private readonly conversations: ConversationStore;
  private readonly history: History;

  constructor(
    private readonly context: Context,
    private readonly message: CompleteMessage,
    private readonly way: Way,
    private readonly request: DecodeRequest,
  ) {
    this.conversations = new ConversationStore(context);
    this.history = new History(context);
  }

  /** The text of an encrypted letter, with nothing stored but its parts. */
  async open(): Promise<CompleteMessage | Incomplete> {
    const unsealed = (await this.unseal(decodeEnvelope(this.message.body))) ?? refuse();
    const part = readPart(unsealed.bytes);
    const packed = part ? this.gather(part, this.groupOf(part, unsealed)) : unsealed.bytes;
    if ('status' in packed) return packed;
    const content = await readContent({ ...unsealed, bytes: packed }, this.request);
    return {
      ...this.showing('body' in content ? { subject: this.message.subject, ...content } : content.text),
      sealed: true,
    };
  }

  async file(): Promise<CompleteMessage | Incomplete> {
    const { body, subject, from, inReplyTo, references } = this.message;
    if (this.way.nym) return this.fileNymMail(this.way.nym.replyTo);
    if (this.way.mail) return this.fileMail(this.way.mail);
    // The text of a first message may itself start with an age file.
    const first = decodeFirstMessage(body);
    if (!first && envelopeKind(body)) return this.fileEncrypted(decodeEnvelope(body));
    if (first && !isRecipient(first.key)) malformed();
    if (!first && this.message.kind === 'forward' && looksDamaged(body.toString('latin1'))) refuseDamaged();
    // Two plain answers may well say the same, and then only their blocks tell them apart.
    const ofWords = this.markOf(
      sha256(JSON.stringify([subject, this.message.messageId ?? this.message.handle]), body),
    );
    const mark =
      !first && this.repeatsEarlierWords(ofWords)
        ? this.markOf(sha256(this.way.mailId ?? String(this.way.date), ofWords))
        : ofWords;
    const headers = { subject, from, inReplyTo, references };
    const known = this.recognised(mark);
    if (known) return known;
    if (!first || this.isEcho(first)) return this.filePlain(mark, { ...headers, body: first?.body ?? body });
    const message = {
      ...first,
      text: first.number === undefined ? undefined : { ...headers, body: first.body },
    };
    return this.commit({ ...message, mark }, () => this.receive({ kind: 'first-message', message }));
  }

  /** The same words in another mail are another message. A letter that an older version filed has only its date to go by. */
  private repeatsEarlierWords(mark: Buffer): boolean {
    const { isCollected, mailId, date } = this.way;
    const isOneWay = isCollected && this.message.kind === 'forward' && this.message.messageId === undefined;
    const earlier = isOneWay ? this.history.find(this.history.marked(mark)?.letter ?? '') : undefined;
    if (!earlier) return false;
    return earlier.mailId === undefined || mailId === undefined
      ? date > earlier.date + HOUR
      : earlier.mailId !== mailId;
  }

  /** An answer may end in the whole of our own first message, unquoted. */
  private isEcho({ key }: FirstMessage): boolean {
    const ours = this.conversations.find(this.way.through ?? '');
    return [ours?.firstKey, ...(ours?.session.keys ?? []).map(({ digest }) => digest)].includes(
      keyDigest(key),
    );
  }

  /** All that is remembered of a mail is bound to its way, so that a copy sent another way meets a stranger. */
  private tagOf(purpose: string, what: string): Buffer {
    return this.context.vault.tag(purpose, this.message.identity ?? null, this.way.through ?? null, what);
  }

  private markOf(bytes: Buffer): Buffer {
    return this.tagOf('mail', sha256(bytes).toString('hex'));
  }

  private showing(text: Text | undefined): CompleteMessage {
    const { status, kind, identity, handle, messageId } = this.message;
    const shown = text ?? { body: Buffer.alloc(0), restock: true as const };
    return {
      status,
      kind,
      identity,
      handle,
      messageId,
      ...shown,
      mime: isMimeBody(shown.body) || undefined,
      surbs: 0,
    };
  }

  private recognised(mark: Buffer, sealed?: true): CompleteMessage | undefined {
    const known = this.history.marked(mark);
    if (!known) return undefined;
    const filed = known.letter === null ? undefined : this.history.find(known.letter);
    return {
      ...this.showing(filed && this.history.text(filed)),
      conversation: known.conversation,
      letter: filed?.id,
      sealed,
      again: true,
    };
  }

  private unseal(envelope: Envelope): Promise<Unsealed | undefined> {
    return unseal(
      this.context,
      envelope,
      { ...this.way, kind: this.message.kind, identity: this.message.identity },
      this.request,
    );
  }

  private groupOf({ id, need }: Part, { ours }: Unsealed): FragmentGroup {
    const { kind, identity } = this.message;
    return { kind, identity, messageId: id, size: need, need, through: ours?.conversation };
  }

  /** Stores a part, and gives the packed letter once there are enough. */
  private gather(part: Part, group: FragmentGroup): Buffer | Incomplete {
    const box = new FragmentBox(this.context);
    box.add(group, [part]);
    const fragments = box.status(group);
    return fragments.have < fragments.need
      ? { status: 'partial', ...fragments }
      : joinShares(part, box.shares(group));
  }

  private async fileEncrypted(envelope: Envelope): Promise<CompleteMessage | Incomplete> {
    const mark = this.markOf(envelope.file);
    const known = this.recognised(mark, true);
    if (known) return known;
    const unsealed = (await this.unseal(envelope)) ?? this.refuseUnopened(envelope);
    const part = readPart(unsealed.bytes);
    return part ? this.filePart(part, unsealed) : this.fileLetter(unsealed, { mark });
  }

  private async filePart(part: Part, unsealed: Unsealed): Promise<CompleteMessage | Incomplete> {
    const [box, group] = [new FragmentBox(this.context), this.groupOf(part, unsealed)];
    const mark = this.tagOf('parts', part.id);
    const spare = {
      ...this.showing(undefined),
      conversation: group.through,
      sealed: true,
      again: true,
    } as const;
    const known = this.recognised(mark, true) ?? (box.isFiled(group) ? spare : undefined);
    const packed = known ?? this.gather(part, group);
    return 'status' in packed
      ? packed
      : this.fileLetter({ ...unsealed, bytes: packed }, { mark, parts: box.tagOf(group) });
  }

  private async fileLetter(
    unsealed: Unsealed,
    marks: Pick<Content, 'mark' | 'parts'>,
  ): Promise<CompleteMessage> {
    const [letter, { ours }] = [await readContent(unsealed, this.request), unsealed];
    if ('body' in letter) {
      const text = { subject: this.message.subject, ...letter };
      return this.commit({ text, blocks: [], ...marks, sealed: true }, () =>
        this.receive({ kind: 'plain', blocks: [] }),
      );
    }
    const mail: Mail = ours
      ? { kind: 'letter', letter, key: ours.key }
      : { kind: 'first-message', message: { ...letter, takesParts: letter.proofs !== undefined } };
    return this.commit({ ...letter, text: letter.text, ...marks, sealed: true }, () =>
      this.receive(mail, ours?.conversation),
    );
  }

  /** With a key it is a first message, and otherwise it joins a thread of the nym by its references. */
  private fileMail(mail: OrdinaryMail): CompleteMessage {
    const { context, way } = this;
    const { text, facts, written, offer } = mail;
    const mark = this.markOf(sha256(JSON.stringify([text.subject, text.from, facts, written]), text.body));
    return this.commit({ mark, text, number: offer?.number, blocks: [] }, () => {
      const conversation = offer ? undefined : placeMail(context, present(way.at), mail);
      const placed = conversation
        ? { conversation, changed: [conversation] }
        : this.receive({
            kind: 'first-message',
            message: { ...present(offer), text, blocks: [], takesParts: true },
          });
      if (way.at !== undefined) noteThread(context, way.at, mail, placed.conversation.id);
      return placed;
    });
  }

  /** Tells the conversations that it may have been meant for. */
  private refuseUnopened({ hint }: Envelope): never {
    const { conversations, message, way } = this;
    const tell = (incident: Incident, isConcerned: (one: Summary) => boolean): void => {
      for (const { id } of this.context.unlocked ? conversations.outlines().filter(isConcerned) : [])
        conversations.change(id, (one) => raise(one, incident));
    };
    if (way.through !== undefined) tell('unopened', ({ id }) => id === way.through);
    // A home that was restored to before the first answer does not know the later blocks.
    else if (message.kind === 'reply')
      tell(
        'unopened',
        (one) => one.identity === message.identity && one.firstKey !== undefined && !one.canSeal,
      );
    // It may be for whoever answered in our place.
    else if (hint) tell('no-receipt', (one) => awaitsFirstSign(one) && isReachedAt(one, way.at));
    else throw new AgeKeyLacking();
    return refuse();
  }

  /** Mail from a program that knows nothing of conversations. */
  private async filePlain(mark: Buffer, { body, ...headers }: Text): Promise<CompleteMessage> {
    const { mime, surbs } = this.message;
    const blocks = surbs > 0 || mime ? await this.enclosedBlocks(body) : [];
    const bare = mime ? body : Buffer.from(body.toString('latin1').replace(UNQUOTED_BLOCK, ''), 'latin1');
    const text = { ...headers, body: blocks.length > 0 ? bare : body };
    return this.commit({ mark, text, blocks }, () => this.receive({ kind: 'plain', blocks }));
  }

  /** A nym has one conversation with each address. */
  private fileNymMail(replyTo: string | undefined): CompleteMessage {
    const { body, subject, from, references, identity = '' } = this.message;
    const mark = this.markOf(sha256(JSON.stringify([subject, from, references]), body));
    return this.commit({ mark, text: { subject, from, references, body }, blocks: [] }, () => {
      const conversation = nymConversation(this.context, identity, replyTo);
      return { conversation, changed: [conversation] };
    });
  }

  /** An answer may quote our own blocks, which lead nowhere but back. */
  private async enclosedBlocks(body: Buffer): Promise<Surb[]> {
    const given = this.conversations.find(this.way.through ?? '')?.session.given ?? [];
    const found = await findSurbs(body, true).catch(() => []);
    return found.filter(({ digest }) => !given.some(({ id }) => digest.startsWith(id)));
  }

  /** Whoever came through a reply block may not know the nym that it ends at, and goes on with blocks. */
  private nymOfNew(): Pick<Outline, 'nym' | 'beganAtNym'> {
    const { at: nym, mail } = this.way;
    if (nym === undefined || this.message.kind === 'reply') return {};
    return { nym, beganAtNym: mail ? 'ordinary' : 'anonymous' };
  }

  /** Gives the protocol the mail, with the conversations that it can concern. */
  private receive(mail: Mail, addressed = this.way.through): Placed {
    const { context, conversations } = this;
    const { identity, handle } = this.message;
    const addressee = addressed === undefined ? undefined : (conversations.find(addressed) ?? refuse());
    const seconds = addressee?.session.seconds.flatMap((id) => conversations.find(id) ?? []) ?? [];
    const opening = mail.kind === 'first-message' ? this.tagOf('opening', mail.message.key) : undefined;
    // In a conversation that they start, our blocks lead where the block did that they came through.
    const replyAddress = handle === undefined ? undefined : new Ledger(context).addressOf(handle);
    const blank = newConversation(
      newId(),
      context.clock(),
      { identity, hearsByNews: this.way.isNews, ...this.nymOfNew() },
      { replyAddress },
    );
    const openedBefore = opening ? conversations.openedBy(opening) : [];
    return { ...(receive({ addressee, seconds, openedBefore, blank, handle }, mail) ?? refuse()), opening };
  }

  /** Puts the text into the history unless it has been filed before, and says under which id it stands there. */
  private keepText(
    { conversation, earlier }: Placed,
    { text, number, sealed }: Content,
  ): { letter?: string; again?: true } {
    const { history } = this;
    if (!text) return {};
    if (earlier) {
      const id = plainTextId(earlier.number, text);
      const alike = history
        .of(conversation.id)
        .filter((one) => one.direction === 'in' && one.number === number);
      const copy = alike.find((one) => plainTextId(earlier.number, history.text(one)) === id);
      const mayReturn = this.way.isHandedIn && !earlier.isErased && this.context.settings.keepMessages > 0;
      if (copy || !mayReturn) return { letter: copy?.id, again: true };
    }
    const { date, mail } = this.way;
    const isReportInThread = mail?.facts.isReport && conversation.position > 0;
    const letter = history.add(conversation, text, {
      direction: 'in',
      state: hasTag(conversation, 'blocked') ? 'read' : 'new',
      number,
      sealed,
      date,
      mail: mail?.facts,
      mailId: number === undefined ? this.way.mailId : undefined,
    });
    if (letter !== undefined && !isReportInThread) conversation.theirPseudonym = text.from;
    return { letter };
  }

  /** The same mail, or a spare fragment of it, is then shown from the history. */
  private remember(mark: Buffer, conversation: string, letter: string | undefined): void {
    const { context, way } = this;
    this.history.mark(mark, conversation, letter);
    if (way.fragments)
      new FragmentBox(context).noteFiled(
        way.fragments,
        { conversation, letter },
        new TrustedClock(context).stamp(),
      );
  }

  private dropShares(parts: Buffer, conversation: string, letter: string | undefined): void {
    const box = new FragmentBox(this.context);
    box.noteFiled(parts, { conversation, letter }, new TrustedClock(this.context).stamp());
    box.removeShares(parts);
  }

  /** One transaction takes in the keys, the blocks and the text, or nothing. */
  private commit(content: Content, place: () => Placed): CompleteMessage {
    const { context, conversations } = this;
    const { mark, text, blocks, sealed } = content;
    const { fragments } = this.way;
    const { message, hasErased } = context.store.transaction(() => {
      const meanwhile = this.recognised(mark, sealed);
      if (meanwhile) return { message: meanwhile, hasErased: false };
      const placed = place();
      const { conversation, changed, opening } = placed;
      if (conversation.revision === 0) inheritBlock(context, conversation);
      const kept = this.keepText(placed, content);
      const notices = freshAmong(noticesOf(summaryOf(conversation), context.clock()), conversation);
      const blocked = hasTag(conversation, 'blocked') || undefined;
      const isAwaited = notices.length > 0 || this.history.waiting(conversation.id).length > 0;
      if (text ? !kept.again : isAwaited) retag(conversation, [], ['archived']);
      const hasErasedKeys = changed.map((one) => conversations.save(one)).includes(true);
      if (opening) conversations.noteOpening(conversation.id, opening);
      const isRemembered = context.settings.keepMessages > 0 && (kept.letter !== undefined || !text);
      if (isRemembered) this.remember(mark, conversation.id, kept.letter);
      else if (fragments) new FragmentBox(context).remove(fragments);
      if (content.parts) this.dropShares(content.parts, conversation.id, kept.letter);
      if (!blocked) context.warn(...notices.map((notice) => notice.text));
      const shown = {
        ...this.showing(text),
        surbs: blocks.length,
        conversation: conversation.id,
        ...kept,
        sealed,
        ...(blocked && { blocked }),
      };
      if (this.way.holdsUnkept && text && kept.letter === undefined && !kept.again && !blocked)
        new Unreported(context).addText(mark, shown);
      return { message: shown, hasErased: hasErasedKeys || (!isRemembered && fragments !== undefined) };
    });
    if (hasErased) context.store.scrub();
    return message;
  }
}
