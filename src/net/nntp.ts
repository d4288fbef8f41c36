import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isIP, type Socket } from 'node:net';
import { connect } from 'node:tls';
import { fail } from '../base/errors.js';
import { crossesNoWire } from '../base/hosts.js';
import { KIB, MIB, printable } from '../base/text.js';
import { timerDelay } from '../base/time.js';
import type { NewsServer } from '../config/news-settings.js';
import { dial, type DialOptions } from './dial.js';

/** RFC 3977 allows a status line 512 bytes. */
const MAX_STATUS_SIZE = 4 * KIB;
/** A server that never ends an article is left after this much. */
const MAX_SKIPPED_SIZE = 64 * MIB;
/** The commands that are sent before their answers are read. */
const WINDOW = 16;

/** After 400 and 502 a server hangs up, and its words are the only reason given. */
const NOT_CLOSING = /^(?!400|502)/;

const idIn = (status: string): string | undefined =>
  /^22\d +\d+ +(<[!-;=?-~]+@[!-;=?-~]+>)/.exec(status)?.[1];
const inQuotes = (status: string): string => `"${printable(status).slice(0, 200)}"`;

/** The little of NNTP that reading one group takes. */
export class NewsConnection {
  private pending: Buffer = Buffer.alloc(0);
  private chunks: AsyncIterator<Buffer, undefined>;

  private constructor(
    private socket: Socket,
    private readonly options: DialOptions,
  ) {
    this.chunks = this.listenTo(socket);
    options.signal?.addEventListener('abort', this.close);
  }

  static async open(
    server: NewsServer,
    password: string | undefined,
    options: DialOptions,
  ): Promise<NewsConnection> {
    if (server.login && server.security === 'none' && !crossesNoWire(server.host, options.proxy))
      fail(
        'bad-config',
        `The login would travel to ${server.host} in the clear. Set NNTPSecurity to tls or starttls.`,
      );
    const connection = new NewsConnection(await dial(server, options), options);
    try {
      await connection.greet(server, password);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** Selects a group, and returns its first and last article number. */
  async group(name: string): Promise<{ low: number; high: number }> {
    const status = await this.ask(`GROUP ${name}`, /^(211|411|480)/);
    if (status.startsWith('411'))
      fail('network', `it does not carry ${name}, and answered ${inQuotes(status)}`);
    if (status.startsWith('480')) fail('network', `it wants a login, and answered ${inQuotes(status)}`);
    const [, low, high] =
      /^211 +\d+ +(\d{1,15}) +(\d{1,15})/.exec(status) ?? fail('network', `it answered ${inQuotes(status)}`);
    return { low: Number(low), high: Number(high) };
  }

  /** Yields each number with its article; or with undefined where that is gone, and null where it exceeds `limit`. */
  async *articles(
    numbers: number[],
    limit: number,
  ): AsyncGenerator<[number, Buffer | undefined | null, id: string | undefined]> {
    for (let start = 0; start < numbers.length; start += WINDOW) {
      const window = numbers.slice(start, start + WINDOW);
      this.socket.write(window.map((number) => `ARTICLE ${number}\r\n`).join(''));
      for (const number of window) {
        const status = await this.expect(/^(220|423|430)/);
        yield [number, status.startsWith('220') ? await this.text(limit) : undefined, idIn(status)];
      }
    }
  }

  /** The Message-ID of an article, if the server has it and says. */
  async idOf(number: number): Promise<string | undefined> {
    return idIn(await this.ask(`STAT ${number}`, NOT_CLOSING));
  }

  /** A socket that is left half open would show the server when this process ends. */
  async quit(): Promise<void> {
    await this.ask('QUIT', /^/).catch(() => undefined);
    this.close();
  }

  readonly close = (): void => {
    this.socket.destroy();
    this.options.signal?.removeEventListener('abort', this.close);
  };

  private listenTo(socket: Socket): AsyncIterator<Buffer, undefined> {
    socket.setTimeout(timerDelay(this.options.timeout), () =>
      socket.destroy(new Error('it did not answer in time')),
    );
    return socket.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer, undefined>;
  }

  private async greet(server: NewsServer, password: string | undefined): Promise<void> {
    if (server.security === 'tls') await this.secure(server);
    await this.expect(/^20[01]/);
    // Some servers do not know this command, or want the login first.
    await this.ask('MODE READER', NOT_CLOSING);
    if (server.security === 'starttls') {
      await this.ask('STARTTLS', /^382/);
      await this.secure(server);
    }
    if (!server.login) return;
    if (/[\r\n]/.test(server.login.user + (password ?? '')))
      fail('bad-config', 'The login of the news server must be one line.');
    if ((await this.ask(`AUTHINFO USER ${server.login.user}`, /^[23]81/)).startsWith('381'))
      await this.ask(`AUTHINFO PASS ${password ?? ''}`, /^281/);
  }

  /** What came before the handshake could be anyone's, and is dropped. */
  private async secure({ host, caFile }: NewsServer): Promise<void> {
    await this.chunks.return?.();
    this.socket.setTimeout(0);
    this.pending = Buffer.alloc(0);
    const ca = caFile === undefined ? undefined : readFileSync(caFile);
    this.socket = connect({ socket: this.socket, host, servername: isIP(host) ? undefined : host, ca });
    this.socket.on('error', this.close);
    this.chunks = this.listenTo(this.socket);
    await once(this.socket, 'secureConnect', { signal: this.options.signal });
  }

  private ask(command: string, expected: RegExp): Promise<string> {
    this.socket.write(`${command}\r\n`);
    return this.expect(expected);
  }

  private async expect(expected: RegExp): Promise<string> {
    const status = (await this.line(MAX_STATUS_SIZE)).toString('latin1');
    return expected.test(status) ? status : fail('network', `it answered ${inQuotes(status)}`);
  }

  private async line(limit: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let size = 0; !this.pending.includes('\n');) {
      parts.push(this.pending);
      size += this.pending.length;
      if (size > limit) fail('network', 'it sent a line without an end');
      this.pending = (await this.chunks.next()).value ?? fail('network', 'it hung up');
    }
    const end = this.pending.indexOf('\n');
    const line = Buffer.concat([...parts, this.pending.subarray(0, end)]);
    this.pending = this.pending.subarray(end + 1);
    return line.at(-1) === 0x0d ? line.subarray(0, -1) : line;
  }

  /** Reads up to the lone dot, and gives lines with LF ends. */
  private async text(limit: number): Promise<Buffer | null> {
    const lines: string[] = [];
    for (let size = 0; size <= MAX_SKIPPED_SIZE;) {
      const line = (await this.line(MAX_SKIPPED_SIZE)).toString('latin1');
      if (line === '.') return size > limit ? null : Buffer.from(lines.join(''), 'latin1');
      size += line.length + 1;
      if (size <= limit) lines.push(`${line.replace(/^\./, '')}\n`);
    }
    return fail('network', 'it sent an article without an end');
  }
}
