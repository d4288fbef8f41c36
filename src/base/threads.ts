import { realpathSync } from 'node:fs';
import type { Worker, WorkerOptions } from 'node:worker_threads';
import { classify, fail, messageOf, MixminionError, type Reason } from './errors.js';

// Jobs for another thread: `JobThread` is the caller's end, and `serveJobs` the thread's own.

const workers = (): typeof import('node:worker_threads') => process.getBuiltinModule('node:worker_threads');

type Order<Job> = { number: number; job: Job } | { number: number; isCancelled: true };

type Report<Notice> =
  | { notice: Notice }
  | { number: number; result: unknown }
  | { number: number; reason: Reason; message: string };

export interface ThreadTerms<Notice> {
  /** The file to run. It is asked for at each start, and may refuse. */
  program(): [file: string, options: WorkerOptions];
  onNotice?(notice: Notice): void;
  /** Returns the error for the jobs that were under way. */
  onExit(cause: string, code: number): Error;
}

/** A Buffer arrives in another thread as a plain array of bytes. */
export const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer =>
  Buffer.from(buffer, byteOffset, length);

/** Node cannot start a thread once the working folder is deleted. `process.cwd` would give the name it remembers. */
export function hasWorkingFolder(): boolean {
  try {
    realpathSync.native('.');
    return true;
  } catch {
    return false;
  }
}

/** It starts at its first job, and again after it has ended. Between jobs it holds no process open. */
export class JobThread<Job, Notice = never> {
  private worker: Worker | undefined;
  private lastNumber = 0;
  private readonly waiting = new Map<
    number,
    { resolve(result: unknown): void; reject(error: Error): void }
  >();

  constructor(private readonly terms: ThreadTerms<Notice>) {}

  get isRunning(): boolean {
    return this.worker !== undefined;
  }

  /** Jobs start in the order in which they are given. The `moved` memory is empty here afterwards. */
  async run<Result>(job: Job, moved: ArrayBuffer[] = [], signal?: AbortSignal): Promise<Result> {
    const number = ++this.lastNumber;
    const worker = (this.worker ??= this.start());
    worker.ref();
    worker.postMessage({ number, job } satisfies Order<Job>, moved);
    signal?.addEventListener('abort', () =>
      worker.postMessage({ number, isCancelled: true } satisfies Order<Job>),
    );
    return new Promise((resolve, reject) => this.waiting.set(number, { resolve, reject }));
  }

  /** Ends it wherever it is. */
  terminate(): void {
    void this.worker?.terminate();
  }

  private start(): Worker {
    let cause = 'it was stopped';
    return new (workers().Worker)(...this.terms.program())
      .on('message', (report: Report<Notice>) => this.take(report))
      .on('error', (error) => (cause = messageOf(error)))
      .on('exit', (code) => {
        this.worker = undefined;
        const error = this.terms.onExit(cause, code);
        for (const waiter of this.waiting.values()) waiter.reject(error);
        this.waiting.clear();
      });
  }

  private take(report: Report<Notice>): void {
    if ('notice' in report) return this.terms.onNotice?.(report.notice);
    const waiter = this.waiting.get(report.number);
    this.waiting.delete(report.number);
    if (this.waiting.size === 0) this.worker?.unref();
    if ('reason' in report) waiter?.reject(new MixminionError(report.reason, report.message));
    else waiter?.resolve(report.result);
  }
}

export type Outcome = [result: unknown, moved?: ArrayBuffer[]];

/** Tells the caller something that answers no job. */
export function notify(notice: unknown): void {
  workers().parentPort?.postMessage({ notice });
}

/** Has `work` do each job that the caller gives. */
export function serveJobs(work: (job: never, signal: AbortSignal) => Outcome | Promise<Outcome>): void {
  const port = workers().parentPort ?? fail('bad-parameter', 'Only mixminion itself starts its threads.');
  const running = new Map<number, AbortController>();
  async function run(number: number, job: never): Promise<void> {
    const controller = new AbortController();
    running.set(number, controller);
    try {
      const [result, moved] = await work(job, controller.signal);
      port.postMessage({ number, result }, moved);
    } catch (error) {
      const { reason, message } = classify(error);
      port.postMessage({ number, reason, message });
    }
    running.delete(number);
  }
  port.on('message', (order: Order<never>) =>
    'job' in order ? void run(order.number, order.job) : running.get(order.number)?.abort(),
  );
}
