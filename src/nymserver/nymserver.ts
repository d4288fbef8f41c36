import type { Server } from 'node:http';
import { createSecureContext } from 'node:tls';
import { classify, fail } from '../base/errors.js';
import { repeat } from '../base/repeat.js';
import { dayOf, HOUR, systemClock, type Clock } from '../base/time.js';
import { readBlacklist } from '../config/list-files.js';
import type { NymServerSettings } from '../config/nymserver-settings.js';
import { causeOf } from '../net/causes.js';
import { listen } from '../net/dial.js';
import { ClockWatch } from '../storage/clock-watch.js';
import { DaemonLock } from '../storage/lock.js';
import { Log } from '../storage/log.js';
import { Chain } from './chain.js';
import { Intake } from './intake.js';
import { readCertificate, readKeys } from './keys.js';
import { Outgoing } from './outgoing.js';
import { Publisher } from './publisher.js';
import { Requests } from './requests.js';
import { resume } from './resume.js';
import { MailListener } from './smtp.js';
import { openNymStore, pidFile, type State } from './state.js';
import { tidyDaily } from './upkeep.js';
import { PAGE_FILE, pageOf, webServer } from './web.js';

export interface NymServerOptions {
  clock?: Clock;
  echo?: (line: string) => void;
  /** The operator says that the server has been restored, in a way that it cannot notice. */
  isRestored?: boolean;
}

const LONGEST_PAUSE = 5;

/** Fails where a file that the settings name is of no use. */
export function checkNamedFiles(settings: NymServerSettings): void {
  if (settings.outgoing.blacklistFile !== undefined) readBlacklist(settings.outgoing.blacklistFile);
  try {
    createSecureContext(readCertificate(settings));
  } catch (error) {
    fail(
      'bad-config',
      `The certificate for STARTTLS is of no use: ${causeOf(error)}. Check TLSCertificate and TLSKey.`,
    );
  }
}

/** Runs `work` one call after the other. A call that is made while another waits joins that one. */
function serially(work: () => Promise<void>): () => Promise<void> {
  let running = Promise.resolve();
  let waiting: Promise<void> | undefined;
  return () => {
    waiting ??= running.then(() => {
      waiting = undefined;
      return work();
    });
    running = waiting.catch(() => undefined);
    return waiting;
  };
}

export class NymServer {
  readonly state: State;
  private readonly stopper = new AbortController();
  private readonly intake: Intake;
  private readonly outgoing: Outgoing;
  private readonly publisher: Publisher;
  private readonly watch: ClockWatch;
  private readonly listener: MailListener;
  private readonly web: Server;
  private readonly loops: Promise<void>[] = [];
  private lookedAt = -Infinity;

  /** Publishes a bundle if one is due, and does the day's work. */
  readonly round = serially(() => this.publishAndTidy());
  /** Hands on the mail that is due. A slow mail server holds no bundle up. */
  readonly flush = serially(async () => {
    if (this.state.signal.aborted) return;
    const hasTried = await this.outgoing.flush();
    await this.intake.sealNotices();
    // A notice names a recipient until it is sealed.
    if (hasTried) this.state.store.scrub();
  });

  private constructor(
    settings: NymServerSettings,
    private readonly lock: DaemonLock,
    { clock = systemClock, echo }: NymServerOptions,
  ) {
    const log = new Log(() => this.state.settings.log, clock, echo);
    const keys = readKeys(settings);
    const state = { settings, keys, store: openNymStore(settings), clock, log, signal: this.stopper.signal };
    this.state = state;
    this.watch = new ClockWatch(state);
    this.intake = new Intake(state);
    this.outgoing = new Outgoing(state, this.intake);
    this.publisher = new Publisher(state);
    const { intake, outgoing } = this;
    const wake = (): void => void this.flush().catch(log.failure);
    this.listener = new MailListener(state, {
      intake,
      outgoing,
      requests: new Requests(state, outgoing),
      wake,
    });
    this.web = webServer(settings.bundles.folder);
  }

  static async start(settings: NymServerSettings, options: NymServerOptions = {}): Promise<NymServer> {
    checkNamedFiles(settings);
    const lock = new DaemonLock(pidFile(settings));
    if (!lock.acquire())
      fail('storage', `A nym server already runs in ${settings.baseDir}. Stop that one first.`);
    let server: NymServer | undefined;
    try {
      server = new NymServer(settings, lock, options);
      await server.open(options.isRestored ?? false);
      return server;
    } catch (error) {
      await server?.stop();
      lock.release();
      throw error;
    }
  }

  /** A mistake leaves the old settings in force. The domain, the folders and the listeners need a restart. */
  reload(load: () => NymServerSettings): void {
    const { state } = this;
    try {
      const { domain, baseDir, bundles } = state.settings;
      const next = load();
      checkNamedFiles(next);
      state.settings = { ...next, domain, baseDir, bundles: { ...next.bundles, folder: bundles.folder } };
      this.listener.renewCertificate();
      this.writePage();
      state.log.info('The settings were read again.');
    } catch (error) {
      state.log.warn(`The settings were not read again: ${classify(error).message}`);
    }
  }

  async stop(): Promise<void> {
    this.stopper.abort();
    this.web.close().closeAllConnections();
    await this.listener.close();
    await Promise.allSettled([...this.loops, this.round(), this.flush()]);
    this.state.store.close();
    this.lock.release();
  }

  private async open(isRestored: boolean): Promise<void> {
    const { state } = this;
    const { signal, log } = state;
    const { listenHost, port } = state.settings.bundles;
    await listen(this.web, listenHost, port);
    await resume(state, { intake: this.intake, publisher: this.publisher }, isRestored);
    this.writePage();
    await this.round();
    await this.listener.listen();
    const pause = (): number => Math.min(state.settings.bundles.interval / 4, LONGEST_PAUSE);
    this.loops.push(
      repeat(pause, this.round, signal, log.failure),
      repeat(pause, this.flush, signal, log.failure),
    );
  }

  private writePage(): void {
    new Chain(this.state).writeFile(PAGE_FILE, pageOf(this.state.settings, this.state.keys.fingerprint));
  }

  /** Erasing comes first, as it makes the room that the rest may lack. */
  private async publishAndTidy(): Promise<void> {
    const { state, intake, publisher } = this;
    const chain = new Chain(state);
    if (state.signal.aborted) return;
    if (Math.abs(state.clock() - this.lookedAt) >= HOUR) {
      chain.prune();
      this.watch.look();
      this.lookedAt = state.clock();
    }
    tidyDaily(state, this.watch.trusted);
    intake.reportTurnedAway(dayOf(state.clock()));
    await intake.sealNotices();
    chain.writeOut();
    if (publisher.isDue()) await publisher.publish();
  }
}
