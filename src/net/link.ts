import { constants } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import { fail, MixminionError } from '../base/errors.js';
import { timerDelay } from '../base/time.js';

const MAX_LINE = 1024;

/** TLS 1.3 alone, or besides it the one suite of TLS 1.0 that the original speaks. Sessions are never resumed. */
export function tlsOptions(legacy: boolean): SecureContextOptions {
  const secureOptions = constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION;
  if (!legacy) return { minVersion: 'TLSv1.3', secureOptions };
  return { minVersion: 'TLSv1', ciphers: 'DHE-RSA-AES128-SHA:@SECLEVEL=0', secureOptions };
}

/** Reads exact amounts from a socket. The time limit is on whole steps, so a trickle of bytes cannot outlast it. */
export class Link {
  private readonly chunks: AsyncIterator<Buffer, undefined>;
  private pending: Buffer = Buffer.alloc(0);
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly socket: Socket) {
    socket.on('error', () => socket.destroy());
    socket.on('close', () => clearTimeout(this.timer));
    this.chunks = socket.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer, undefined>;
  }

  /** Cuts the connection unless this is called again within `seconds`. */
  expectWithin(seconds: number): void {
    clearTimeout(this.timer);
    if (this.socket.destroyed) return;
    const cut = (): void =>
      void this.socket.destroy(new MixminionError('network', 'it did not answer in time'));
    this.timer = setTimeout(cut, timerDelay(seconds));
  }

  /** Returns undefined where the peer hung up first. */
  async read(count: number): Promise<Buffer | undefined> {
    const parts = [this.pending];
    for (let length = this.pending.length; length < count;) {
      const { value } = await this.chunks.next();
      if (!value) return undefined;
      parts.push(value);
      length += value.length;
    }
    const joined = parts.length === 1 ? this.pending : Buffer.concat(parts);
    this.pending = joined.subarray(count);
    return joined.subarray(0, count);
  }

  async readLine(): Promise<string> {
    let line = '';
    while (!line.endsWith('\n')) {
      const byte = line.length < MAX_LINE ? await this.read(1) : undefined;
      line += byte?.toString('latin1') ?? fail('network', 'it does not speak MMTP');
    }
    return line;
  }
}
