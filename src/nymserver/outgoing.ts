import { setImmediate as nextTurn } from 'node:timers/promises';
import { fail, present } from '../base/errors.js';
import { MIB, plural } from '../base/text.js';
import { MINUTE } from '../base/time.js';
import { readBlacklist, rereading } from '../config/list-files.js';
import { randomId } from '../crypto/random.js';
import { fieldOf, splitEntity } from '../mail/entity.js';
import { Maildir } from '../mail/maildir.js';
import { PermanentRefusal, submitMail } from '../mail/submit.js';
import { causeOf } from '../net/causes.js';
import { OPERATORS_NAMES, splitAddress } from '../nym/names.js';
import type { Request } from '../nym/request.js';
import { Accounts, type Account } from './accounts.js';
import type { Intake } from './intake.js';
import { Refusal, refuse } from './refusal.js';
import { tally, type State } from './state.js';

interface Delivery {
  id: number;
  mail: number;
  recipient: string;
  attempts: number;
  isStaged: number;
}

/** `nym` is null for mail to the operator. */
interface Queued {
  nym: number | null;
  request: string;
  sender: string;
  mail: Buffer;
}

const MAX_OPERATORS_SIZE = MIB;
const MAX_DAILY_TO_OPERATOR = 200;
const TIMEOUT = 2 * MINUTE;

/** The name that an address in the server's own domain stands for. */
export const nameIn = (address: string): string => splitAddress(address).name.replace(/\+.*/, '');

/** A refusal of the recipient, or of the mail itself. Any other may be for a fault in the server's own set-up. */
function isFinal(error: unknown): boolean {
  const { responseCode = 0, command } = error as { responseCode?: number; command?: string };
  return (
    error instanceof PermanentRefusal ||
    (responseCode >= 500 && (error instanceof Refusal || command === 'DATA'))
  );
}

/** The queue of mail that leaves: from nyms, and for the operator. */
export class Outgoing {
  private readonly blacklist = rereading(readBlacklist);
  /** Mail that has left while its row could not be removed, as on a full disk. It must not leave again. */
  private readonly handedOn = new Set<Delivery>();

  constructor(
    private readonly state: State,
    private readonly intake: Intake,
  ) {}

  /** Returns why the mail is not taken, if it is not. */
  addFromNym(
    { id, name }: Account,
    request: Extract<Request, { kind: 'send' }>,
    mail: Buffer,
  ): string | undefined {
    const { domain, outgoing } = this.state.settings;
    const { blacklistFile, dailyRecipients } = outgoing;
    const recipients = [...new Set(request.recipients)];
    const denied = blacklistFile === undefined ? undefined : recipients.find(this.blacklist(blacklistFile));
    if (recipients.length === 0) return 'It has no recipient.';
    if (denied !== undefined) return `This server does not write to ${denied}. The mail went to nobody.`;
    if (!tally(this.state, `recipients ${id}`, recipients.length, dailyRecipients))
      return `A nym writes to at most ${plural(dailyRecipients, 'recipient')} a day. Send it again tomorrow.`;
    this.add({ nym: id, request: request.id, sender: `${present(name)}@${domain}`, mail }, recipients);
    return undefined;
  }

  /** It has no sender in its envelope, so it can cause no bounce. */
  addForOperator(mail: Buffer): void {
    if (mail.length > MAX_OPERATORS_SIZE) refuse(552, '5.3.4 A mail to the operator has at most 1 MiB');
    if (!tally(this.state, 'operator', 1, MAX_DAILY_TO_OPERATOR)) refuse(452, '4.2.2 The mailbox is full');
    this.add({ nym: null, request: '', sender: '', mail }, [this.state.settings.contact]);
  }

  /** Tries each delivery that is due, and returns whether there was any. */
  async flush(): Promise<boolean> {
    const { store, clock, signal } = this.state;
    this.settle();
    const longest = Math.max(...this.state.settings.outgoing.retry);
    // A time that is further ahead was set by a clock that was wrong.
    const query =
      'SELECT id, mail, recipient, attempts, is_staged AS isStaged FROM deliveries WHERE due <= ? OR due > ? ORDER BY due';
    const due = store.all<Delivery>(query, clock(), clock() + longest + MINUTE);
    for (const delivery of due) {
      await nextTurn();
      if (signal.aborted) break;
      const query = 'SELECT nym, request, sender, mail FROM outgoing WHERE id = ?';
      const queued = present(store.get<Queued>(query, delivery.mail));
      await this.handOn(delivery, queued).catch((error: unknown) =>
        this.noteFailure(delivery, queued, error),
      );
      this.settle();
    }
    return due.length > 0;
  }

