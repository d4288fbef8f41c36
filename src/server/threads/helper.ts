import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { fail, messageOf, MixminionError } from '../../base/errors.js';
import { ELISP_FOLDER, isReplaced, PROGRAM } from '../../base/package.js';
import { hasWorkingFolder } from '../../base/working-folder.js';
import type { Client, ClientOptions } from '../../index.js';
import { LongString, type Form } from '../../sexp/values.js';
import { printFrame, refusal, type Answer } from '../answer.js';
import { THREAD_WORD, type Job, type KeyHandover, type Order, type Report } from './messages.js';

const movable = (form: Form): ArrayBuffer[] =>
  Array.isArray(form)
    ? form.flatMap(movable)
    : form instanceof LongString
      ? form.pieces.map(({ buffer }) => buffer as ArrayBuffer)
      : [];

const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer =>
  Buffer.from(buffer, byteOffset, length);

const isFailure = (report: Exclude<Report, { kind: 'frame' }>): boolean =>
  report.kind === 'failed' || (report.result as Partial<Answer> | undefined)?.isError === true;

/** The main thread's handle on one other. That starts when it is first needed, and again should it fail. */
export class Helper implements Pick<Client, 'retry' | 'restockDue' | 'tick'> {
  private worker: Worker | undefined;
  private isStopping = false;
  private lastNumber = 0;
  private readonly waiting = new Map<
    number,
    { resolve: (result: unknown) => void; reject: (error: Error) => void }
  >();

  constructor(
    private readonly client: Client,
    private readonly options: ClientOptions,
    private readonly write: (printed: Buffer) => void,
  ) {}

  answer(form: Form, id: number | undefined, handover: KeyHandover, signal: AbortSignal): Promise<Answer> {
    return this.run<Answer>({ form, id }, handover, signal).then(
      ({ printed, isError }) => ({ printed: asBuffer(printed), isError }),
      (error: unknown) => refusal(error, id),
    );
  }

  readonly retry: Client['retry'] = async () => this.run({ chore: 'retry' }, this.client.handOverKeys());
  readonly restockDue: Client['restockDue'] = async () =>
    this.run({ chore: 'restockDue' }, this.client.handOverKeys());
  readonly tick: Client['tick'] = async () => this.run({ chore: 'tick' }, this.client.handOverKeys());

  async settleIn(): Promise<void> {
    await this.run({ chore: 'settleIn' }, this.client.handOverKeys());
  }

  /** A thread that has not started watches nothing. One that is busy looks later. */
  rescan(): void {
    if (this.worker) this.run({ chore: 'rescan' }, this.client.handOverKeys()).catch(() => undefined);
  }

  lock(): void {
    this.order({ kind: 'lock' });
  }

  rest(): void {
    this.order({ kind: 'rest' });
  }

  /**
   * The thread ends by itself, and so stops the programs that it runs and removes their files.
   * What has succeeded by then is answered. The rest, and any later job, is not.
   */
  async stop(): Promise<void> {
    const { worker } = this;
    this.isStopping = true;
    this.order({ kind: 'exit' });
    if (worker) await once(worker, 'exit').catch(() => undefined);
  }

  private async run<Result>(job: Job, handover: KeyHandover, signal?: AbortSignal): Promise<Result> {
    if (this.isStopping) return new Promise(() => undefined);
    const number = ++this.lastNumber;
    this.worker ??= this.start();
    this.order({ kind: 'run', number, job, handover }, 'form' in job ? movable(job.form) : []);
    signal?.addEventListener('abort', () => this.order({ kind: 'cancel', number }));
    return new Promise((resolve, reject) =>
      this.waiting.set(number, { resolve: (result) => resolve(result as Result), reject }),
    );
  }

  private order(order: Order, moved: ArrayBuffer[] = []): void {
    this.worker?.postMessage(order, moved);
  }

  private start(): Worker {
    if (isReplaced())
      fail(
        'bad-config',
        'mixminion was upgraded while this server ran. Start it again; in Emacs, M-x mixminion-stop-server.',
      );
    // There a relative name finds no file of the user's.
    if (!hasWorkingFolder()) process.chdir(ELISP_FOLDER);
    const worker = new Worker(PROGRAM, {
      argv: [THREAD_WORD],
      workerData: { ...this.client.places, download: this.options.download },
    });
    let cause = 'it was stopped';
    return worker
      .on('message', (report: Report) => void this.take(report))
      .on('error', (error) => (cause = messageOf(error)))
      .on('exit', (code) => {
        this.worker = undefined;
        if (this.isStopping) return;
        const error = new MixminionError(
          'internal',
          `A thread of the server has ended: ${cause}. Look at the queue before you send again, and ask again for any watch.`,
        );
        if (code !== 0)
          this.write(
            printFrame({ event: 'problem', reason: error.reason, message: error.message }, undefined),
          );
        for (const { reject } of this.waiting.values()) reject(error);
        this.waiting.clear();
      });
  }

  private async take(report: Report): Promise<void> {
    if (report.kind === 'frame') {
      this.write(asBuffer(report.printed));
      return;
    }
    const waiter = this.waiting.get(report.number);
    this.waiting.delete(report.number);
    // The stop itself may cause a failure, of a send that is in the queue all the same.
    if (this.isStopping && isFailure(report)) return;
    if (report.kind === 'failed') return waiter?.reject(new MixminionError(report.reason, report.message));
    // Settings that have broken meanwhile are reported to the next request.
    if (report.hasUsedKeyring && !this.isStopping) await this.client.noteUse().catch(() => undefined);
    waiter?.resolve(report.result);
  }
}
