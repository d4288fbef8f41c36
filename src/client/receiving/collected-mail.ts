import { fail, present } from '../../base/errors.js';
import { asLines, leadingLines, splitHead, valuesOf } from '../../base/headers.js';
import { MIB, printable, quote, withoutByteOrderMark } from '../../base/text.js';
import { formatTime } from '../../base/time.js';
import { sha256 } from '../../crypto/hash.js';
import { sealTo } from '../../letter/age.js';
import { isForUs } from '../../letter/find-letters.js';
import { decodeWords } from '../../mail/words.js';
import type { Context } from '../call/context.js';
import { openWithDraftKey } from '../conversations/drafts.js';
import { Collected } from '../store/collected.js';
import { DraftStore } from '../store/drafts.js';
import { SeenMail } from '../store/seen-mail.js';
import { SelfTests } from '../store/selftests.js';
import type { MailSource, Unseen } from './source.js';

// The user's mailbox is sifted by the form of each mail, with no key. What stays is opened once the connection is closed.

/** What may wait for the keyring. Collecting then pauses, and the mailbox keeps the rest. */
const MAX_WAITING_SIZE = 256 * MIB;

const HEAD_SIZE = 65_536;

interface Origin {
  /** Such as `the folder "Junk"`. */
  place: string;
  time: number | undefined;
}

export interface CollectedMail extends Unseen {
  /** Leads the user to it. */
  description: string;
  /** In place of `markSeen`: keeps it until an age key is imported. */
  setAside(): void;
}

/** Keeps the anonymous mail among all that a source gives. */
export class Sieve {
  private waitingSize: number;

  constructor(private readonly context: Context) {
    this.waitingSize = new Collected(context.store).size();
  }

  /** Warns if so. */
  isFull(): boolean {
    if (this.waitingSize < MAX_WAITING_SIZE) return false;
    this.context.warn(
      `${MAX_WAITING_SIZE / MIB} MiB of mail wait to be filed, so no more is collected. Fetch again, with the keyring open.`,
    );
    return true;
  }

  /** A mail is kept once, also if it has moved, has a new number, or lies in two mailboxes. */
  async offer(mail: Buffer, origin: Origin): Promise<void> {
    if (!(await isForUs(mail))) return;
    const { store, clock } = this.context;
    const text = asLines(withoutByteOrderMark(mail));
    const { lines, rest } = splitHead(text) ?? { lines: [], rest: text };
    const digest = sha256(
      JSON.stringify([
        'collected',
        ...['message-id', 'date', 'subject'].map((name) => valuesOf(name, lines)),
      ]),
      rest.trim(),
    );
    const [seen, tests] = [new SeenMail(store), new SelfTests(this.context)];
    const test = tests.all().find(({ token }) => valuesOf('subject', lines)[0]?.includes(token));
    if (test) {
      tests.noteReturn(
        test.token,
        Math.floor(Math.max(Math.min(origin.time ?? Infinity, clock()), test.sent)),
      );
      return;
    }
    const plain = Buffer.concat([Buffer.from(`${JSON.stringify(origin)}\n`), mail]);
    while (!seen.has(digest)) {
      const recipient = new DraftStore(store).key()?.recipient;
      const content = recipient === undefined ? plain : await sealTo([recipient], plain);
      store.transaction(() => {
        if (!seen.has(digest) && new Collected(store).add(content, recipient)) seen.add(digest);
      });
      this.waitingSize += content.length;
    }
  }
}

/** The mail that the sieve has kept. */
export const COLLECTED_MAIL: MailSource<CollectedMail> = {
  async *unseen(context) {
    const collected = new Collected(context.store);
    const ids = collected.ids();
    for (const [at, id] of ids.entries()) {
      context.progress('filing', at, ids.length);
      const { sealed, plain } = present(collected.find(id));
      const content = sealed ? await openWithDraftKey(context, sealed) : plain;
      const end = content?.indexOf('\n') ?? 0;
      const { place = 'your mailbox', time } = JSON.parse(
        content?.toString('utf8', 0, end) ?? '{}',
      ) as Partial<Origin>;
      const [subject] = valuesOf(
        'subject',
        leadingLines(asLines(content?.subarray(end + 1, end + HEAD_SIZE) ?? Buffer.alloc(0))).lines,
      );
      const description = [
        `The mail${subject ? ` ${quote(decodeWords(subject))}` : ''}`,
        ...(time === undefined ? [] : [`of ${formatTime(time)} UTC`]),
        `in ${printable(place)}`,
      ].join(' ');
      const read = (): Buffer =>
        content?.subarray(end + 1) ??
        fail('damaged', 'Its copy in client.db is damaged. Save it, and decode it.');
      yield {
        way: 'mailbox',
        time,
        description,
        read,
        markSeen: () => collected.remove(id),
        setAside: () => collected.setAside(id),
      };
    }
    if (ids.length > 0) context.store.scrub();
  },
};
