import { DAY } from '../base/time.js';
import type { MimePart } from './mime-tree.js';

/** A sender's own Date counts only this far back from a time that the mailbox gives. */
const LONGEST_TRIP = 90 * DAY;
const EARLIEST = Date.UTC(2000, 0) / 1000;

function timeIn(value: string | undefined): number | undefined {
  const time = Date.parse(value?.slice(0, 200).replace(/\(.*/, '') ?? '') / 1000;
  return time >= EARLIEST ? time : undefined;
}

/**
 * When a mail came: as the last server wrote it down, or else by its Date. `stored` is the time that its mailbox
 * gives, which copying may have renewed. The result is never after `now`.
 */
export function arrivalOf(mail: MimePart | undefined, now: number, stored?: number): number {
  const stamped = [
    mail?.header('received')?.split(';').at(-1),
    mail?.header('injection-date'),
    mail?.header('nntp-posting-date'),
  ];
  const written = timeIn(mail?.header('date')) ?? Infinity;
  const claimed = stored === undefined || written > stored - LONGEST_TRIP ? written : Infinity;
  const time = stamped.map(timeIn).find((one) => one !== undefined) ?? Math.min(claimed, stored ?? Infinity);
  return Math.floor(Math.min(time, now));
}
