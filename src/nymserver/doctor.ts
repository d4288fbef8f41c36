import { Resolver } from 'node:dns/promises';
import { classify, codeOf, fail } from '../base/errors.js';
import { runChecks, type Finding, type Warn } from '../base/findings.js';
import { hostAndPort, isOnion } from '../base/hosts.js';
import { plural } from '../base/text.js';
import { formatSpan, HOUR, MINUTE, systemClock } from '../base/time.js';
import type { NymServerSettings } from '../config/nymserver-settings.js';
import { checkRoute } from '../mail/check-route.js';
import { CELL_SIZE } from '../nym/cells.js';
import { daemonChecks } from '../storage/daemon-checks.js';
import type { Store } from '../storage/store.js';
import { Accounts } from './accounts.js';
import { Chain } from './chain.js';
import { recordsOf, zoneLine, type DnsRecord } from './dns-records.js';
import { Holding } from './holding.js';
import { identityFile, readKeys } from './keys.js';
import { checkNamedFiles } from './nymserver.js';
import { headAt } from './resume.js';
import { withNymStore } from './setup.js';
import { databaseFile, pidFile } from './state.js';

const PATIENCE = 10;
/** The names of RFC 2606, which no public resolver knows. */
const RESERVED_DOMAIN = /(^|\.)(example(\.(com|net|org))?|test|invalid|localhost)$/;

async function valuesOf({ purpose, name }: DnsRecord, { dnsServer }: NymServerSettings): Promise<string[]> {
  const resolver = new Resolver({ timeout: 1000 * PATIENCE, tries: 1 });
  if (dnsServer) resolver.setServers([hostAndPort(dnsServer)]);
  try {
    if (purpose === 'MX')
      return (await resolver.resolveMx(name)).map(({ exchange }) => exchange.toLowerCase());
    return (await resolver.resolveTxt(name)).map((strings) => strings.join(''));
  } catch (error) {
    if (['ENOTFOUND', 'ENODATA'].includes(codeOf(error))) return [];
    return fail(
      'network',
      `The DNS gave no answer for ${name} (${codeOf(error)}). Try again, or set DNSServer.`,
    );
  }
}

/** The operator may well have a policy of their own, but the host and the key must be these. */
function suits({ purpose, value }: DnsRecord, found: string): boolean {
  const keyIn = (record: string): string | undefined =>
    /(?:^|;)p=([^;]*)/.exec(record.replace(/\s/g, ''))?.[1];
  if (purpose === 'DKIM') return keyIn(found) === keyIn(value);
  return purpose === 'MX' ? found === value : found.split(/[ ;]/)[0] === value.split(/[ ;]/)[0];
}

async function checkRecords(settings: NymServerSettings, warn: Warn): Promise<string> {
  if (!settings.dnsServer && RESERVED_DOMAIN.test(settings.domain))
    return `${settings.domain} is a name for trials, so its records were not looked up.`;
  let lackOfHost: string | undefined;
  for (const record of recordsOf(settings, readKeys(settings))) {
    if ((await valuesOf(record, settings)).some((found) => suits(record, found))) continue;
    const advice = `The ${record.purpose} record is missing or wrong. Set: ${zoneLine(record)}`;
    if (record.purpose === 'MX') lackOfHost = advice;
    else warn(advice);
  }
  if (lackOfHost !== undefined) fail('bad-config', lackOfHost);
  return 'The MX, SPF, DKIM and DMARC records are set.';
}

const lastBundle = (settings: NymServerSettings): ReturnType<Chain['last']> =>
  withNymStore(settings, (store) =>
    new Chain({ store, settings, keys: readKeys(settings), clock: systemClock }).last(),
  );

function checkBundles(settings: NymServerSettings, warn: Warn): string {
  const { interval, dailyCap } = settings.bundles;
  const last =
    lastBundle(settings) ?? fail('storage', 'No bundle has been published. Run "nymserver start".');
  const age = systemClock() - last.time;
  if (Math.abs(age) > 2 * Math.max(interval, MINUTE))
    fail(
      'storage',
      `The last bundle is ${formatSpan(Math.abs(age))} ${age < 0 ? 'ahead' : 'old'}. Check the clock and the log.`,
    );
  const days = (withNymStore(settings, (store) => new Holding(store).backlog) * CELL_SIZE) / dailyCap;
  if (days >= 1)
    warn(
      `Mail for ${plural(Math.floor(days), 'day')} of bundles waits, and past 7 new mail is refused. Raise DailyCap.`,
    );
  if (interval < HOUR)
    warn('With an Interval under an hour, the bundles show more exactly when mail comes. It is for trials.');
  return `Bundle ${last.number} is the last.`;
}

async function checkMirrors(settings: NymServerSettings, warn: Warn): Promise<string> {
  const { urls, interval } = settings.bundles;
  const asker = { keys: readKeys(settings), signal: new AbortController().signal };
  const last = lastBundle(settings)?.number ?? 0;
  if (urls.length === 1)
    warn('There is no mirror, so only readers with Tor can check the bundles. Find someone to keep one.');
  for (const url of urls.filter((one) => !isOnion(new URL(one).hostname))) {
    const head = await headAt(url, asker).catch((error: unknown) =>
      warn(`${url}: ${classify(error).message}`),
    );
    if (head && (last - head.number) * interval > 2 * HOUR)
      warn(
        `${url} is at bundle ${head.number} of ${last}, and its readers get no newer mail. Have it brought up to date.`,
      );
  }
  return 'Each is up to date.';
}

function checkQueue(store: Store, warn: Warn): string {
  const failed = store.count('SELECT count(*) AS n FROM deliveries WHERE attempts > 0');
  if (failed > 0) warn(`${plural(failed, 'mail')} could not be handed on yet. See the log.`);
  return `${plural(new Accounts(store).countOpen(), 'nym')}, and no mail waits to be tried again.`;
}

export function examineNymServer(settings: NymServerSettings): Promise<Finding[]> {
  return runChecks({
    settings: () => {
      checkNamedFiles(settings);
      return `${settings.path} is valid.`;
    },
    ...daemonChecks({
      baseDir: settings.baseDir,
      identityFile: identityFile(settings),
      databaseFile: databaseFile(settings),
      pidFile: pidFile(settings),
      start: 'nymserver start',
      fingerprint: () => readKeys(settings).fingerprint,
    }),
    database: () => {
      withNymStore(settings, (store) => store.verify());
      return 'nymserver.db is sound.';
    },
    dns: (warn) => checkRecords(settings, warn),
    bundles: (warn) => checkBundles(settings, warn),
    mirrors: (warn) => checkMirrors(settings, warn),
    outgoing: () => checkRoute(settings.outgoing.route, PATIENCE),
    queue: (warn) => withNymStore(settings, (store) => checkQueue(store, warn)),
  });
}
