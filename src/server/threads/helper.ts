import { fail, MixminionError } from '../../base/errors.js';
import { ELISP_FOLDER, isReplaced, PROGRAM } from '../../base/package.js';
import { asBuffer, hasWorkingFolder, JobThread, type ThreadTerms } from '../../base/threads.js';
import type { Client, ClientOptions, JobReport } from '../../index.js';
import { LongString, type Form } from '../../sexp/values.js';
import { printFrame, refusal, type Addressee, type Answer, type Syntax } from '../answer.js';
import { THREAD_WORD, type Done, type KeyHandover, type Signal, type Work } from './messages.js';

function movable(form: Form): ArrayBuffer[] {
  if (Array.isArray(form)) return form.flatMap(movable);
  return form instanceof LongString ? form.pieces.map(({ buffer }) => buffer as ArrayBuffer) : [];
}

const unanswered = (): Promise<never> => new Promise(() => undefined);

/** The main thread's handle on one other. */
export class Helper {
  private readonly thread: JobThread<Work | Signal, Uint8Array>;
  private isStopping = false;

  constructor(
    private readonly client: Client,
    private readonly options: ClientOptions,
    private readonly syntax: Syntax,
    private readonly write: (printed: Buffer) => void,
  ) {
    this.thread = new JobThread({
      program: () => this.program(),
      onNotice: (frame) => write(asBuffer(frame)),
      onExit: (cause, code) => this.reportExit(cause, code),
    });
  }

  async answer(form: Form, to: Addressee, handover: KeyHandover, signal: AbortSignal): Promise<Answer> {
    const { printed, isError } = await this.run<Answer>({ form, to, handover }, signal).catch(
      (error: unknown) => refusal(error, to),
    );
    // The stop itself may cause a failure, of a send that is in the queue all the same.
    return isError && this.isStopping ? unanswered() : { printed: asBuffer(printed), isError };
  }

  async runJobs(): Promise<JobReport> {
    return this.run({ chore: 'runJobs', handover: this.client.handOverKeys() });
  }

  async settleIn(): Promise<void> {
    await this.run({ chore: 'settleIn', handover: this.client.handOverKeys() });
  }

  /** A thread that has not started watches nothing. One that is busy looks later. */
  rescan(): void {
    if (this.thread.isRunning)
      this.run({ chore: 'rescan', handover: this.client.handOverKeys() }).catch(() => undefined);
  }

  /** A thread that has not started needs no telling. */
  async tell(signal: Signal): Promise<void> {
    if (this.thread.isRunning) await this.thread.run(signal).catch(() => undefined);
  }

  /**
   * The thread ends by itself, and so stops the programs that it runs and removes their files.
   * What has succeeded by then is answered. The rest, and any later work, is not.
   */
  stop(): Promise<void> {
    this.isStopping = true;
    return this.tell('exit');
  }

  private async run<Result>(work: Work, signal?: AbortSignal): Promise<Result> {
    if (this.isStopping) return unanswered();
    const moved = 'form' in work ? movable(work.form) : [];
    const { result, hasUsedKeyring } = await this.thread.run<Done<Result>>(work, moved, signal);
    if (hasUsedKeyring) await this.noteUse();
    return result;
  }

  /** Settings that have broken meanwhile are reported to the next request. */
  private async noteUse(): Promise<void> {
    if (!this.isStopping) await this.client.noteUse().catch(() => undefined);
  }

  private program(): ReturnType<ThreadTerms<never>['program']> {
    if (isReplaced())
      fail(
        'bad-config',
        'mixminion was upgraded while this server ran. Start it again; in Emacs, M-x mixminion-stop-server.',
      );
    // There a relative name finds no file of the user's.
    if (!hasWorkingFolder()) process.chdir(ELISP_FOLDER);
    const workerData = { ...this.client.places, download: this.options.download };
    return [PROGRAM, { argv: [THREAD_WORD], workerData }];
  }

  private reportExit(cause: string, code: number): Error {
    const message = `A thread of the server has ended: ${cause}. Look at the queue before you send again, and ask again for any watch.`;
    if (code !== 0 && !this.isStopping)
      this.write(printFrame({ event: 'problem', reason: 'internal', message }, { syntax: this.syntax }));
    return new MixminionError('internal', message);
  }
}
