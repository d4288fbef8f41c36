import { systemClock, timerDelay } from '../../base/time.js';
import { Vault } from './vault.js';

/** Timers stand still while a machine sleeps, so the wall clock is looked at this often. */
const LOOK_EVERY = 1;

/** Holds the open keyring until it has been idle too long, by the time awake or by the wall clock. */
export class IdleLock {
  private held: Vault | undefined;
  private deadline = { wall: Infinity, awake: Infinity };
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly onLock?: () => void) {}

  get vault(): Vault | undefined {
    if (systemClock() >= this.deadline.wall || process.uptime() >= this.deadline.awake) this.lock();
    return this.held;
  }

  open(vault: Vault, idle: number): void {
    this.lock();
    this.held = vault;
    this.use(idle);
    this.timer = setInterval(() => this.vault, timerDelay(LOOK_EVERY)).unref();
  }

  /** Keeps it open for `idle` more seconds, unless its time is already up. */
  use(idle: number): void {
    if (this.vault) this.deadline = { wall: systemClock() + idle, awake: process.uptime() + idle };
  }

  lock(): void {
    const wasOpen = this.held !== undefined;
    clearInterval(this.timer);
    this.held = undefined;
    this.deadline = { wall: Infinity, awake: Infinity };
    if (wasOpen) this.onLock?.();
  }
}
