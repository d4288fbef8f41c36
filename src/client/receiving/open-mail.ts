import { setImmediate as nextTurn } from 'node:timers/promises';
import { groupBy } from '../../base/collections.js';
import { fail, hasReason, present, unlessDamaged, type MixminionError } from '../../base/errors.js';
import type { OrdinaryMail } from '../../letter/ordinary-mail.js';
import { findTexts } from '../../mail/find-texts.js';
import type { MimePart } from '../../mail/mime-tree.js';
import type { Armor } from '../../type3/message/armor.js';
import { findDeliveryArmor, readDelivery, type Delivery } from '../../type3/message/delivery.js';
import type { MessageHeaders } from '../../type3/message/message.js';
import type { SurbSecret } from '../../type3/original-keyring.js';
import { checkFragment, reassemble } from '../../type3/packet/fragments.js';
import { decodePayload, type Fragment, type Payload } from '../../type3/packet/payload.js';
import { openReply } from '../../type3/packet/surb.js';
import { MAX_MESSAGE_SIZE } from '../../type3/sizes.js';
import type { Fragments, Origin } from '../api/index.js';
import type { Context } from '../call/context.js';
import { BlockOwners } from '../store/block-owners.js';
import { describeGroup, FragmentBox, type FragmentGroup } from '../store/fragment-box.js';
import { Secrets } from '../store/identities.js';
import { Ledger } from '../store/ledger.js';
import { Mailboxes } from '../store/mailboxes.js';
import { headersOf, mailedLetters, realMimeIn } from './mailed-letters.js';

/** `through` is the conversation that the reply block belongs to, and `nym` marks mail that a PGP nym server passed on. */
type Came = Origin & {
  handle?: string;
  through?: string;
  isNews?: true;
  nym?: { replyTo: string | undefined };
  mail?: OrdinaryMail;
  /** The mail or article that it came in, which says when. */
  carrier?: MimePart;
};

/** A message that is decrypted but not yet inflated. One in fragments may be incomplete, and `stored` under a tag. */
export type Opened = Came & { fragments?: Fragments; stored?: Buffer } & (
    { headers: MessageHeaders; body: Buffer } | { compressed: () => Buffer }
  );

type Piece = Came & { fragment: Fragment };

/** What an exit delivered: in armor, or as the mail's own body. */
type Block = Armor | { delivery: Delivery };

const MAX_BLOCKS = 4096;

async function wholeMail(bytes: Buffer, mail: MimePart): Promise<Block[]> {
  const content = await realMimeIn(bytes, mail);
  return content ? [{ delivery: { type: 'plaintext', content } }] : [];
}

const JOINED_EDGE =
  /^[^\n>|-][^\n]{0,200}?(?=-----BEGIN TYPE III ANONYMOUS MESSAGE-----\r?\nMessage-type)|^-----END TYPE III ANONYMOUS MESSAGE-----(?=.)/gm;

/** A provider's tag or footer may share a line with an edge of the armor. */
function armorIn(text: string): Armor[] {
  const found = findDeliveryArmor(text);
  const isWhole = (armor: Armor): boolean => unlessDamaged(() => armor.checkWhole()) !== undefined;
  if (found.some(isWhole) || !text.includes('ANONYMOUS MESSAGE-----')) return found;
  const loosened = findDeliveryArmor(text.replace(JOINED_EDGE, '$&\n'));
  return loosened.some(isWhole) ? loosened : found;
}

/** Ordinary mail may quote an anonymous message that it answers. */
const unquotedArmor = (text: string): Armor[] => armorIn(text).filter(({ quoteDepth }) => quoteDepth === 0);

/** Opens the Type III messages in one input: decrypts replies, and stores fragments. */
export class MailOpener {
  readonly failures: MixminionError[] = [];
  private readonly opened: (Opened | Piece)[] = [];
  private secrets: SurbSecret[] | undefined;
  private blocks = 0;

  /** `at` is the nym that the mail came to, if it came to one. */
  constructor(
    private readonly context: Context,
    private readonly at?: string,
  ) {}

  /** One result for each message, in order; the fragments of one message give one. */
  async open(input: Buffer, { takesBare = false, takesQuoted = true }): Promise<Opened[]> {
    for (const { items, mail } of await findTexts<Block>(
      input,
      takesQuoted ? armorIn : unquotedArmor,
      wholeMail,
    )) {
      for (const block of items) await this.openBlock(block, mail);
    }
    if (this.blocks === 0) return mailedLetters(input, takesBare);
    const groupOf = ({ kind, identity, through, fragment }: Piece): FragmentGroup => ({
      kind,
      identity,
      through,
      messageId: fragment.messageId.toString('hex'),
      size: fragment.size,
    });
    const messages = groupBy(this.opened, (item) =>
      'fragment' in item ? JSON.stringify(groupOf(item)) : item,
    );
    return [...messages.values()].map((items) => {
      const first = present(items[0]);
      if (!('fragment' in first)) return first;
      return {
        ...this.gather(
          groupOf(first),
          items.flatMap((item) => ('fragment' in item ? [item.fragment] : [])),
        ),
        handle: first.handle,
        through: first.through,
        carrier: items.at(-1)?.carrier,
      };
    });
  }

