import { appendFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { classify } from '../base/errors.js';
import { formatTime, HOUR, type Clock } from '../base/time.js';
import { makePrivateFolder } from './files.js';

const NAMES = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR'];

/** A daemon's log. Anything that happens to a single packet or batch belongs at `debug`. */
export class Log {
  private readonly lastSaid = new Map<string, number>();

  constructor(
    private readonly settings: () => { level: number; file: string },
    private readonly clock: Clock,
    private readonly echo?: (line: string) => void,
  ) {}

  debug(message: string): void {
    this.write(1, message);
  }

  info(message: string): void {
    this.write(2, message);
  }

  warn(message: string): void {
    this.write(3, message);
  }

  /** For trouble that traffic brings to light: said once an hour, and dated to the hour. */
  warnHourly(message: string): void {
    const hour = Math.floor(this.clock() / HOUR) * HOUR;
    if (this.lastSaid.get(message) !== hour) this.write(3, message, hour);
    this.lastSaid.set(message, hour);
  }

  readonly failure = (error: unknown): void => this.warnHourly(classify(error).message);

  private write(level: number, message: string, time = this.clock()): void {
    const { level: least, file } = this.settings();
    if (level < least) return;
    const line = `${formatTime(time)} ${NAMES[level] ?? ''} ${message}\n`;
    this.echo?.(line);
    try {
      makePrivateFolder(dirname(file));
      appendFileSync(file, line, { mode: 0o600 });
    } catch {
      // A full disk must not stop the daemon, which has to go on refusing packets.
    }
  }
}
