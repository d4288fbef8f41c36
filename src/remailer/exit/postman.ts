import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { classify, fail, hasReason } from '../../base/errors.js';
import type { DeliveryRoute } from '../../config/mail-route.js';
import { Maildir } from '../../mail/maildir.js';
import { PermanentRefusal, submitMail, type Envelope } from '../../mail/submit.js';
import { causeOf } from '../../net/causes.js';
import type { Queue, Waiting } from '../queue.js';
import { noteDiscarded, type State } from '../state.js';

function statusOf(error: unknown): string {
  const { response = '' } = error as { response?: string };
  const status = /^\d{3}([ -]\d\.\d+\.\d+)?/.exec(response)?.[0];
  return status === undefined ? '' : ` (SMTP ${status})`;
}

/** Our own messages name no address, and a mail server's may. */
export function causeOfLoss(error: unknown): string {
  if (error instanceof PermanentRefusal) return 'the mail server knows no such recipient.';
  if (hasReason(error, 'damaged', 'too-large', 'no-path'))
    return error.message.replace(/^./, (first) => first.toLowerCase());
  return 'it could not be handed on before the retries ended.';
}

/** A mail server's answer may name the recipient, and so stays out of the ordinary log. */
function adviceFor(error: unknown): string {
  const { reason, message } = classify(error);
  return ['bad-config', 'bad-parameter', 'no-path'].includes(reason)
    ? message
    : `Mail could not be handed on, and waits${statusOf(error)}. Check the mail server; LogLevel DEBUG shows its answer.`;
}

/** Hands queued mail to the mail system once, and tries again where that fails. */
export class Postman {
  /** Mail that has left while its row could not be removed, as on a full disk. It must not leave again. */
  private readonly handedOn = new Set<number>();

  constructor(
    private readonly state: State,
    private readonly queue: Queue,
  ) {}

  /** Has `handle` take each item that is due out of the queue. One that is damaged or too large is not tried again. */
  async workThrough(
    waiting: Waiting[],
    handle: (item: Waiting) => Promise<void>,
    retriesOf: (item: Waiting, error: unknown) => number[],
  ): Promise<void> {
    const { clock, signal, statistics, log } = this.state;
    const due = waiting.filter((item) => item.due <= clock() && !this.handedOn.has(item.id));
    this.settle();
    for (const item of due) {
      await nextTurn();
      if (signal.aborted) return;
      try {
        await handle(item);
      } catch (error) {
        if (this.state.signal.aborted) return;
        const isFinal = error instanceof PermanentRefusal || hasReason(error, 'damaged', 'too-large');
        log.debug(`A message was not delivered: ${causeOf(error)}`);
        if (!isFinal) log.warnHourly(adviceFor(error));
        const discarded = this.queue.postpone([item], isFinal ? [] : retriesOf(item, error), clock());
        noteDiscarded(this.state, discarded, causeOfLoss(error));
        statistics.count('retried', 1 - discarded);
      }
    }
  }

  async handOn(item: Waiting, usual: DeliveryRoute, envelope: Envelope, mail: Buffer): Promise<void> {
    const { settings, signal } = this.state;
    const route = settings.transports.get(envelope.to.toLowerCase().split('@')[1] ?? '') ?? usual;
    if (route.kind === 'maildir') this.file(new Maildir(route.path), item, mail);
    else await submitMail(route, envelope, mail, { proxy: undefined, timeout: settings.timeout, signal });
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