  private add({ nym, request, sender, mail }: Queued, recipients: string[]): void {
    const { store } = this.state;
    const id = randomId();
    store.run('INSERT INTO outgoing VALUES (?, ?, ?, ?, ?)', id, nym, request, sender, mail);
    for (const recipient of recipients)
      store.run(
        'INSERT INTO deliveries (id, mail, recipient, due) VALUES (?, ?, ?, 0)',
        randomId(),
        id,
        recipient,
      );
  }

  private remove({ id, mail }: Delivery): void {
    const { store } = this.state;
    store.transaction(() => {
      store.run('DELETE FROM deliveries WHERE id = ?', id);
      store.run('DELETE FROM outgoing WHERE id = ? AND id NOT IN (SELECT mail FROM deliveries)', mail);
    });
  }

  private settle(): void {
    for (const delivery of this.handedOn) {
      this.remove(delivery);
      this.handedOn.delete(delivery);
    }
  }

  private async handOn(delivery: Delivery, { nym, sender, mail }: Queued): Promise<void> {
    const { settings, signal, store } = this.state;
    const { route } = settings.outgoing;
    const { recipient: to } = delivery;
    const isLocal = splitAddress(to).domain === settings.domain;
    if (isLocal && nym !== null && OPERATORS_NAMES.includes(nameIn(to))) {
      store.transaction(() => {
        this.addForOperator(mail);
        this.remove(delivery);
      });
      return;
    }
    if (isLocal) return this.intake.deliver([nameIn(to)], sender, mail, () => this.remove(delivery));
    if (route.kind === 'maildir') this.file(new Maildir(route.path), delivery, mail);
    else {
      const envelope = { from: sender, to, hello: settings.incoming.hostname };
      await submitMail(route, envelope, mail, { proxy: undefined, timeout: TIMEOUT, signal });
    }
    this.handedOn.add(delivery);
  }

  private file(maildir: Maildir, { id, isStaged }: Delivery, mail: Buffer): void {
    const name = `0.R${id}.nymserver`;
    const mark = (value: number): number =>
      this.state.store.run('UPDATE deliveries SET is_staged = ? WHERE id = ?', value, id);
    if (!isStaged) {
      maildir.stage(name, mail);
      mark(1);
    }
    if (maildir.publish(name)) return;
    // A staged file that is gone counts as delivered, and readers clear out old ones.
    mark(0);
    fail('storage', 'The Maildir takes no mail');
  }

  /** A mail server's answer may name the recipient, so only the nym is told it. */
  private noteFailure(delivery: Delivery, { nym, request, mail }: Queued, error: unknown): void {
    const { store, clock, log, settings, signal } = this.state;
    if (signal.aborted) return;
    const pause = isFinal(error) ? undefined : settings.outgoing.retry[delivery.attempts];
    log.debug(`A mail was not handed on: ${causeOf(error)}`);
    if (!isFinal(error) && !(error instanceof Refusal))
      log.warnHourly(
        'Mail could not be handed on, and waits. Check the mail server; LogLevel DEBUG shows its answer.',
      );
    if (pause !== undefined)
      return void store.run(
        'UPDATE deliveries SET attempts = attempts + 1, due = ? WHERE id = ?',
        clock() + pause,
        delivery.id,
      );
    if (nym === null)
      log.warnHourly('Mail for postmaster or abuse could not be delivered. Check Contact-Email.');
    const messageId = fieldOf(splitEntity(mail), 'Message-ID') ?? '';
    const why = causeOf(error);
    store.transaction(() => {
      if (nym !== null)
        new Accounts(store).tell(nym, {
          kind: 'undeliverable',
          request,
          messageId,
          recipient: delivery.recipient,
          why,
        });
      this.remove(delivery);
    });
  }
}
