import { MixminionError } from '../../base/errors.js';
import { DAY, HOUR, midnightBefore, MINUTE } from '../../base/time.js';
import type { ClientSettings } from '../../config/client-settings.js';
import { exponential, fraction, type Random } from '../../crypto/random.js';
import type { Duties, JobEvent } from '../api/index.js';
import { Context } from '../call/context.js';
import { restockDue } from '../conversations/follow-up.js';
import type { RemailerNetwork } from '../networks/network.js';
import { updateServers } from '../networks/remailers.js';
import { canSend, NETWORKS } from '../networks/table.js';
import { downloadsOf, downloadUnwatched, type Download } from '../receiving/downloads.js';
import { countWaiting, fileInBackground } from '../receiving/fetch.js';
import { fillSlot } from '../sending/cover-traffic.js';
import { sendDueRenewal } from '../sending/nym-renewals.js';
import { retry } from '../sending/queue.js';
import { Timetable } from '../store/timetable.js';

// All that the client does unasked.

/** When a job has its turns. */
export interface Recurrence {
  /** Whether all processes of the home share the turns, so that one of them takes each. */
  isShared: boolean;
  /** A time that was drawn under another basis is drawn again. */
  basis?: string;
  /** A time further ahead than this was drawn by a clock that was wrong. */
  horizon: number;
  /** A turn that nobody took within this time is passed over, as one is while the machine sleeps. */
  patience: number;
  /** Draws the time of the next turn. `taken` is the time of the turn that is being taken, if one is. */
  next(now: number, taken: number | undefined): number;
}

export interface Job {
  name: string;
  /** Without it, the job runs at every look. */
  recurrence?: Recurrence;
  /** Whether a turn starts while the last is still under way. */
  overlaps?: true;
  /** `next` is the time of the turn after this one. */
  run(context: Context, next: number): Promise<JobEvent[]>;
  report(failure: MixminionError): JobEvent[];
}

/** Once in e^30 draws is an exponentially distributed gap longer than this many intervals. */
const LONGEST_GAP = 30;
/** The lists are fetched early in the UTC day, so that most users have the same for most of it. */
const FETCH_WINDOW = 6 * HOUR;
/** A fetch that failed, or whose time passed while nothing ran, is made up for within this time. */
const CATCH_UP_WINDOW = HOUR;
const FIRST_RETRY_PAUSE = 2;
const RETRY_PAUSE = 20;
const LONGEST_RENEWAL_PAUSE = 20 * MINUTE;

const problem = (message: string): JobEvent => ({ event: 'schedule-problem', message });

const failsAs =
  (summary: string): Job['report'] =>
  ({ message }) => [problem(`${summary} ${message}`)];

/** A slot takes a waiting packet or else a dummy. A slow first hop must not put off the next slot. */
const coverTraffic = (network: RemailerNetwork, interval: number, random: Random): Job => ({
  name: `slot ${network.name}`,
  recurrence: {
    isShared: true,
    basis: String(interval),
    horizon: LONGEST_GAP * interval,
    patience: MINUTE,
    next: (now, taken = now) => taken + exponential(random, interval),
  },
  overlaps: true,
  run: async (context) =>
    (await fillSlot(context.derive({ isTimed: true }), network)) ? [{ event: 'retried', delivered: 1 }] : [],
  report: failsAs(`A slot on ${network.title} failed.`),
});

const fetchingLists = (random: Random): Job => ({
  name: 'lists',
  recurrence: {
    isShared: true,
    horizon: DAY + FETCH_WINDOW,
    patience: MINUTE,
    next: (now) => now + fraction(random) * CATCH_UP_WINDOW,
  },
  async run(context, catchUp) {
    const tomorrow = midnightBefore(context.clock()) + DAY;
    await updateServers(context.derive({ isTimed: true }), undefined);
    new Timetable(context).move('lists', catchUp, tomorrow + fraction(random) * FETCH_WINDOW);
    return [];
  },
  report: failsAs('The lists of remailers could not be fetched.'),
});

