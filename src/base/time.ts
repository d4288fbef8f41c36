import { plural } from './text.js';

/** Times and intervals are in seconds throughout; times count from 1970 UTC. */
export type Clock = () => number;

export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const systemClock: Clock = () => Date.now() / 1000;

export function midnightBefore(time: number): number {
  return Math.floor(time / DAY) * DAY;
}

export function formatDate(time: number): string {
  return formatTime(time).slice(0, 10);
}

export function formatTime(time: number): string {
  return new Date(time * 1000).toISOString().slice(0, 19).replace('T', ' ');
}

/** Reads `YYYY-MM-DD` with an optional `HH:MM:SS`, as UTC. */
export function parseTime(text: string): number | undefined {
  const match = /^(\d{4})[-/](\d\d)[-/](\d\d)(?: (\d\d:\d\d:\d\d))?$/.exec(text);
  if (!match) return undefined;
  const time = Date.parse(`${match.slice(1, 4).join('-')}T${match[4] ?? '00:00:00'}Z`) / 1000;
  return Number.isNaN(time) ? undefined : time;
}

/** A delay for `setTimeout`, which fires at once when given more than 2³¹ ms. */
export function timerDelay(seconds: number): number {
  return Math.min(seconds * 1000, 2 ** 31 - 1);
}

/** Stops the whole thread, for the few waits inside synchronous calls. */
export function blockFor(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

/** A length of time in its most telling unit, such as `35 minutes`. */
export function formatSpan(seconds: number): string {
  const units = { day: DAY, hour: HOUR, minute: MINUTE };
  const [unit, length] = Object.entries(units).find(([, one]) => seconds >= 2 * one) ?? ['second', 1];
  return plural(Math.round(seconds / length), unit);
}

/** Counts the days since 1970, in UTC. */
export const dayOf = (time: number): number => Math.floor(time / DAY);
