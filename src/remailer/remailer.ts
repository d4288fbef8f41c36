import { setMaxListeners } from 'node:events';
import { existsSync } from 'node:fs';
import { fail } from '../base/errors.js';
import { repeat } from '../base/repeat.js';
import { MINUTE, systemClock, type Clock } from '../base/time.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import { systemRandom } from '../crypto/random.js';
import { MmtpServer, type ListenerPolicy } from '../net/mmtp-server.js';
import { ClockWatch } from '../storage/clock-watch.js';
import { replaceFile } from '../storage/files.js';
import { ensureIdentityKey } from '../storage/identity-key.js';
import { DaemonLock } from '../storage/lock.js';
import { Log } from '../storage/log.js';
import { pacer } from './bandwidth.js';
import { Courier } from './courier.js';
import { makeDummies } from './cover/dummies.js';
import { isAlarming, LOOP_WARNING, Loops } from './cover/loops.js';
import { checkLists } from './exit/exit-lists.js';
import { Exit } from './exit/exit.js';
import { Gateways } from './gateways/gateways.js';
import { claimMaildir } from './gateways/maildir.js';
import { Intake } from './intake.js';
import { KeyRing } from './keys.js';
import { Membership } from './membership.js';
import { chooseBatch } from './mixing.js';
import { EXIT_LANE, Queue } from './queue.js';
import { databaseFile, openRemailerStore, type State } from './state.js';
import { forPrometheus, Statistics } from './statistics.js';

const MAILDIR_PAUSE = 10;

export interface RemailerOptions {
  clock?: Clock;
  /** Gets each line of the log as well. */
  echo?: (line: string) => void;
}

/** The settings that only a restart can change, in a form to compare. */
function fixed({ baseDir, identityFile, pidFile, incoming }: RemailerSettings): string {
  const { enabled, listenHost, listenPort } = incoming;
  return JSON.stringify([baseDir, identityFile, pidFile, enabled, listenHost, listenPort]);
}

/** A running mix node. */
export class Remailer {
  private readonly watch: ClockWatch;
  private readonly queue: Queue;
  private readonly looping: Loops;
  private readonly exit: Exit;
  private readonly gateways: Gateways;
  private readonly membership: Membership;
  private readonly courier: Courier;
  private readonly listener: MmtpServer;
  private readonly loops: Promise<void>[] = [];
  private upkeep = Promise.resolve();

  private constructor(
    private readonly state: State,
    private readonly keys: KeyRing,
    private readonly stopper: AbortController,
    private readonly lock: DaemonLock,
  ) {
    const pace = pacer(state);
    this.watch = new ClockWatch(state);
    this.looping = new Loops(state);
    this.queue = new Queue(state.store);
    const { accept } = new Intake(state, keys, this.queue);
    this.exit = new Exit(state, this.queue, this.watch);
    this.membership = new Membership(state);
    const offersTls13 = this.membership.offersTls13.bind(this.membership);
    this.gateways = new Gateways(state, this.queue, this.exit, this.watch);
    const ownLanes = new Map([[EXIT_LANE, this.exit.deliver], ...this.gateways.lanes]);
    const neighbours = { ownKeyId: keys.keyId, accept, pace, offersTls13 };
    this.courier = new Courier(state, this.queue, ownLanes, neighbours);
    const policy = (): ListenerPolicy => {
      const { incoming, nickname, timeout } = state.settings;
      return { ...incoming, nickname, idleTimeout: timeout };
    };
    this.listener = new MmtpServer({
      identityKey: keys.identityKey,
      clock: state.clock,
      policy,
      accept,
      pace,
    });
  }

  /** Resolves once the remailer listens. */
  static async start(
    settings: RemailerSettings,
    { clock = systemClock, echo }: RemailerOptions = {},
  ): Promise<Remailer> {
    const lock = new DaemonLock(settings.pidFile);
    if (!lock.acquire())
      fail('storage', `A remailer already runs in ${settings.baseDir}. Stop it with server-stop.`);
    let remailer: Remailer | undefined;
    try {
      const hasLostDatabase = existsSync(settings.identityFile) && !existsSync(databaseFile(settings));
      const identityKey = await ensureIdentityKey(settings.identityFile, settings.keys.identityBits);
      const store = openRemailerStore(settings);
      const stopper = new AbortController();
      setMaxListeners(0, stopper.signal);
      const log: Log = new Log(() => state.settings.log, clock, echo);
      const statistics = new Statistics(store);
      const state: State = { settings, store, clock, log, statistics, signal: stopper.signal };
      if (hasLostDatabase)
        log.warn(
          'There is an identity key but no remailer.db. If this remailer ran before, the packets it held are lost, and so is mail for its former keys.',
        );
      remailer = new Remailer(state, new KeyRing(store, identityKey), stopper, lock);
      await remailer.run();
      return remailer;
    } catch (error) {
      await remailer?.stop();
      lock.release();
      throw error;
    }
  }

  /** One round of the mix, in every pool. */
  mix(): void {
    try {
      this.mixTypeThree();
      this.gateways.mix();
    } finally {
      this.courier.dispatch();
    }
  }

  /** Takes in the mail that waits in the gateways' Maildirs. It also runs by itself. */
  async collect(): Promise<void> {
    await this.gateways.collect();
    // Answers to questions pass no pool.
    if (this.state.settings.gateways.length > 0) this.courier.dispatch();
  }

  /** Resolves once nothing is being sent. */
  idle(): Promise<void> {
    return this.courier.idle();
  }

