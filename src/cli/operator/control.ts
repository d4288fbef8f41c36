import { setTimeout as sleep } from 'node:timers/promises';
import { fail } from '../../base/errors.js';
import { DaemonLock } from '../../storage/lock.js';
import type { Terminal } from '../terminal.js';

// Signals to a daemon that runs.

export interface Daemon {
  name: string;
  pidFile: string;
  /** The command that starts it. */
  start: string;
}

const STOP_PATIENCE_MS = 60_000;

const processOf = ({ name, pidFile, start }: Daemon): number =>
  new DaemonLock(pidFile).holder() ?? fail('network', `${name} is not running. Start it with ${start}.`);

export async function stopDaemon(terminal: Terminal, daemon: Daemon): Promise<void> {
  process.kill(processOf(daemon), 'SIGTERM');
  const giveUp = Date.now() + STOP_PATIENCE_MS;
  while (new DaemonLock(daemon.pidFile).holder() !== undefined) {
    if (Date.now() > giveUp) fail('network', `${daemon.name} has not stopped. Killing it loses nothing.`);
    await sleep(50);
  }
  terminal.say(`${daemon.name} has stopped.`);
}

export function reloadDaemon(terminal: Terminal, daemon: Daemon): void {
  process.kill(processOf(daemon), 'SIGHUP');
  terminal.say(
    `${daemon.name} is reading its settings again. Some need a restart, such as a new name, folder, address or port; its manual page lists them.`,
  );
}
