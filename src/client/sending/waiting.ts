import { fail } from '../../base/errors.js';
import { DAY, formatDate } from '../../base/time.js';
import { readSeconds } from '../../config/values.js';
import { fraction, systemRandom } from '../../crypto/random.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import { Outbox } from '../store/outbox.js';
import { Timetable } from '../store/timetable.js';

// A message that does not leave at once: for its delay, or for slots of the schedule.

const MAX_DELAY = 7 * DAY;

const NO_KEEPER =
  'No mixminion agent or server is running, and nothing leaves until one is. Start one: mixminion agent';

/** A context that holds the message for a random part of its delay. A preview takes all of it, so that it fails where a send could. */
export function withHold(context: Context, { delay = 0 }: SendRequest, isPreview = false): Context {
  const longest = readSeconds(delay, MAX_DELAY, 'A delay is at most 7 days.');
  return context.derive({ hold: isPreview ? longest : longest * fraction(systemRandom) });
}

export const mustWait = ({ hold, settings }: Context): boolean =>
  hold > 0 || settings.slotInterval !== undefined;

/** For a preview of a message of `packets`. */
export function expectedWait(context: Context, packets: number): number | undefined {
  const slots = (context.settings.slotInterval ?? 0) * (new Outbox(context).count() + packets);
  return mustWait(context) ? Math.round(context.hold / 2 + slots) : undefined;
}

/** Fails where a message that must wait is not allowed to, and warns where nothing would send it. */
export function checkMayQueue(context: Context, { queue }: SendRequest): void {
  const cause = context.hold > 0 ? 'its delay' : `the [Schedule] in ${context.settings.path}`;
  if (queue === 'never') fail('bad-parameter', `The message has to wait for ${cause}. Allow queueing.`);
  if (new Timetable(context).isKept) return;
  // A mailer shows no warning, and keeps a mail that failed.
  if (queue === 'rest') fail('network', `The message has to wait for ${cause}. ${NO_KEEPER}`);
  context.warn(NO_KEEPER);
}

/** Fails where `packets` would probably still wait at `useBy`. */
export function checkLeavesInTime(context: Context, packets: number, useBy: number): void {
  const slots = new Outbox(context).count() + packets;
  // So many slots take longer than this about one time in a hundred.
  const wait = (context.settings.slotInterval ?? 0) * (slots + 2.5 * Math.sqrt(slots) + 1);
  if (context.departure + wait > useBy)
    fail(
      'no-path',
      `A key or reply block of this message expires on ${formatDate(useBy)}, before its turn is sure to come. Use a shorter delay or a shorter Interval under [Schedule], or send less.`,
    );
}

export function warnOfNoKeeper(context: Context): void {
  const outbox = new Outbox(context);
  const isWaiting =
    context.settings.slotInterval !== undefined || outbox.list().some((packet) => outbox.isHeld(packet));
  if (isWaiting && !new Timetable(context).isKept) context.warn(NO_KEEPER);
}
