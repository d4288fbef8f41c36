import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { fail } from '../base/errors.js';
import { repeat } from '../base/repeat.js';
import { plural } from '../base/text.js';
import { MINUTE, systemClock, type Clock } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { fingerprintOf, generateRsaKey } from '../crypto/rsa.js';
import { listen } from '../net/dial.js';
import { MmtpServer } from '../net/mmtp-server.js';
import { DaemonLock } from '../storage/lock.js';
import { Log } from '../storage/log.js';
import { Prober } from './prober.js';
import { Registry } from './registry.js';
import { authorityKey } from './setup.js';
import { statusPage } from './status-page.js';
import { Election } from './voting/election.js';
import { createWebServer } from './web.js';

/** How soon an approval made by another process takes effect. */
const ROUND_SECONDS = 5;

const PROBE_LISTENER = {
  nickname: 'Directory',
  legacyTls: true,
  rules: [],
  maxConnections: 256,
  maxConnectionsPerAddress: 32,
  handshakeTimeout: 30,
  idleTimeout: MINUTE,
};

/** A running directory authority. */
export interface Authority {
  registry: Registry;
  /** Probes and signs what is due. It also runs by itself. */
  round(): Promise<void>;
  /** Resolves once no probe is being sent. */
  idle(): Promise<void>;
  stop(): Promise<void>;
}

export async function startAuthority(
  settings: AuthoritySettings,
  { clock = systemClock, echo }: { clock?: Clock; echo?: (line: string) => void } = {},
): Promise<Authority> {
  const identityKey = authorityKey(settings);
  const registry = new Registry(settings, identityKey, clock);
  const lock = new DaemonLock(join(settings.baseDir, 'pid'));
  const stopper = new AbortController();
  const { signal } = stopper;
  setMaxListeners(0, signal);
  const log = new Log(() => settings.log, clock, echo);
  const state = { settings, registry, clock, log, signal };
  const prober = new Prober({ ...state, identityKey, packetKey: await generateRsaKey() });
  const page = (): string => statusPage(settings, registry, fingerprintOf(identityKey), clock());
  const web = createWebServer(registry, clock, page, log.failure);
  const accept = (packet: Buffer): Promise<boolean> =>
    Promise.resolve(packet)
      .then((arrived) => prober.receive(arrived))
      .then(() => true);
  const listener = new MmtpServer({ identityKey, clock, policy: () => PROBE_LISTENER, accept });

  const round = async (): Promise<void> => {
    await listener.renew();
    prober.round();
    registry.generate();
    registry.tidy();
  };
  const election = new Election(state);
  const loops: Promise<void>[] = [];
  const stop = async (): Promise<void> => {
    stopper.abort();
    web.close().closeAllConnections();
    await Promise.all([...loops, listener.close(), prober.idle()]);
    registry.close();
    lock.release();
  };

  try {
    if (!lock.acquire())
      fail('storage', `A directory already runs in ${settings.baseDir}. Stop that one first.`);
    if (registry.recovered > 0)
      log.warn(
        `authority.db was missing. ${plural(registry.recovered, 'member')} came back from the files beside it.`,
      );
    await listener.listen(settings.listenHost, settings.probePort);
    await round();
    await listen(web, settings.listenHost, settings.port);
  } catch (error) {
    await stop();
    throw error;
  }
  const pause = (): number => Math.min(settings.probeInterval, ROUND_SECONDS);
  loops.push(repeat(pause, round, signal, log.failure));
  // A peer that is slow holds up no probe.
  if (registry.ballots.isGroup) loops.push(repeat(pause, () => election.round(), signal, log.failure));
  return { registry, round, idle: () => prober.idle(), stop };
}
