import { existsSync } from 'node:fs';
import { fail } from '../base/errors.js';
import { runChecks, type Check, type Finding, type Warn } from '../base/findings.js';
import { plural } from '../base/text.js';
import { formatDate, systemClock } from '../base/time.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import type { GatewaySettings } from '../config/remailer/gateway-settings.js';
import { checkRoute } from '../mail/check-route.js';
import { downloadDirectory } from '../net/directory-download.js';
import { daemonChecks } from '../storage/daemon-checks.js';
import { Log } from '../storage/log.js';
import { Store } from '../storage/store.js';
import { Roster, validThrough } from '../type3/directory/roster.js';
import { describeTally, isAlarming, LOOP_WARNING, Loops } from './cover/loops.js';
import { checkLists } from './exit/exit-lists.js';
import { GatewayKeys, keyFile } from './gateways/gateway-keys.js';
import { checkMaildir } from './gateways/maildir.js';
import { Peers } from './gateways/peers.js';
import { ownDescriptors } from './keys.js';
import { isListed } from './membership.js';
import { databaseFile, openRemailerStore } from './state.js';
import { Statistics } from './statistics.js';

async function checkListing(settings: RemailerSettings, store: Store, warn: Warn): Promise<string> {
  const { directory: source, nickname, outgoing } = settings;
  const now = systemClock();
  const own = ownDescriptors(store, now);
  if (settings.publishUrls.length === 0)
    warn('Nothing is published. Set Publish and PublishURL, or hand current-desc out by hand.');
  if (source.urls.length === 0 || source.fingerprints.length === 0) {
    warn('Without ServerURL and Fingerprint the listing cannot be checked, and no dummies are sent.');
    return '';
  }
  const directory = await downloadDirectory({ source, current: undefined, proxy: outgoing.proxy, now });
  const roster = new Roster(directory);
  if (directory.validUntil <= now)
    warn(
      `The directory expired on ${formatDate(directory.validUntil)}. Check the clock here, and tell its operator.`,
    );
  else if (roster.descriptorsOf(nickname).length === 0)
    warn(`${nickname} is not listed. Ask the directory's operator to approve it.`);
  else if (!isListed(roster, own, now))
    fail(
      'network',
      `The directory lists a key that ${nickname} lacks, so its mail is lost. While it runs, that mends within two days; the operator's "dir generate" shortens this.`,
    );
  else if (!roster.isRecommended(nickname))
    warn(
      `${nickname} is not recommended, as no probe has passed. Check that port ${settings.incoming.port} is open.`,
    );
  return `${nickname} is listed and recommended.`;
}

async function checkGateway(
  settings: RemailerSettings,
  gateway: GatewaySettings,
  store: Store,
  warn: Warn,
): Promise<string> {
  const { section, address, network } = gateway;
  const keys = new GatewayKeys(store).valid(gateway, systemClock());
  const newest =
    keys.at(-1) ?? fail('storage', `[${section}] has no valid key. Check the clock, and start the remailer.`);
  const log = new Log(() => ({ ...settings.log, level: Infinity }), systemClock);
  const peers = new Peers({ settings, store, clock: systemClock, log, signal: new AbortController().signal });
  const listed = await peers.addresses(gateway);
  if (!listed) warn(`No keyring is in hand, so packets wait. Check Keyring in [${section}], and the log.`);
  else if (!listed.has(address.toLowerCase()))
    warn(
      `No pinger lists ${address} yet. Ask their operators to add it; the key is also in ${keyFile(settings.baseDir, network)}.`,
    );
  if (listed && (await peers.others(gateway)).keys.length === 0)
    warn(`The lists of [${section}] have no other remailer with a valid key. Use another pinger.`);
  return `${address} is ${gateway.exit ? 'an exit' : 'a middleman'}, with a key that lasts until ${formatDate(newest.expires)}.`;
}

function checkQueue(settings: RemailerSettings, store: Store, warn: Warn): string {
  const { pool, waiting, discarded, invalid } = new Statistics(store).figures();
  const failing = store.count('SELECT count(*) AS n FROM queue WHERE attempts > 0');
  if (pool + waiting > settings.mix.maxPackets / 2) warn('The queue is over half of MaxPackets.');
  if (failing > 0) warn(`${plural(failing, 'packet')} could not be handed on so far.`);
  if (discarded + invalid > 0)
    warn(
      `In this period ${discarded} were discarded, and ${invalid} did not open. See ${settings.log.file}.`,
    );
  return `${pool} in the pool, ${waiting} waiting.`;
}

function checkKeys(store: Store): string {
  const now = systemClock();
  const current =
    validThrough(ownDescriptors(store, now), now, now) ??
    fail('storage', 'No packet key is valid now. Check the clock, and start the remailer.');
  return `The packet key lasts until ${formatDate(current.validUntil)}, and its successors are made by themselves.`;
}

function checkLoops(settings: RemailerSettings, store: Store, warn: Warn): string {
  const loops = new Loops({ store, settings, clock: systemClock });
  const [tally, silence] = [loops.tally(), loops.silence()];
  if (silence !== undefined) warn(silence);
  if (isAlarming(tally)) warn(`${describeTally(tally)} ${LOOP_WARNING}`);
  return describeTally(tally);
}

export async function examineRemailer(settings: RemailerSettings): Promise<Finding[]> {
  const withStore = async (work: (store: Store) => string | Promise<string>): Promise<string> => {
    if (!existsSync(databaseFile(settings)))
      fail('storage', 'There is no remailer.db yet. Run server-start.');
    const store = openRemailerStore(settings);
    try {
      return await work(store);
    } finally {
      store.close();
    }
  };
  const exit = settings.smtp ?? settings.mbox;
  const typeThree: Record<string, Check> = {
    keys: () => withStore(checkKeys),
    directory: (warn) => withStore((store) => checkListing(settings, store, warn)),
    loops: (warn) => withStore((store) => checkLoops(settings, store, warn)),
  };
  const gateways = settings.gateways.map((gateway): [string, Check] => [
    gateway.network,
    (warn) => withStore((store) => checkGateway(settings, gateway, store, warn)),
  ]);
  const maildirs = [...new Set(settings.gateways.flatMap(({ maildir }) => maildir ?? []))];
  const checkMaildirs = (): string =>
    maildirs.map((maildir) => `${maildir} holds ${plural(checkMaildir(maildir), 'mail')} to take.`).join(' ');
  return runChecks({
    settings: (warn) => {
      settings.warnings.forEach((warning) => warn(warning));
      checkLists(settings);
      return `${settings.path} is valid.`;
    },
    ...daemonChecks({ ...settings, databaseFile: databaseFile(settings), start: 'server-start' }),
    database: () =>
      withStore((store) => {
        store.verify();
        return 'remailer.db is sound.';
      }),
    ...(settings.incoming.enabled && typeThree),
    ...Object.fromEntries(gateways),
    ...(maildirs.length > 0 && { maildir: checkMaildirs }),
    ...(gateways.length > 0 && { mail: () => checkRoute(settings.mail.route, settings.directory.timeout) }),
    ...(exit && { exit: () => checkRoute(exit.route, settings.directory.timeout) }),
    queue: (warn) => withStore((store) => checkQueue(settings, store, warn)),
  });
}
