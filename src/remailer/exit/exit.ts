import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { classify, fail, hasReason, present } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import type { ExitSettings } from '../../config/exit-settings.js';
import { Maildir } from '../../mail/maildir.js';
import { stampLines } from '../../mail/stamp.js';
import { PermanentRefusal, submitMail } from '../../mail/submit.js';
import { causeOf } from '../../net/dial.js';
import { RoutingType } from '../../type3/routing.js';
import { TAG_SIZE } from '../../type3/sizes.js';
import { ClockWatch } from '../clock-watch.js';
import type { ExitDetail, Queue, Waiting } from '../queue.js';
import { noteDiscarded, type State } from '../state.js';
import { readAddressFile, readBlacklist, rereading } from './exit-lists.js';
import { composeMail, letterOfMessage, letterOfPayload } from './exit-mail.js';
import { Reassembly } from './reassembly.js';

function statusOf(error: unknown): string {
  const { response = '' } = error as { response?: string };
  const status = /^\d{3}([ -]\d\.\d+\.\d+)?/.exec(response)?.[0];
  return status === undefined ? '' : ` (SMTP ${status})`;
}

/** Our own messages name no address, and a mail server's may. */
function causeOfLoss(error: unknown): string {
  if (error instanceof PermanentRefusal) return 'the mail server knows no such recipient.';
  if (hasReason(error, 'damaged', 'too-large'))
    return error.message.replace(/^./, (first) => first.toLowerCase());
  return 'it could not be handed on before the retries ended.';
}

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
    watch: ClockWatch,
  ) {
    this.reassembly = new Reassembly(state, queue, watch);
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
        const discarded = this.queue.postpone([item], schedule, clock());
        noteDiscarded(this.state, discarded, causeOfLoss(error));
        statistics.count('retried', 1 - discarded);
      }
    }
    this.reassembly.prune();
  }

  /** A mail server's answer may name the recipient, and so stays out of the ordinary log. */
  private adviceFor(error: unknown): string {
    const { reason, message } = classify(error);
    return ['bad-config', 'bad-parameter'].includes(reason)
      ? message
      : `Mail could not be handed on, and waits${statusOf(error)}. Check the mail server; LogLevel DEBUG shows its answer.`;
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
    if (!isMailbox(name)) fail('damaged', 'The address is malformed, an IP address or a route.');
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
      stampLines(exit.returnAddress, this.state.clock()),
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