  private async openBlock(block: Block, mail: MimePart | undefined): Promise<void> {
    await this.admitBlock();
    const delivery = this.attempt(block, mail, (error) => this.failures.push(error));
    if (delivery?.type !== 'plaintext') return;
    // A reply may have been forwarded inside a plaintext message. Other armor in there is just its text.
    for (const inner of findDeliveryArmor(delivery.content.toString('latin1'))) {
      if (!['encrypted', 'fragment'].includes(inner.header('message-type') ?? '')) continue;
      await this.admitBlock();
      try {
        this.attempt(inner, undefined, () => undefined);
      } catch (error) {
        if (!hasReason(error, 'no-keyring')) throw error;
      }
    }
  }

  /** Holds the limit on blocks, and lets other requests have their turn. */
  private async admitBlock(): Promise<void> {
    this.blocks++;
    if (this.blocks > MAX_BLOCKS)
      fail('too-large', `One input holds at most ${MAX_BLOCKS} armored blocks. Split it.`);
    await nextTurn(undefined, { signal: this.context.signal });
  }

  /** Opens one block. What is wrong with that block alone goes to `report`. */
  private attempt(
    block: Block,
    mail: MimePart | undefined,
    report: (error: MixminionError) => void,
  ): Delivery | undefined {
    try {
      const delivery = 'delivery' in block ? block.delivery : readDelivery(block);
      this.opened.push({ ...this.openDelivery(delivery, mail), carrier: mail });
      return delivery;
    } catch (error) {
      if (!hasReason(error, 'damaged', 'not-for-us', 'too-large')) throw error;
      report(error);
      return undefined;
    }
  }

  private openDelivery(delivery: Delivery, mail: MimePart | undefined): Opened | Piece {
    const { content } = delivery;
    if (delivery.type === 'encrypted') return this.decrypt(content, delivery.handle);
    if (delivery.type === 'overcompressed') return { kind: 'forward', compressed: () => content };
    if (delivery.type !== 'fragment') return { kind: 'forward', headers: headersOf(mail), body: content };
    const payload =
      decodePayload(content) ??
      fail('damaged', 'The fragment was changed on its way. Use the mail as it arrived.');
    return { kind: 'forward', identity: this.at, ...contentOf(payload) };
  }

  private decrypt(payload: Buffer, handle: Buffer): Opened | Piece {
    const { context } = this;
    if (context.keyringState === 'none') {
      fail(
        'no-keyring',
        'This is a reply, but this home has no keyring. Decode it where its reply block was made.',
      );
    }
    this.secrets ??= this.secretsToTry();
    for (const { secret, identity } of this.secrets) {
      const opened = openReply(payload, handle, secret);
      if (!opened) continue;
      const name = handle.toString('base64');
      new Ledger(context).markAnswered(name);
      const through = new BlockOwners(context).of(name);
      return { kind: 'reply', identity, handle: name, through, ...contentOf(opened) };
    }
    return fail(
      'not-for-us',
      'No key in this keyring opens the message: it is for someone else, for a forgotten identity, or was changed on its way.',
    );
  }

  /** If a nym's secrets opened a copy that was mailed to a suspect, the nym's answer would show who holds it. */
  private secretsToTry(): SurbSecret[] {
    const { context, at } = this;
    const nyms = new Mailboxes(context).nyms().map(({ identity }) => identity);
    const all = new Secrets(context.store, context.vault).all();
    return all.filter(({ identity }) => (at === undefined ? !nyms.includes(identity) : identity === at));
  }

  private gather(group: FragmentGroup, fragments: Fragment[]): Opened {
    const { kind, identity } = group;
    const shares = new Map(fragments.map(({ index, share }) => [index, share]));
    const here = describeGroup(group, [...shares.keys()]);
    // Forward fragments that came together need not wait on disk, and so need no keyring.
    if (!this.context.unlocked && here.have === here.need) {
      return {
        kind,
        identity,
        fragments: here,
        compressed: () => reassemble(group.size, (index) => shares.get(index)),
      };
    }
    const box = new FragmentBox(this.context);
    box.add(group, fragments);
    return {
      kind,
      identity,
      fragments: box.status(group),
      stored: box.tagOf(group),
      compressed: () => box.compressed(group),
    };
  }
}

function contentOf(payload: Payload): { fragment: Fragment } | { compressed: () => Buffer } {
  if (payload.kind === 'whole') return { compressed: () => payload.compressed };
  checkFragment(payload, MAX_MESSAGE_SIZE);
  return { fragment: payload };
}
