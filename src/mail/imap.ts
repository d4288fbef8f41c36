import type * as Imap from 'imapflow';
import { isIP } from 'node:net';
import { connect, type TLSSocket } from 'node:tls';
import { fail, MixminionError } from '../base/errors.js';
import { onDemand } from '../base/package.js';
import { MIB, printable, quote } from '../base/text.js';
import { timerDelay } from '../base/time.js';
import { objectionTo } from '../config/mail-route.js';
import { IMAP_SERVICES, type ImapServer } from '../config/mailbox-settings.js';
import { causeOf } from '../net/causes.js';
import { dial, type DialOptions } from '../net/dial.js';
import { readNamedFile } from '../storage/files.js';
import { holdsOwnMail } from './maildir.js';
import { refusedLogin, usesToken, withoutSecret, withPassword } from './password.js';

const imapflow = onDemand('imapflow') as () => typeof Imap;

const MAX_CA_FILE_SIZE = 16 * MIB;
const MAX_NAMED_FOLDERS = 20;
const JUNK = /^(junk( e-?mail)?|spam|bulk( mail)?)$/i;
/** The library would tell the server its name and version. */
const NO_NAME = { name: '', version: '', vendor: '', 'support-url': '' };

export interface ImapMail {
  uid: number;
  bytes: Buffer;
  /** When the server says that it came. */
  time: number | undefined;
}

/** A failure in a few words, with the server's own where it gave some. */
export function imapCause(error: unknown, secret?: string): string {
  const { responseText, reason } = error as { responseText?: unknown; reason?: unknown };
  const quoted = (words: string): string => `"${printable(withoutSecret(words, secret)).slice(0, 300)}"`;
  if (typeof responseText === 'string') return `it answered ${quoted(responseText)}`;
  const isGoodbye =
    typeof reason === 'string' && reason.includes(' ') && causeOf(error).startsWith('Connection');
  if (isGoodbye) return `it hung up with ${quoted(reason)}`;
  return error instanceof MixminionError ? error.message : withoutSecret(causeOf(error), secret);
}

/** A session that only reads: it opens folders with EXAMINE, and takes mail with BODY.PEEK. */
export class ImapConnection {
  private constructor(
    private readonly client: Imap.ImapFlow,
    private readonly server: ImapServer,
    readonly close: () => void,
  ) {}

  static open(server: ImapServer, options: DialOptions): Promise<ImapConnection> {
    const objection = objectionTo(server, options.proxy, 'IMAP');
    if (objection !== undefined) fail('bad-config', objection);
    return withPassword({ ...server, services: IMAP_SERVICES }, server.login, options, (pass) =>
      ImapConnection.logIn(server, pass, options),
    );
  }

  private static async logIn(
    server: ImapServer,
    pass: string,
    options: DialOptions,
  ): Promise<ImapConnection> {
    const { host, port, security, login, caFile } = server;
    const { ImapFlow } = imapflow();
    const ca = caFile === undefined ? undefined : readNamedFile(caFile, MAX_CA_FILE_SIZE);
    const socket = await dial(server, options);
    const secured = (onSecure: () => void): TLSSocket =>
      connect({ socket, host, servername: isIP(host) ? undefined : host, ca }, onSecure);
    const offered = (): string[] => [...client.capabilities.keys()].map((name) => name.replace('AUTH=', ''));
    const timeout = timerDelay(options.timeout);
    const client: Imap.ImapFlow = new ImapFlow({
      ...{ host, port, secure: security === 'tls', doSTARTTLS: security === 'starttls' },
      ...{ connectionTimeout: timeout, greetingTimeout: timeout, socketTimeout: timeout },
      // Compression would let a sender's text, and the size on the wire, probe the other mail.
      ...{
        logger: false,
        clientInfo: NO_NAME,
        disableAutoIdle: true,
        disableCompression: true,
        disableAutoEnable: true,
      },
      auth: {
        user: login.user,
        pass,
        get accessToken() {
          return usesToken(login, offered()) ? pass : undefined;
        },
      },
      transport: {
        connect: ({ secure }, onConnect) => (secure ? secured(onConnect) : (setImmediate(onConnect), socket)),
        upgrade: (_plain, _options, onSecure) => secured(onSecure),
      },
    });
    const close = (): void => {
      options.signal?.removeEventListener('abort', close);
      client.close();
      socket.destroy();
    };
    // The command that is under way fails too, and says why.
    client.on('error', close);
    options.signal?.addEventListener('abort', close);
    try {
      options.signal?.throwIfAborted();
      await client.connect();
      return new ImapConnection(client, server, close);
    } catch (error) {
      const { authenticationFailed, serverResponseCode } = error as Record<string, unknown>;
      const cause = imapCause(error, pass);
      const isRefused = authenticationFailed === true && serverResponseCode !== 'UNAVAILABLE';
      const failure = isRefused
        ? refusedLogin('IMAP', login, offered(), cause)
        : new MixminionError('network', cause);
      close();
      throw failure;
    }
  }

  get isOpen(): boolean {
    return this.client.usable;
  }

  /** The folders that the settings mean. */
  async folders(): Promise<string[]> {
    const { folders } = this.server;
    if (folders.length > 0 && !folders.includes('*')) return folders;
    const all = (await this.client.list()).filter(
      ({ flags }) => !flags.has('\\Noselect') && !flags.has('\\NonExistent'),
    );
    const isWanted = ({ name, specialUse = '' }: Imap.ListResponse): boolean =>
      folders.length > 0
        ? !holdsOwnMail(name) && !/Sent|Drafts|All/.test(specialUse)
        : specialUse === '\\Junk' || JUNK.test(name);
    return [...new Set(['INBOX', ...all.filter(isWanted).map(({ path }) => path)])];
  }

  /** Opens a folder. Its numbers mean the same mails for as long as `validity` stays. */
  async examine(folder: string): Promise<{ validity: string; next: number; count: number }> {
    const { uidValidity, uidNext, exists } = await this.client
      .mailboxOpen(folder, { readOnly: true })
      .catch(async (error: unknown) => {
        if (!this.isOpen) throw error;
        const known = (await this.client.list()).slice(0, MAX_NAMED_FOLDERS).map(({ path }) => quote(path));
        return fail(
          'network',
          `the folder ${quote(folder)} does not open, as ${imapCause(error)}. Check IMAPFolders; it has ${known.join(', ')}`,
        );
      });
    return { validity: String(uidValidity), next: uidNext || Infinity, count: exists };
  }

  /** The numbers above `last` in the open folder, from low to high. */
  async numbersAfter(last: number): Promise<number[]> {
    const uids = await this.client.search({ uid: `${last + 1}:*` }, { uid: true });
    if (!Array.isArray(uids))
      fail('network', this.isOpen ? 'it refuses to list the mail' : 'the connection was cut');
    return uids.filter((uid) => uid > last).sort((a, b) => a - b);
  }

  /** The mails from one number to another, each cut to `limit` bytes. It ends only if the server has sent all. */
  async *mails(from: number, to: number, limit: number): AsyncGenerator<ImapMail> {
    const query = { uid: true, internalDate: true, source: { start: 0, maxLength: limit } };
    for await (const { uid, source, internalDate } of this.client.fetch(`${from}:${to}`, query, {
      uid: true,
    })) {
      const time = internalDate instanceof Date ? internalDate.getTime() / 1000 : undefined;
      if (source) yield { uid, bytes: source, time };
    }
    if (!this.isOpen) fail('network', 'the connection was cut');
  }

  async logOut(): Promise<void> {
    await this.client.logout().catch(() => undefined);
    this.close();
  }
}
