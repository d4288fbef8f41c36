import { setImmediate as nextTurn } from 'node:timers/promises';
import { groupBy } from '../../base/collections.js';
import { hasReason, present, unlessDamaged } from '../../base/errors.js';
import { dayOf } from '../../base/time.js';
import { includes, rangesOf, union } from '../../letter/ranges.js';
import { checkBundle, contentOf, type Head } from '../../nym/bundle.js';
import { CellIndex, piecesFor, type Piece } from '../../nym/cells.js';
import { adoptNextKeys, eraseUnusedKeys, readOn, takeHoldings, withMailOn } from '../../nym/holder.js';
import { splitAddress } from '../../nym/names.js';
import { openSealed, type Label } from '../../nym/sealed.js';
import type { Context } from '../call/context.js';
import { noteSentRenewal, prepareRenewal } from '../sending/nym-renewals.js';
import type { Bundles } from '../store/bundles.js';
import { FragmentBox, type FragmentGroup } from '../store/fragment-box.js';
import { Mailboxes, type NymRecord } from '../store/mailboxes.js';
import { asMail, reportOf, takeNotice, UNOPENED } from './nym-notices.js';
import type { Received, Receiver } from './receive.js';

/** Where nothing comes, the place in the bundles is stored this often. */
const SAVE_EVERY = 64;

type Change = (nym: NymRecord) => void;

/** Looks through bundles for one nym. What it learns is stored by `save`, after the mail has been filed. */
class NymReader {
  private changes: Change[] = [];
  private readonly box: FragmentBox;

  constructor(
    private readonly context: Context,
    private readonly receiver: Receiver,
    private readonly nym: NymRecord,
  ) {
    this.box = new FragmentBox(context);
  }

  /** Returns whether the bundle held anything for the nym. */
  async *read(head: Head, cells: CellIndex): AsyncGenerator<Received, boolean> {
    const { nym } = this;
    if (head.number <= nym.reading.number) return false;
    const { reading, hasGap } = readOn(nym.reading, head);
    if (hasGap) this.change((one) => (one.missed = true));
    const underNext = nym.nextKeys ? cells.piecesOf(Buffer.from(nym.nextKeys.secret, 'hex')) : [];
    const pieces = underNext.length > 0 ? underNext : cells.piecesOf(Buffer.from(nym.keys.secret, 'hex'));
    if (underNext.length > 0) this.change(adoptNextKeys);
    for (const [number, own] of [...groupBy(pieces, (piece) => piece.number)].sort(([a], [b]) => a - b)) {
      this.change((one) => (one.highest = Math.max(one.highest, number)));
      const sealed = includes(nym.seen, number) ? undefined : this.join(own);
      if (sealed) yield* this.open(number, sealed);
    }
    nym.reading = pieces.length > 0 ? withMailOn(reading, head.day) : reading;
    return pieces.length > 0;
  }

  save(): void {
    const { context, nym } = this;
    const isDone = ({ isFromBundles, identity, messageId }: FragmentGroup): boolean =>
      isFromBundles === true && identity === nym.identity && includes(nym.seen, Number(messageId));
    new Mailboxes(context).changeNym(nym.identity, (stored) => {
      // It has been forgotten and asked for anew meanwhile.
      if (stored.idSecret !== nym.idSecret) return;
      for (const change of this.changes) change(stored);
      stored.reading = nym.reading;
      if (this.changes.length > 0) this.box.purge(isDone);
    });
    this.changes = [];
  }

  /** A request may change the stored nym at any time, so each change is made here and once more there. */
  private change(change: Change): void {
    change(this.nym);
    this.changes.push(change);
  }

