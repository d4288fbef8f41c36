import { DAY, systemClock } from './time.js';

/** The names of this machine's time zone, in summer and winter, in English and in the user's language. */
export function zoneNames(now = systemClock()): string[] {
  const names = ['en', undefined].flatMap((locale) =>
    (['long', 'longGeneric', 'short'] as const).flatMap((timeZoneName) =>
      [now, now + 182 * DAY].flatMap((time) =>
        new Intl.DateTimeFormat(locale, { timeZoneName })
          .formatToParts(time * 1000)
          .filter(({ type }) => type === 'timeZoneName')
          .map(({ value }) => value),
      ),
    ),
  );
  // A machine that is set to UTC says nothing of where it is.
  if (names.includes('UTC')) return [];
  const all = [new Intl.DateTimeFormat().resolvedOptions().timeZone, ...names];
  return [...new Set(all)].filter((name) => /^\p{L}/u.test(name) && !/^(GMT|UTC)/.test(name));
}
