import { existsSync, statSync } from 'node:fs';
import { fail } from '../../base/errors.js';
import { HOUR, systemClock, type Clock } from '../../base/time.js';
import type { Network } from '../../config/network-names.js';
import type { RemailerSettings } from '../../config/remailer-settings.js';
import { ClockWatch } from '../../storage/clock-watch.js';
import { Log } from '../../storage/log.js';
import { Queue } from '../queue.js';
import { databaseFile, openRemailerStore } from '../state.js';
import { Statistics } from '../statistics.js';
import { GatewayKeys } from './gateway-keys.js';
import { MAX_MAIL_SIZE, Reception } from './reception.js';
import { Sightings } from './sightings.js';

/** Each mail has a process of its own, so what was said this hour is kept in the database. */
class SharedLog extends Log {
  constructor(
    settings: () => RemailerSettings['log'],
    private readonly now: Clock,
    private readonly sightings: Sightings,
  ) {
    super(settings, now);
  }

  override warnHourly(message: string): void {
    try {
      if (this.sightings.note(['said', message, Math.floor(this.now() / HOUR)], this.now()) > 1) return;
    } catch {
      // With a full disk it is said each time.
    }
    super.warnHourly(message);
  }
}

/** Reads to the end, so that the mail server's writing never fails. Undefined where the mail is too large. */
async function readMail(input: AsyncIterable<Buffer>): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of input) if ((size += chunk.length) <= MAX_MAIL_SIZE) chunks.push(chunk);
  return size <= MAX_MAIL_SIZE ? Buffer.concat(chunks) : undefined;
}

/** Takes one mail from the mail server, whether or not the remailer runs. Where this fails, the mail must come again. */
export async function receiveMail(
  settings: RemailerSettings,
  input: AsyncIterable<Buffer>,
  network: Network | undefined,
  clock: Clock = systemClock,
): Promise<void> {
  const mail = await readMail(input);
  const gateways = settings.gateways.filter(
    (gateway) => network === undefined || gateway.network === network,
  );
  if (gateways.length === 0)
    fail('bad-config', `${settings.path} enables no [Incoming/...] section for this mail.`);
  // A new database would belong to whichever user the mail server runs this as.
  if (!existsSync(databaseFile(settings)))
    fail(
      'storage',
      `${databaseFile(settings)} is missing, or closed to this user. Run server-start, and run this as the remailer's user.`,
    );
  // A log that root makes would be closed to the remailer.
  if (process.getuid?.() === 0 && statSync(databaseFile(settings)).uid !== 0)
    fail('storage', `${databaseFile(settings)} is not root's. Run this as the remailer's user.`);
  const store = openRemailerStore(settings);
  const statistics = new Statistics(store);
  const log = new SharedLog(() => settings.log, clock, new Sightings(store));
  const state = { settings, store, clock, log, statistics, signal: new AbortController().signal };
  try {
    const reception = new Reception(state, new Queue(store), new GatewayKeys(store), new ClockWatch(state));
    await reception.take(mail, gateways);
  } finally {
    try {
      statistics.addUp(settings.stats.enabled);
    } catch (error) {
      log.failure(error);
    }
    store.close();
  }
}
