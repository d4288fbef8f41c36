import { present } from '../../base/errors.js';
import { noteKeyUsed } from '../../conversation/keys.js';
import { newConversation, type ConversationRecord, type OwnKey } from '../../conversation/record.js';
import { noteRoute } from '../../conversation/route.js';
import { sameBytes, sha256 } from '../../crypto/hash.js';
import { isRecipient } from '../../letter/age.js';
import { keyDigest, malformed } from '../../letter/enclosures.js';
import { decodeEnvelope, envelopeKind, type Envelope } from '../../letter/envelope.js';
import { decodeFirstMessage, type FirstMessage } from '../../letter/first-message.js';
import type { Text } from '../../letter/letter.js';
import { includes, union, upTo } from '../../letter/ranges.js';
import { isMimeBody } from '../../mail/entity.js';
import type { Surb } from '../../type3/packet/surb.js';
import type { CompleteMessage, DecodeRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import { findSurbs } from '../message/find-surbs.js';
import { ConversationStore } from '../store/conversations.js';
import { History } from '../store/history.js';
import { Ledger } from '../store/ledger.js';
import { nymConversation } from './nym-mail.js';
import { holdBlocks, noteGiven } from './stock.js';
import { refuse, unseal, type Unsealed } from './unseal.js';

/** How a message came: the conversation whose blocks it came through, and the tag of its stored fragments. */
export interface Way {
  through?: string;
  fragments?: Buffer;
  isNews?: true;
  nym?: { replyTo: string | undefined };
}

/** Where a message went. `isNew` is false where its number had come before. */
interface Place {
  conversation: ConversationRecord;
  isNew: boolean;
  opening?: Buffer;
}

const UNQUOTED_BLOCK =
  /^-----BEGIN TYPE III REPLY BLOCK-----\r?\n[\w\s+/=:.]*^-----END TYPE III REPLY BLOCK-----\r?\n?/gm;

const sameSecret = ({ session }: ConversationRecord, secret: string | undefined): boolean =>
  session.secret === undefined || secret === undefined
    ? session.secret === secret
    : sameBytes(Buffer.from(session.secret), Buffer.from(secret));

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

  /** The text of a sealed letter, with nothing stored. */
  async open(): Promise<CompleteMessage> {
    const { letter } = await this.unseal(decodeEnvelope(this.message.body));
    return { ...this.showing(letter.text), sealed: true };
  }

  async file(): Promise<CompleteMessage> {
    const { body, subject, from, inReplyTo, references } = this.message;
    if (this.way.nym) return this.fileNymMail(this.way.nym.replyTo);
    if (envelopeKind(body)) {
      const envelope = decodeEnvelope(body);
      const mark = this.markOf(envelope.file);
      return this.recognised(mark, true) ?? this.fileSealed(mark, await this.unseal(envelope));
    }
    const opening = decodeFirstMessage(body);
    if (opening && !isRecipient(opening.key)) malformed();
    // Two plain answers may well say the same, and then only their blocks tell them apart.
    const mark = this.markOf(
      sha256(JSON.stringify([subject, this.message.messageId ?? this.message.handle]), body),
    );
    const headers = { subject, from, inReplyTo, references };
    const known = this.recognised(mark, false);
    if (known) return known;
    if (!opening) return this.filePlain(mark, { ...headers, body });
    return this.isEcho(opening)
      ? this.filePlain(mark, { ...headers, body: opening.body })
      : this.fileFirstMessage(mark, headers, opening);
  }

  /** An answer may end in the whole of our own opening, unquoted. */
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

  private recognised(mark: Buffer, isSealed: boolean): CompleteMessage | undefined {
    const known = this.history.marked(mark);
    if (!known) return undefined;
    const filed = known.letter === null ? undefined : this.history.find(known.letter);
    return {
      ...this.showing(filed && this.history.text(filed)),
      conversation: known.conversation,
      letter: filed?.id,
      sealed: isSealed || undefined,
      again: true,
    };
  }

  private unseal(envelope: Envelope): Promise<Unsealed> {
    return unseal(
      this.context,
      envelope,
      { kind: this.message.kind, through: this.way.through },
      this.request,
    );
  }

  private fileSealed(mark: Buffer, { letter, ours }: Unsealed): CompleteMessage {
    return this.commit(mark, letter.text, letter, true, () => {
      const { conversation, opening } = ours
        ? { conversation: this.answered(ours.conversation, letter.secret, ours.key), opening: undefined }
        : this.opened(letter.key, letter.secret);
      const { session } = conversation;
      session.secret = letter.secret;
      conversation.theirFirstKey ??= ours ? letter.firstKey : keyDigest(letter.key);
      conversation.confirmed = union(conversation.confirmed, upTo(letter.seen, conversation.written));
      conversation.theyWrote = Math.max(conversation.theyWrote, letter.written);
      if (letter.serial > (session.theirs?.serial ?? -1))
        session.theirs = { key: letter.key, serial: letter.serial, wants: letter.wants };
      const serial = ours?.key.serial ?? -1;
      noteKeyUsed(conversation, serial, this.context.clock());
      noteGiven(session, { handle: this.message.handle, spent: letter.spent, serial });
      holdBlocks(conversation, letter.blocks, false);
      noteRoute(conversation, letter);
      return { conversation, opening, isNew: this.count(conversation, letter.number) };
    });
  }

  private fileFirstMessage(
    mark: Buffer,
    headers: Omit<Text, 'body'>,
    opening: FirstMessage,
  ): CompleteMessage {
    const { key, number, blocks, body } = opening;
    const text = number === undefined ? undefined : { ...headers, body };
    const [first] = this.conversations.openedBy(this.tagOf('opening', key));
    // Blocks that were overtaken by sealed ones are of no use, and no cause for a second conversation.
    if (!text && first && !first.session.theirs?.isClear)
      return { ...this.showing(text), conversation: first.id };
    return this.commit(mark, text, opening, false, () => {
      const place = this.opened(key, undefined);
      const { conversation } = place;
      conversation.session.theirs ??= { key, serial: 0, wants: 0, isClear: true };
      conversation.theirFirstKey ??= keyDigest(key);
      holdBlocks(conversation, blocks, true);
      noteRoute(conversation, opening);
      return { ...place, isNew: this.count(conversation, number) };
    });
  }

  /** Mail from a program that knows nothing of conversations. */
  private async filePlain(mark: Buffer, { body, ...headers }: Text): Promise<CompleteMessage> {
    const { mime, surbs, handle } = this.message;
    const { through } = this.way;
    const blocks = surbs > 0 || mime ? await this.enclosedBlocks(body) : [];
    const bare = mime ? body : Buffer.from(body.toString('latin1').replace(UNQUOTED_BLOCK, ''), 'latin1');
    return this.commit(mark, { ...headers, body: blocks.length > 0 ? bare : body }, { blocks }, false, () => {
      const conversation = through === undefined ? this.begin(undefined) : this.answered(through, undefined);
      noteGiven(conversation.session, { handle, spent: [], serial: -1 });
      holdBlocks(conversation, blocks, true);
      return { conversation, isNew: true };
    });
  }

  /** A nym has one conversation with each address. */
  private fileNymMail(replyTo: string | undefined): CompleteMessage {
    const { body, subject, from, references, identity = '' } = this.message;
    const mark = this.markOf(sha256(JSON.stringify([subject, from, references]), body));
    return this.commit(mark, { subject, from, references, body }, { blocks: [] }, false, () => ({
      conversation: nymConversation(this.context, identity, replyTo),
      isNew: true,
    }));
  }

  /** An answer may quote our own blocks, which lead nowhere but back. */
  private async enclosedBlocks(body: Buffer): Promise<Surb[]> {
    const given = this.conversations.find(this.way.through ?? '')?.session.given ?? [];
    const found = await findSurbs(body, true).catch(() => []);
    return found.filter(({ digest }) => !given.some(({ id }) => digest.startsWith(id)));
  }

  /** The conversation for an answer with `secret`, or a plain one, that came to the conversation `id`. */
  private answered(id: string, secret: string | undefined, key?: OwnKey): ConversationRecord {
    const first = this.conversations.find(id) ?? refuse();
    const isToOpening = key === undefined || key.serial <= 0;
    if (sameSecret(first, secret)) return first;
    const seconds = first.session.seconds.flatMap((second) => this.conversations.find(second) ?? []);
    const known = isToOpening ? seconds.find((second) => sameSecret(second, secret)) : undefined;
    if (known) return known;
    if (first.session.secret === undefined && key?.serial === 0) return first;
    // Whoever opened a sealed opening has its secret, and any other is a forgery.
    if (key && (!isToOpening || first.session.encryptTo)) refuse();
    const { network, identity, address, subject, pseudonym, written, lastWritten } = first;
    const second = newConversation(
      this.context.clock(),
      {
        network,
        identity,
        address,
        subject,
        pseudonym,
        written,
        lastWritten,
        hearsByNews: first.hearsByNews,
        secondTo: id,
        firstKey: key?.digest,
      },
      { replyAddress: first.session.replyAddress, encryptTo: first.session.encryptTo },
    );
    first.session.seconds.push(second.id);
    noteGiven(first.session, { handle: this.message.handle, spent: [], serial: -1 });
    this.conversations.save(first);
    return second;
  }

  /** The conversation for an opening of theirs. Later ones repeat the key, and may cross our answer: they join until they have sealed. */
  private opened(key: string, secret: string | undefined): Omit<Place, 'isNew'> {
    const opening = this.tagOf('opening', key);
    const earlier = this.conversations.openedBy(opening);
    const secondTo = earlier.find((one) => one.secondTo === undefined)?.id;
    const conversation =
      earlier.find((one) => (secret === undefined ? one.session.theirs?.isClear : sameSecret(one, secret))) ??
      this.begin(secondTo ?? this.way.through);
    return { conversation, opening };
  }

  /** A conversation that they start. Our blocks in it lead where the block did that they came through. */
  private begin(secondTo: string | undefined): ConversationRecord {
    const { identity, handle } = this.message;
    const replyAddress = handle === undefined ? undefined : new Ledger(this.context).addressOf(handle);
    return newConversation(
      this.context.clock(),
      { identity, secondTo, hearsByNews: this.way.isNews },
      { replyAddress },
    );
  }

  /** Notes a number as seen, and returns whether it is new. */
  private count(conversation: ConversationRecord, number: number | undefined): boolean {
    if (number === undefined) return true;
    const isNew = !includes(conversation.seen, number);
    conversation.seen = union(conversation.seen, [[number, number]]);
    conversation.theyWrote = Math.max(conversation.theyWrote, number);
    return isNew;
  }

  /** One transaction takes in the keys, the blocks and the text, or nothing. */
  private commit(
    mark: Buffer,
    text: Text | undefined,
    { number, blocks }: { number?: number; blocks: Surb[] },
    isSealed: boolean,
    place: () => Place,
  ): CompleteMessage {
    const { store, settings } = this.context;
    const sealed = isSealed || undefined;
    const { message, hasErased } = store.transaction(() => {
      const meanwhile = this.recognised(mark, isSealed);
      if (meanwhile) return { message: meanwhile, hasErased: false };
      const { conversation, opening, ...placed } = place();
      const { id } = conversation;
      const copies = placed.isNew
        ? []
        : this.history.of(id).filter((one) => one.direction === 'in' && one.number === number);
      const copy = copies.find((one) => text?.body.equals(this.history.text(one).body));
      // A writer who has restored a backup uses a number again, for another text.
      const isNew = placed.isNew || (copies.length > 0 && !copy);
      const letter =
        text && isNew
          ? this.history.add(conversation, text, { direction: 'in', state: 'new', number, sealed })
          : undefined;
      if (letter !== undefined) conversation.theirPseudonym = present(text).from;
      const hasErased = this.conversations.save(conversation);
      if (opening) this.conversations.noteOpening(id, opening);
      const shownFrom = letter ?? copy?.id;
      if (settings.keepMessages > 0 && (shownFrom !== undefined || !text))
        this.history.mark(mark, id, shownFrom, this.way.fragments);
      const again = isNew ? undefined : (true as const);
      const shown = {
        ...this.showing(text),
        surbs: blocks.length,
        conversation: id,
        letter: shownFrom,
        sealed,
        again,
      };
      return { message: shown, hasErased };
    });
    if (hasErased) store.scrub();
    return message;
  }
}