  /** The whole of a mail, once all its pieces have come. Until then they are stored. */
  private join(pieces: Piece[]): Buffer | undefined {
    const { number, size } = present(pieces[0]);
    const need = piecesFor(size);
    const here = new Map(
      pieces.filter((piece) => piece.size === size).map(({ index, bytes }) => [index, bytes]),
    );
    const inOrder = (all: Map<number, Buffer>): Buffer =>
      Buffer.concat([...all].sort(([a], [b]) => a - b).map(([, bytes]) => bytes));
    if (here.size === need) return inOrder(here);
    const group: FragmentGroup = {
      kind: 'forward',
      identity: this.nym.identity,
      messageId: String(number),
      size,
      need,
      isFromBundles: true,
    };
    this.box.add(
      group,
      [...here].map(([index, share]) => ({ index, share })),
    );
    return this.box.status(group).have === need ? inOrder(this.box.shares(group)) : undefined;
  }

  private async *open(number: number, sealed: Buffer): AsyncGenerator<Received> {
    const { context, nym } = this;
    const opened = await openSealed(sealed, nym.seeds).catch((error: unknown) => {
      if (hasReason(error, 'damaged', 'too-large', 'overcompressed')) return undefined;
      throw error;
    });
    const label = opened?.label;
    if (label?.kind === 'mail') {
      const way = {
        nym: nym.identity,
        date: Math.min(label.time, Math.floor(context.clock())),
        isBounce: label.sender === '',
      };
      yield* this.receiver.receive({ way, read: () => opened?.mail });
    }
    const report = label ? label.kind === 'notice' && reportOf(nym.identity, nym, label.notice) : UNOPENED;
    if (report)
      yield await this.receiver.report(
        nym.identity,
        asMail(report, splitAddress(nym.identity).domain, String(number)),
        report.about,
      );
    this.change((one) => (one.seen = union(one.seen, rangesOf([number]))));
    if (label?.kind === 'notice') this.takeNotice(label);
  }

  private takeNotice({ notice, holdings }: Extract<Label, { kind: 'notice' }>): void {
    const { context, nym } = this;
    const [before, today] = [nym.state, dayOf(context.clock())];
    this.change((one) => {
      takeHoldings(one, holdings, today);
      takeNotice(one, notice);
    });
    if (nym.state === 'refused' && before !== 'refused')
      context.warn(`The server has refused ${nym.identity}. ${nym.why ?? ''}`);
  }
}

/** Erases old sealing keys, and sees to the next renewal. */
async function tend(context: Context, address: string): Promise<void> {
  const [mailboxes, today] = [new Mailboxes(context), dayOf(context.clock())];
  const nym = mailboxes.nym(address);
  if (nym && eraseUnusedKeys(nym, today)) {
    mailboxes.changeNym(address, (stored) => eraseUnusedKeys(stored, today));
    context.store.scrub();
  }
  if (nym) await prepareRenewal(context, nym);
}

/** Files the mail of the user's nyms out of the bundles that wait, and then removes those. */
export async function* openBundles(
  context: Context,
  bundles: Bundles,
  receiver: Receiver,
): AsyncGenerator<Received> {
  const waiting = bundles.isForked ? [] : bundles.waiting();
  const ownNyms = (): NymRecord[] =>
    context.hasKeyring()
      ? new Mailboxes(context).nyms().filter(({ server }) => server === bundles.fingerprint)
      : [];
  for (const nym of ownNyms()) noteSentRenewal(context, nym);
  const readers = ownNyms().map((nym) => new NymReader(context, receiver, nym));
  for (const [at, number] of waiting.entries()) {
    context.progress('filing', at, waiting.length);
    await nextTurn(undefined, { signal: context.signal });
    const bundle = readers.length > 0 ? bundles.read(number) : undefined;
    // One that was removed or spoilt here leaves a gap, as one does that has expired.
    const head = bundle && unlessDamaged(() => checkBundle(bundle, number, bundles.fingerprint));
    let hasAny = false;
    if (head) {
      const { salt, cells } = contentOf(bundle);
      const index = new CellIndex(salt, cells);
      for (const reader of readers) hasAny = (yield* reader.read(head, index)) || hasAny;
    }
    if (number !== waiting.at(-1) && !hasAny && at % SAVE_EVERY !== SAVE_EVERY - 1) continue;
    for (const reader of readers) reader.save();
    bundles.markSeen(number);
  }
  for (const { identity } of ownNyms()) await tend(context, identity);
}
