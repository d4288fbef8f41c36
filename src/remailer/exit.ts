import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { classify, fail, hasReason, present } from '../base/errors.js';
import { isMailbox } from '../base/mailbox.js';
import type { ExitSettings } from '../config/exit-settings.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import { Maildir } from '../mail/maildir.js';
import { PermanentRefusal, submitMail } from '../mail/submit.js';
import { causeOf } from '../net/dial.js';
import { RoutingType } from '../type3/routing.js';
import { TAG_SIZE } from '../type3/sizes.js';
import { readAddressFile, readBlacklist, rereading } from './exit-lists.js';
import { composeMail, letterOfMessage, letterOfPayload } from './exit-mail.js';
import type { ExitDetail, Queue, Waiting } from './queue.js';
import { Reassembly } from './reassembly.js';
import type { State } from './state.js';

/** Turns payloads into mail. While a list file is broken, mail waits rather than going out unchecked. */
export class Exit {
  readonly reassembly: Reassembly;
  /** Mail that has left while its row could not be removed, as on a full disk. It must not leave again. */
  private readonly handedOn = new Set<number>();
  private readonly blacklist = rereading(readBlacklist);
  private readonly addresses = rereading(readAddressFile);

  constructor(
    private readonly state: State,
    private readonly queue: Queue,
  ) {
    this.reassembly = new Reassembly(state, queue);
  }

  checkLists({ smtp, mbox }: RemailerSettings): void {
    if (smtp?.listFile !== undefined) this.blacklist(smtp.listFile);
    if (mbox?.listFile !== undefined) this.addresses(mbox.listFile);
  }

  async deliver(waiting: Waiting[]): Promise<void> {
    const { clock, signal, statistics, log } = this.state;
    const due = waiting.filter((item) => item.due <= clock() && !this.handedOn.has(item.id));
    this.settle();
    for (const item of due) {
      await nextTurn();
      if (signal.aborted) return;
      const detail = JSON.parse(item.detail) as ExitDetail;
      const exit = this.settingsFor(detail.type);
      try {
        await this.deliverOne(item, detail, exit);
      } catch (error) {
        if (this.state.signal.aborted) return;
        const isFinal = error instanceof PermanentRefusal || hasReason(error, 'damaged', 'too-large');
        log.debug(`A message was not delivered: ${causeOf(error)}`);
        if (!isFinal) log.warnHourly(this.adviceFor(error));
        const schedule = isFinal ? [] : (exit?.retry ?? this.state.settings.outgoing.retry);
        statistics.count(this.queue.postpone([item], schedule, clock()) > 0 ? 'discarded' : 'retried');
      }
    }
    this.reassembly.prune();
  }

  /** A mail server's answer may name the recipient, and so stays out of the ordinary log. */
  private adviceFor(error: unknown): string {
    const { reason, message } = classify(error);
    return ['bad-config', 'bad-parameter'].includes(reason)
      ? message
      : 'Mail could not be handed on, and waits. LogLevel DEBUG shows why.';
  }

  private settingsFor(type: number): ExitSettings | undefined {
    const { smtp, mbox } = this.state.settings;
    return type === RoutingType.smtp ? smtp : type === RoutingType.mbox ? mbox : undefined;
  }

  private recipientOf(type: number, name: string, { listFile }: ExitSettings): string {
    if (type === RoutingType.mbox)
      return (
        this.addresses(present(listFile)).get(name.toLowerCase()) ??
        fail('damaged', 'The MBOX name is unknown.')
      );
    if (!isMailbox(name)) fail('damaged', 'The address is malformed.');
    return listFile !== undefined && this.blacklist(listFile)(name)
      ? fail('damaged', 'The address is on the blacklist.')
      : name;
  }

  private async deliverOne(
    item: Waiting,
    { type, info, reassembled }: ExitDetail,
    exit: ExitSettings | undefined,
  ): Promise<void> {
    const { settings, signal, statistics } = this.state;
    const content = present(this.queue.content(item.id));
    if (type === RoutingType.fragment && !reassembled && settings.fragments) {
      this.reassembly.take(item.id, content);
      return;
    }
    if (!exit) fail('damaged', 'This remailer has no such exit.');
    const to = this.recipientOf(type, reassembled ? info : info.slice(TAG_SIZE), exit);
    const handle = Buffer.from(info.slice(0, TAG_SIZE), 'latin1');
    const mail = composeMail(
      exit,
      to,
      reassembled ? letterOfMessage(content, exit.maxSize) : letterOfPayload(content, handle, exit.maxSize),
    );
    if (exit.route.kind === 'maildir') this.file(new Maildir(exit.route.path), item, mail);
    else
      await submitMail(exit.route, { from: exit.returnAddress, to }, mail, {
        proxy: undefined,
        timeout: settings.timeout,
        signal,
      });
    statistics.count('delivered');
    this.handedOn.add(item.id);
    this.settle();
  }

  private settle(): void {
    this.queue.remove([...this.handedOn]);
    this.handedOn.clear();
  }

  private file(maildir: Maildir, { id, staged }: Waiting, mail: Buffer): void {
    const name = staged ?? `${Math.floor(this.state.clock())}.R${randomBytes(12).toString('hex')}.mixminion`;
    if (staged === null) {
      maildir.stage(name, mail);
      this.queue.markStaged(id, name);
    }
    if (!maildir.publish(name)) {
      // A staged file that is gone counts as delivered, and readers clear out old ones.
      this.queue.markStaged(id, null);
      fail('storage', 'The Maildir takes no mail.');
    }
  }
}
