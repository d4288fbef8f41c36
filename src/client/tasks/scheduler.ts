import { classify, present } from '../../base/errors.js';
import { DAY, HOUR, midnightBefore, MINUTE } from '../../base/time.js';
import { exponential, fraction, systemRandom, type Random } from '../../crypto/random.js';
import type { Tick } from '../api/timing.js';
import { Context } from '../call/context.js';
import type { RemailerNetwork } from '../networks/network.js';
import { updateServers } from '../networks/remailers.js';
import { canSend, NETWORKS } from '../networks/table.js';
import { claimSlot, fillSlot } from '../sending/cover-traffic.js';
import { Timetable } from '../store/timetable.js';

/** Other processes and edits of the settings are noticed within this time. */
const LONGEST_PAUSE = 5;
/** The lists are fetched early in the UTC day, so that most users have the same for most of it. */
const FETCH_WINDOW = 6 * HOUR;
/** A fetch that failed, or whose time passed while nothing ran, is made up for within this time. */
const CATCH_UP_WINDOW = HOUR;

async function fetchListsIfDue(context: Context, random: Random): Promise<void> {
  const timetable = new Timetable(context);
  const now = context.clock();
  const due = timetable.dueOf('lists');
  if (due !== undefined && due > now && due < now + DAY + FETCH_WINDOW) return;
  const soon = now + fraction(random) * CATCH_UP_WINDOW;
  const isTimely = due !== undefined && due <= now && now - due <= MINUTE;
  if (!timetable.move('lists', due, soon) || !isTimely) return;
  await updateServers(context, undefined);
  timetable.move('lists', soon, midnightBefore(now) + DAY + fraction(random) * FETCH_WINDOW);
}

/** Downloads at exponentially distributed intervals, whatever has come. */
async function fetchNewsIfDue(context: Context, interval: number, random: Random): Promise<void> {
  const timetable = new Timetable(context);
  const [due, now] = [timetable.dueOf('news', String(interval)), context.clock()];
  if (due !== undefined && due > now && due < now + 30 * interval) return;
  if (timetable.move('news', due, now + exponential(random, interval), String(interval)))
    await (await import('../receiving/download.js')).downloadArticles(context);
}

/** Does what the timetable has for now, in the background of one client. */
export class Scheduler {
  private readonly running = new Set<Promise<void>>();
  private isExamining = false;
  private outcome: Omit<Tick, 'pause'> = { delivered: 0, filed: 0, problems: [] };

  constructor(private readonly random: Random = systemRandom) {}

  /** Starts what is due and does not wait for it, as a slow first hop must not put off the next slot. */
  tick(context: Context, fetchesLists: boolean): Tick {
    const { settings, clock } = context;
    const interval = settings.slotInterval;
    context.isTimed = true;
    const fetches =
      (fetchesLists || interval !== undefined) && NETWORKS.some((one) => one.isConfigured(settings));
    new Timetable(context).attend(fetches);
    let pause = LONGEST_PAUSE;
    for (const network of NETWORKS.filter((one) => interval !== undefined && canSend(one, settings))) {
      const { isOurs, next } = claimSlot(context, network.name, present(interval), this.random);
      pause = Math.min(pause, Math.max(next - clock(), 0));
      if (isOurs)
        this.start(context, `A slot on ${network.title} failed.`, () => this.fill(context, network));
    }
    if (fetches && context.download !== false)
      this.start(context, 'The lists of remailers could not be fetched.', () =>
        fetchListsIfDue(context, this.random),
      );
    const reading = fetchesLists || interval !== undefined ? settings.news : undefined;
    if (reading)
      this.start(context, 'The newsgroup could not be fetched.', () =>
        this.download(context.under(settings), reading.interval),
      );
    if (
      !this.isExamining &&
      context.unlocked &&
      settings.keepMessages > 0 &&
      context.store.get('SELECT 1 FROM articles')
    )
      this.start(context, 'Articles could not be filed.', () => this.examine(context));
    const { outcome } = this;
    this.outcome = { delivered: 0, filed: 0, problems: [] };
    return { ...outcome, pause };
  }

  async idle(): Promise<void> {
    await Promise.all(this.running);
  }

  private async download(context: Context, interval: number): Promise<void> {
    await fetchNewsIfDue(context, interval, this.random);
    this.outcome.problems.push(...context.warnings);
  }

  private async examine(context: Context): Promise<void> {
    this.isExamining = true;
    try {
      const own = context.under(context.settings);
      const { messages, failures } = await (await import('../receiving/fetch.js')).examineArticles(own);
      this.outcome.filed += messages.length;
      this.outcome.problems.push(...own.warnings, ...failures.map(({ message }) => message));
    } finally {
      this.isExamining = false;
    }
  }

  private async fill(context: Context, network: RemailerNetwork): Promise<void> {
    if (await fillSlot(context, network)) this.outcome.delivered++;
  }

  private start({ signal }: Context, failure: string, work: () => Promise<void>): void {
    const done: Promise<void> = work()
      .catch((error: unknown) => {
        if (!signal?.aborted) this.outcome.problems.push(`${failure} ${classify(error).message}`);
      })
      .finally(() => this.running.delete(done));
    this.running.add(done);
  }
}
