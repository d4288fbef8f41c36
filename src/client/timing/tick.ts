import { classify, present } from '../../base/errors.js';
import { DAY, HOUR, MINUTE, midnightBefore } from '../../base/time.js';
import { fraction, systemRandom, type Random } from '../../crypto/random.js';
import { Context } from '../context.js';
import type { RemailerNetwork } from '../networks/network.js';
import { updateServers } from '../networks/remailers.js';
import { NETWORKS, canSend } from '../networks/table.js';
import { claimSlot, fillSlot } from './slots.js';
import { Timetable } from './timetable.js';
import type { Tick } from './types.js';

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

/** Does what the timetable has for now, in the background of one client. */
export class Timekeeper {
  private readonly running = new Set<Promise<void>>();
  private news: Omit<Tick, 'pause'> = { delivered: 0, problems: [] };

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
    const { news } = this;
    this.news = { delivered: 0, problems: [] };
    return { ...news, pause };
  }

  async idle(): Promise<void> {
    await Promise.all(this.running);
  }

  private async fill(context: Context, network: RemailerNetwork): Promise<void> {
    if (await fillSlot(context, network)) this.news.delivered++;
  }

  private start({ signal }: Context, failure: string, work: () => Promise<void>): void {
    const done: Promise<void> = work()
      .catch((error: unknown) => {
        if (!signal?.aborted) this.news.problems.push(`${failure} ${classify(error).message}`);
      })
      .finally(() => this.running.delete(done));
    this.running.add(done);
  }
}
