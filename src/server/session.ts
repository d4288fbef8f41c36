import { classify, fail, KeyringNeeded, SetupNeeded } from '../base/errors.js';
import type { Client, Progress } from '../index.js';
import { print } from '../sexp/printer.js';
import type { Read } from '../sexp/reader.js';
import { Sym, type Form } from '../sexp/values.js';
import { findCommand } from './commands.js';
import type { Command } from './commands/command.js';
import { integer, readValues } from './parameters.js';

/** Keys whose values are printed as symbols. */
const SYMBOL_KEYS = new Set([
  'error',
  'reason',
  'event',
  'progress',
  'keyring',
  'network',
  'status',
  'kind',
  'level',
  'state',
  'direction',
  'origin',
  'capabilities',
  'setUpFor',
  'command',
  'parameter',
]);
const PROGRESS_PAUSE_MS = 100;

function idOf(form: Form): number | undefined {
  const items = Array.isArray(form) ? form : [];
  const at = items.findIndex((item, index) => index % 2 === 1 && item instanceof Sym && item.name === ':id');
  return at < 0 ? undefined : integer.read(items[at + 1] ?? []);
}

function parse(read: Read): { command: Command; values: Record<string, unknown> } {
  if ('error' in read) throw read.error;
  const [head, ...plist] = Array.isArray(read.form) ? read.form : [];
  if (!(head instanceof Sym))
    fail('syntax', 'A request is a list that starts with a command, such as (help).');
  const command = findCommand(head.name);
  return { command, values: readValues(head.name, command.parameters, plist) };
}

/** Making a signal costs as much as the rest of a ping, so it is made when asked for. */
function controllerOnDemand(): () => AbortController {
  let controller: AbortController | undefined;
  return () => (controller ??= new AbortController());
}

/** Runs requests in the order the protocol promises, and gives each exactly one final reply. */
export class Session {
  /** Set by `quit`. No further request is taken. */
  isEnding = false;
  hasFailed = false;
  /** The last request without an id; the next such waits for it. */
  private serial: Promise<unknown> = Promise.resolve();
  /** The last unlock or lock; every later request waits for it. */
  private barrier: Promise<unknown> = Promise.resolve();
  private readonly running = new Set<{
    id: number | undefined;
    controller: () => AbortController;
    done: Promise<void>;
  }>();

  constructor(
    private readonly client: Client,
    private readonly write: (form: string) => void,
  ) {}

  get pending(): number {
    return this.running.size;
  }

  submit(read: Read): void {
    if (this.isEnding) return;
    const id = 'error' in read ? read.id : idOf(read.form);
    const controller = controllerOnDemand();
    const { timing, run } = this.prepare(read, id, controller);
    const turn = this.turnOf(timing, id);
    const done = turn.then(run).then(
      (reply) => this.reply(reply, id),
      (error: unknown) => {
        const { reason, message } = classify(error);
        this.hasFailed = true;
        this.reply(
          {
            error: reason,
            message,
            create: error instanceof KeyringNeeded || undefined,
            setup: error instanceof SetupNeeded || undefined,
          },
          id,
        );
      },
    );
    const request = { id, controller, done };
    this.running.add(request);
    void done.then(() => this.running.delete(request));
    if (id === undefined && timing !== 'urgent') this.serial = done;
    if (timing === 'barrier') this.barrier = done;
    this.isEnding = timing === 'last';
  }

  readonly emit = (event: object): void => void setImmediate(() => this.reply(event, undefined));

  /** Resolves once every request submitted so far has its reply. */
  async settled(): Promise<void> {
    await Promise.all([...this.running].map(({ done }) => done));
  }

  private turnOf(timing: Command['timing'], id: number | undefined): Promise<unknown> {
    if (timing === 'urgent') return Promise.resolve();
    if (timing === 'last') return this.settled();
    const { barrier, serial } = this;
    return id === undefined || timing === 'barrier' ? barrier.then(() => serial) : barrier;
  }

  /** A malformed request fails in its turn, like any other. */
  private prepare(
    read: Read,
    id: number | undefined,
    controller: () => AbortController,
  ): { timing?: Command['timing']; run: () => object | Promise<object> } {
    try {
      const { command, values } = parse(read);
      const run = (): object | Promise<object> =>
        command.run(values, {
          client: this.client,
          get signal() {
            return controller().signal;
          },
          onProgress: this.progressReporter(id),
          emit: this.emit,
          cancel: (target) => this.cancel(target),
        });
      return { timing: command.timing, run };
    } catch (error) {
      return { run: () => Promise.reject(classify(error)) };
    }
  }

  private progressReporter(id: number | undefined): (progress: Progress) => void {
    let reported = Date.now() - PROGRESS_PAUSE_MS / 2;
    return ({ stage, done, total }) => {
      if (Date.now() < reported + PROGRESS_PAUSE_MS) return;
      reported = Date.now();
      this.reply({ progress: stage, done, total }, id);
    };
  }

  private cancel(id: number): boolean {
    const targets = [...this.running].filter((request) => request.id === id);
    for (const { controller } of targets) controller().abort();
    return targets.length > 0;
  }

  private reply(frame: object, id: number | undefined): void {
    this.write(print(id === undefined ? frame : { ...frame, id }, SYMBOL_KEYS));
  }
}