/** Downloads at exponentially distributed intervals, whatever has come. */
const downloading = (download: Download, random: Random, { name, interval } = download): Job => ({
  name,
  recurrence: {
    isShared: true,
    basis: String(interval),
    horizon: LONGEST_GAP * interval,
    patience: Infinity,
    next: (now) => now + exponential(random, interval),
  },
  async run(context) {
    await downloadUnwatched(context, download);
    return context.warnings.map(problem);
  },
  report: failsAs('A download failed.'),
});

const FILING: Job = {
  name: 'articles',
  async run(context) {
    const { messages, failures } = await fileInBackground(context);
    const problems = [...context.warnings, ...failures.map(({ message }) => message)].map(problem);
    return messages.length > 0 ? [{ event: 'news', count: messages.length }, ...problems] : problems;
  },
  report: failsAs('What was downloaded could not be filed.'),
};

const RETRYING: Job = {
  name: 'retry',
  recurrence: {
    isShared: false,
    horizon: 2 * RETRY_PAUSE,
    patience: MINUTE,
    next: (now, taken) => now + (taken === undefined ? FIRST_RETRY_PAUSE : RETRY_PAUSE),
  },
  async run(context) {
    const { delivered, expired } = await retry(context);
    const expiry: JobEvent = { event: 'expired', count: expired };
    return delivered > 0 ? [{ event: 'retried', delivered }, expiry] : [expiry];
  },
  // Broken settings or storage are reported to the next request.
  report: () => [],
};

/** The pauses are random, so an unlock sets nothing off. */
const nowAndThen = (random: Random): Recurrence => ({
  isShared: false,
  horizon: 2 * LONGEST_RENEWAL_PAUSE,
  patience: MINUTE,
  next: (now) => now + RETRY_PAUSE + random.below(LONGEST_RENEWAL_PAUSE - RETRY_PAUSE),
});

const renewingNyms = (random: Random): Job => ({
  name: 'renew nyms',
  recurrence: nowAndThen(random),
  run: (context) => sendDueRenewal(context).then(() => []),
  report: failsAs('A nym could not be renewed.'),
});

const renewing = (random: Random): Job => ({
  name: 'renew',
  recurrence: nowAndThen(random),
  async run(context) {
    const { conversation } = await restockDue(context);
    return conversation === undefined ? [] : [{ event: 'restocked', conversation }];
  },
  report: ({ reason, message }) =>
    ['locked', 'bad-config', 'storage'].includes(reason) ? [] : [{ event: 'not-restocked', reason, message }],
});

const downloads = ({ slotInterval }: ClientSettings, duties: Duties): boolean =>
  duties.fetchesLists === true || slotInterval !== undefined;

export const fetchesLists = (settings: ClientSettings, duties: Duties): boolean =>
  downloads(settings, duties) && NETWORKS.some((network) => network.isConfigured(settings));

/** The jobs that the settings and a process's `duties` call for now. */
export function jobsFor(context: Context, duties: Duties, random: Random): Job[] {
  const { settings, unlocked } = context;
  const { slotInterval, nyms, keepMessages } = settings;
  const jobs: Job[] = [];
  for (const network of NETWORKS)
    if (slotInterval !== undefined && canSend(network, settings))
      jobs.push(coverTraffic(network, slotInterval, random));
  if (fetchesLists(settings, duties) && context.download !== false) jobs.push(fetchingLists(random));
  if (downloads(settings, duties) || duties.retries)
    jobs.push(...downloadsOf(settings).map((one) => downloading(one, random)));
  if (unlocked && keepMessages > 0 && countWaiting(context) > 0) jobs.push(FILING);
  if (duties.retries && nyms.servers.length > 0) jobs.push(renewingNyms(random));
  if (duties.retries) jobs.push(RETRYING);
  if (duties.renews) jobs.push(renewing(random));
  return jobs;
}