  /** Rotates keys and certificates, publishes, and fetches the directory and the lists. A failure is logged and tried again later. */
  maintain(): Promise<void> {
    const { state } = this;
    type Step = () => void | Promise<void>;
    const typeThree =
      (step: Step): Step =>
      () =>
        state.settings.incoming.enabled ? step() : undefined;
    const steps: Step[] = [
      typeThree(() => this.listener.renew()),
      typeThree(() => this.membership.refresh()),
      () => this.watch.look(this.membership.directory),
      () => this.keys.maintain(state.settings, state.clock(), this.watch.trusted, this.membership.directory),
      () => this.gateways.renewKeys(),
      () => this.gateways.peers.refresh(),
      () => this.recoverFromClock(),
      () => this.exit.reassembly.prune(),
      () => this.judgeLoops(),
      typeThree(() => this.membership.announce()),
    ];
    const report = (error: unknown): void => {
      if (!state.signal.aborted) state.log.failure(error);
    };
    for (const step of steps) {
      this.upkeep = this.upkeep.then(() => (state.signal.aborted ? undefined : step())).catch(report);
    }
    return this.upkeep;
  }

  /** Saves the totals, and clears packets that have left out of the database's files. It also runs by itself. */
  tidy(): void {
    const { settings, store, clock, statistics } = this.state;
    this.queue.recount();
    statistics.save(settings.stats, clock());
    store.scrub();
    const { prometheusFile } = settings.stats;
    // The collector is another user.
    if (prometheusFile !== undefined) replaceFile(prometheusFile, forPrometheus(statistics.figures()), 0o644);
  }

  /** Takes new settings, or logs why not and keeps the old. */
  async reload(load: () => RemailerSettings): Promise<void> {
    const { log, settings: old } = this.state;
    try {
      const settings = load();
      if (fixed(settings) !== fixed(old))
        fail('bad-config', 'A new folder, address or port needs a restart. The old settings stay.');
      this.adopt(settings);
      this.gateways.peers.forgetTries();
    } catch (error) {
      log.failure(error);
    }
    await this.maintain();
  }

  async stop(): Promise<void> {
    if (this.state.signal.aborted) return;
    this.stopper.abort();
    const { listener, courier, gateways } = this;
    await Promise.all([listener.close(), courier.idle(), gateways.collect(), this.upkeep, ...this.loops]);
    try {
      this.tidy();
    } catch (error) {
      this.state.log.failure(error);
    }
    this.state.store.close();
    this.lock.release();
  }

  private mixTypeThree(): void {
    const { settings, store, clock, statistics } = this.state;
    const batch = chooseBatch(this.queue.pool(), settings.mix, systemRandom);
    if (batch.length === 0) return;
    const dummies = makeDummies(this.state, this.membership.roster);
    store.transaction(() => {
      this.queue.release(batch, clock());
      for (const { next, packet, token } of dummies) {
        this.queue.add(next, packet, clock());
        if (token) this.looping.noteSent(token);
      }
    });
    statistics.count('dummies', dummies.length);
  }

  private judgeLoops(): void {
    this.looping.prune();
    if (isAlarming(this.looping.tally()))
      this.state.log.warnHourly(`Too few looping dummies come back. ${LOOP_WARNING}`);
    const silence = this.looping.silence();
    if (silence !== undefined) this.state.log.warnHourly(silence);
  }

  private recoverFromClock(): void {
    const { settings, clock } = this.state;
    const pauses = [settings.outgoing, settings.mail, settings.smtp, settings.mbox].flatMap(
      (way) => way?.retry ?? [],
    );
    this.queue.recall(clock() + pauses.reduce((a, b) => Math.max(a, b)), clock());
    this.exit.reassembly.allowFor(0);
  }

  private adopt(settings: RemailerSettings): void {
    checkLists(settings);
    for (const { maildir } of settings.gateways) if (maildir !== undefined) claimMaildir(maildir);
    this.state.settings = settings;
    for (const warning of settings.warnings) this.state.log.warn(warning);
    const wantsDummies = settings.incoming.enabled && settings.mix.dummyMean > 0;
    if (wantsDummies && settings.directory.fingerprints.length === 0)
      this.state.log.warn(
        'Without ServerURL and Fingerprint this remailer knows no paths, and sends no dummy packets.',
      );
  }

  private async run(): Promise<void> {
    const { state } = this;
    const { settings, clock, log } = state;
    this.adopt(settings);
    state.statistics.save(settings.stats, clock());
    this.exit.reassembly.allowFor(this.watch.downtime);
    if (this.watch.downtime > settings.mix.loopTimeout / 12) this.looping.forgetAll();
    this.watch.look(undefined);
    const { enabled, listenHost, listenPort } = settings.incoming;
    await Promise.all([
      this.keys.maintain(settings, clock(), this.watch.trusted),
      this.gateways.renewKeys(),
      enabled && this.listener.renew(),
    ]);
    if (enabled) await this.listener.listen(listenHost, listenPort);
    log.info(`${settings.nickname} is listening.`);
    void this.maintain();
    this.courier.dispatch();
    this.keepDoing(this.collect.bind(this), (interval) => Math.min(interval, MAILDIR_PAUSE));
    this.keepDoing(this.mix.bind(this), (interval) => interval);
    this.keepDoing(this.tidy.bind(this), (interval) => Math.min(Math.max(interval, 1), MINUTE));
    this.keepDoing(this.maintain.bind(this), (interval) => Math.min(Math.max(10 * interval, 2), 10 * MINUTE));
  }

  /** Each pause follows from the mix interval as it is set then. */
  private keepDoing(task: () => void | Promise<void>, pauseFor: (interval: number) => number): void {
    const { state } = this;
    const pause = (): number => pauseFor(state.settings.mix.interval);
    this.loops.push(repeat(pause, task, state.signal, state.log.failure));
  }
}
