import { join } from 'node:path';
import { fail } from '../base/errors.js';
import { runChecks, type Finding, type Warn } from '../base/findings.js';
import { plural } from '../base/text.js';
import { DAY, midnightBefore, systemClock } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { daemonChecks } from '../storage/daemon-checks.js';
import { Descriptor } from '../type3/directory/descriptor.js';
import { Roster } from '../type3/directory/roster.js';
import { Registry, type Listing } from './registry.js';
import { databaseFile } from './schema.js';
import { LOOPBACK, identityFile, withRegistry } from './setup.js';
import { troubleWith } from './voting/trouble.js';

/** A remailer of ours publishes a key a week ahead, so one with less left has stopped publishing. */
const SOON = 2 * DAY;

function checkDirectory(registry: Registry, warn: Warn): string {
  const now = systemClock();
  const directory = registry.editions.current();
  for (const { url } of registry.ballots.twoFaced())
    warn(`${url} has signed different votes within the last week. Do not trust it.`);
  const trouble = registry.ballots.isGroup ? troubleWith(registry.ballots, midnightBefore(now)) : undefined;
  if (trouble !== undefined && !registry.ballots.has(midnightBefore(now), 'consensus'))
    fail('network', trouble);
  if (trouble !== undefined) warn(trouble);
  if (!directory || directory.validUntil <= now || directory.isPremature(now))
    fail('storage', 'No directory is signed for today. Check the clock, and run "dir serve".');
  const roster = new Roster(directory);
  const usable = [...directory.recommended].flatMap((name) => roster.currentOf(name, now) ?? []);
  const exits = usable.filter(({ smtp }) => smtp).length;
  if (exits === 0) warn('No exit is recommended, so no mail can leave the network.');
  if (usable.length < 3)
    warn(`With ${plural(usable.length, 'recommended remailer')} there is little anonymity.`);
  return `${plural(usable.length, 'remailer')} recommended, ${exits} of them exits.`;
}

function checkMembers(registry: Registry, warn: Warn): string {
  const listings = registry.list();
  const roster = new Roster(undefined, registry.members());
  const named = (status: Listing['status']): string[] =>
    listings.filter((one) => one.status === status).map(({ nickname }) => nickname);
  const endsSoon = ({ validUntil }: Descriptor): boolean => validUntil < systemClock() + SOON;
  const ending = roster.names().filter((name) => roster.descriptorsOf(name).every(endsSoon));
  if (named('pending').length > 0)
    warn(`${plural(named('pending').length, 'remailer')} awaiting approval; see "dir list".`);
  if (named('approved').length > 0) warn(`No probe passes through ${named('approved').join(', ')}.`);
  if (ending.length > 0) warn(`The keys of ${ending.join(', ')} end within two days.`);
  return `${plural(roster.names().length, 'member')}, and probes pass through each.`;
}

export function examineAuthority(settings: AuthoritySettings): Promise<Finding[]> {
  return runChecks({
    settings: (warn) => {
      if (settings.host === LOOPBACK) warn(`Only this machine can reach ${LOOPBACK}. Set Hostname.`);
      if (settings.period < DAY)
        warn('With a DirectoryPeriod under a day, a remailer can give users keys of their own. Remove it.');
      return 'Valid.';
    },
    ...daemonChecks({
      baseDir: settings.baseDir,
      identityFile: identityFile(settings),
      databaseFile: databaseFile(settings),
      pidFile: join(settings.baseDir, 'pid'),
      start: 'dir serve',
    }),
    database: () => {
      withRegistry(settings, (registry) => registry.verify());
      return 'authority.db is sound.';
    },
    directory: (warn) => withRegistry(settings, (registry) => checkDirectory(registry, warn)),
    members: (warn) => withRegistry(settings, (registry) => checkMembers(registry, warn)),
  });
}
