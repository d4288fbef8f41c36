import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { messageOf, MixminionError } from '../../base/errors.js';
import { PROGRAM } from '../../base/package.js';
import type { Client, ClientOptions } from '../../index.js';
import { LongString, type Form } from '../../sexp/values.js';
import { refusal, type Answer } from '../answer.js';
import { THREAD_WORD, type Order, type Report } from './messages.js';

const movable = (form: Form): ArrayBuffer[] =>
  Array.isArray(form)
    ? form.flatMap(movable)
    : form instanceof LongString
      ? form.pieces.map(({ buffer }) => buffer as ArrayBuffer)
      : [];

/** The main thread's handle on one other. That starts when it is first needed, and again should it fail. */
export class Helper {
  private worker: Worker | undefined;
  private lastJob = 0;
  private readonly waiting = new Map<number, { id: number | undefined; resolve: (answer: Answer) => void }>();

  constructor(
    private readonly client: Client,
    private readonly options: ClientOptions,
    private readonly write: (printed: Buffer) => void,
  ) {}

  run(
    form: Form,
    id: number | undefined,
    loan: ReturnType<Client['lend']>,
    signal: AbortSignal,
  ): Promise<Answer> {
    const job = ++this.lastJob;
    this.worker ??= this.start();
    this.order({ kind: 'run', job, form, id, loan }, movable(form));
    const cancel = (): void => this.order({ kind: 'cancel', job });
    signal.addEventListener('abort', cancel);
    return new Promise((resolve) => this.waiting.set(job, { id, resolve }));
  }

  /** The thread ends by itself, and so stops the programs that it runs and removes their files. */
  async stop(): Promise<void> {
    const { worker } = this;
    this.order({ kind: 'exit' });
    if (worker) await once(worker, 'exit').catch(() => undefined);
  }

  private order(order: Order, moved: ArrayBuffer[] = []): void {
    this.worker?.postMessage(order, moved);
  }

  private start(): Worker {
    const { home, config, download } = this.options;
    const worker = new Worker(PROGRAM, { argv: [THREAD_WORD], workerData: { home, config, download } });
    let cause = 'it was stopped';
    return worker
      .on('message', (report: Report) => void this.take(report))
      .on('error', (error) => (cause = messageOf(error)))
      .on('exit', () => {
        this.worker = undefined;
        const error = new MixminionError(
          'internal',
          `A thread of the server has ended: ${cause}. Look at the queue before you send again.`,
        );
        for (const { id, resolve } of this.waiting.values()) resolve(refusal(error, id));
        this.waiting.clear();
      });
  }

  private async take(report: Report): Promise<void> {
    const { buffer, byteOffset, length } = report.printed;
    const printed = Buffer.from(buffer, byteOffset, length);
    if (report.kind === 'progress') return this.write(printed);
    const { resolve } = this.waiting.get(report.job) ?? {};
    this.waiting.delete(report.job);
    // Settings that have broken meanwhile are reported to the next request.
    if (report.hasUsedKeyring) await this.client.noteUse().catch(() => undefined);
    resolve?.({ printed, isError: report.isError });
  }
}
