import type { Client } from '../index.js';
import type { Operation } from '../operations/operation.js';
import { flag, integer } from '../operations/parameters.js';
import type { Read } from '../sexp/reader.js';
import { Sym, type Form } from '../sexp/values.js';
import { answer, printFrame, progressReporter, refusal, type Answer, type Syntax } from './answer.js';
import { COMMANDS } from './commands.js';
import type { Helper } from './threads/helper.js';
import type { KeyHandover } from './threads/messages.js';
import { placeOf, type Place } from './threads/placing.js';

function valueUnder(key: string, form: Form): Form {
  const items = Array.isArray(form) ? form : [];
  const at = items.findIndex((item, index) => index % 2 === 1 && item instanceof Sym && item.name === key);
  return at < 0 ? [] : (items[at + 1] ?? []);
}

function isPingNow(name: string, items: Form[]): boolean {
  return name === 'ping' && flag.read(valueUnder(':now', items)) === true;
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
  /** Called after each final reply. */
  onAnswered: (() => void) | undefined;
  /** The last request without an id; the next such waits for it. */
  private serial: Promise<unknown> = Promise.resolve();
  /** The last unlock or lock; every later request waits for it. */
  private barrier: Promise<unknown> = Promise.resolve();
  /** The same, or the last draft that is saved; every later request but a ping waits for it. */
  private ordered: Promise<unknown> = Promise.resolve();
  private readonly running = new Set<{
    id: number | undefined;
    controller: () => AbortController;
    done: Promise<void>;
  }>();

  /** Without `helpers` every request runs in this thread. */
  constructor(
    private readonly client: Client,
    private readonly syntax: Syntax,
    private readonly write: (printed: Buffer) => void,
    private readonly helpers?: Record<Exclude<Place, 'main'>, Helper>,
  ) {}

  get pending(): number {
    return this.running.size;
  }

  submit(read: Read): void {
    if (this.isEnding) return;
    const id = 'error' in read ? read.id : integer.read(valueUnder(':id', read.form));
    const controller = controllerOnDemand();
    const items = 'form' in read && Array.isArray(read.form) ? read.form : [];
    const name = items[0] instanceof Sym ? items[0].name : '';
    const timing = COMMANDS.get(name)?.timing ?? (isPingNow(name, items) ? 'urgent' : undefined);
    // A malformed request fails in its turn, like any other.
    const done = this.turnOf(timing, id, name === 'ping')
      .then(() =>
        'error' in read
          ? refusal(read.error, { syntax: this.syntax, id })
          : this.run(name, read.form, id, controller),
      )
      .then(({ printed, isError }) => {
        this.hasFailed ||= isError;
        this.write(printed);
      });
    const request = { id, controller, done };
    this.running.add(request);
    void done.then(() => {
      this.running.delete(request);
      this.onAnswered?.();
    });
    if (id === undefined && timing !== 'urgent') this.serial = done;
    if (timing === 'barrier') this.barrier = done;
    if (timing === 'barrier' || timing === 'ordered') this.ordered = done;
    // Only a well-formed quit ends the session.
    this.isEnding = timing === 'last' && items.length === (id === undefined ? 1 : 3);
  }

  readonly emit = (event: object): void =>
    void setImmediate(() => this.write(printFrame(event, { syntax: this.syntax })));

  /** Resolves once every request submitted so far has its reply. */
  async settled(): Promise<void> {
    await Promise.all([...this.running].map(({ done }) => done));
  }

  private turnOf(timing: Operation['timing'], id: number | undefined, isPing: boolean): Promise<unknown> {
    if (timing === 'urgent') return Promise.resolve();
    if (timing === 'last') return this.settled();
    const [earlier, { serial }] = [isPing ? this.barrier : this.ordered, this];
    return id === undefined || timing !== undefined ? earlier.then(() => serial) : earlier;
  }

  private run(
    name: string,
    form: Form,
    id: number | undefined,
    controller: () => AbortController,
  ): Promise<Answer> {
    const place = Array.isArray(form) && COMMANDS.has(name) ? placeOf(name, form) : 'main';
    const helper = place === 'main' ? undefined : this.helpers?.[place];
    // Where the settings are broken or it is cancelled already, the request says so from here.
    const handover = helper && !controller().signal.aborted ? this.handover() : undefined;
    const to = { syntax: this.syntax, id };
    if (helper && handover) return helper.answer(form, to, handover, controller().signal);
    return answer(form, to, {
      client: this.client,
      get signal() {
        return controller().signal;
      },
      onProgress: progressReporter(to, this.write),
      emit: this.emit,
      cancel: (target) => this.cancel(target),
    });
  }

  private handover(): KeyHandover | undefined {
    try {
      return this.client.handOverKeys();
    } catch {
      return undefined;
    }
  }

  private cancel(id: number): boolean {
    const targets = [...this.running].filter((request) => request.id === id);
    for (const { controller } of targets) controller().abort();
    return targets.length > 0;
  }
}
