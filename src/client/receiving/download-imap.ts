import { batches } from '../../base/collections.js';
import { fail, hasReason } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { ImapServer } from '../../config/mailbox-settings.js';
import { sha256 } from '../../crypto/hash.js';
import { imapCause, ImapConnection } from '../../mail/imap.js';
import type { Context } from '../call/context.js';
import { MAX_INPUT_SIZE } from '../call/read-input.js';
import { Collected } from '../store/collected.js';
import { Sieve } from './collected-mail.js';

// Every new mail is downloaded whole. A search would tell the provider what the user is looking for.

/** The place in a folder is stored after so many mails. */
const BATCH_SIZE = 1000;
const MAX_CONNECTIONS = 5;

/** Runs `work` in a session, and puts any failure of the server into words. */
async function withImap<Result>(
  context: Context,
  server: ImapServer,
  work: (connection: ImapConnection) => Promise<Result>,
): Promise<Result> {
  const { settings, signal, passwords } = context;
  let connection: ImapConnection | undefined;
  try {
    connection = await ImapConnection.open(passwords.applyTo(server), { ...settings, signal });
    const result = await work(connection);
    await connection.logOut();
    return result;
  } catch (error) {
    connection?.close();
    signal?.throwIfAborted();
    if (hasReason(error, 'storage')) throw error;
    const cause = imapCause(error).replace(/\.$/, '');
    const advice = /Check|Set /.test(cause)
      ? ''
      : cause.includes('certificate')
        ? ' Check IMAPServer and IMAPCAFile.'
        : ' Check IMAPServer and IMAPSecurity, or try again later.';
    return fail(
      hasReason(error, 'bad-config') ? 'bad-config' : 'network',
      `The IMAP server ${server.host} cannot be read: ${cause}.${advice}`,
    );
  }
}

class ImapDownload {
  count = 0;
  private readonly sieve: Sieve;
  private readonly collected: Collected;

  constructor(
    private readonly context: Context,
    private readonly server: ImapServer,
  ) {
    this.sieve = new Sieve(context);
    this.collected = new Collected(context.store);
  }

  /** A folder that fails does not hold up the others. Returns false where the connection was cut after some mail had come. */
  async readAll(connection: ImapConnection, mayReconnect: boolean): Promise<boolean> {
    const [before, causes] = [this.count, [] as string[]];
    for (const folder of await connection.folders()) {
      try {
        await this.read(connection, folder);
      } catch (error) {
        if (hasReason(error, 'storage') || this.context.signal?.aborted) throw error;
        if (!connection.isOpen && mayReconnect && this.count > before) return false;
        if (!connection.isOpen) fail('network', 'the connection was cut. What had come is kept');
        causes.push(imapCause(error));
      }
    }
    return causes.length === 0 || fail('network', causes.join('; '));
  }

  private async read(connection: ImapConnection, folder: string): Promise<void> {
    const { context, server, collected } = this;
    const name = sha256(JSON.stringify([server.host, server.login.user, folder]));
    const { validity, next, count } = await connection.examine(folder);
    let last = collected.lastRead(name, validity);
    // A server that was restored from a backup may use numbers again, and not say so.
    if (next <= last) collected.noteRead(name, validity, (last = 0));
    const uids = count > 0 && next > last + 1 ? await connection.numbersAfter(last) : [];
    let [done, refusal] = [0, undefined as unknown];
    for (const batch of batches(uids, BATCH_SIZE)) {
      const [first = 0, final = 0] = [batch[0], batch.at(-1)];
      const awaited = new Set(batch);
      try {
        for await (const { uid, bytes, time } of connection.mails(first, final, MAX_INPUT_SIZE)) {
          if (this.sieve.isFull()) return;
          await this.sieve.offer(bytes, { place: `the folder ${quote(folder)}`, time });
          this.count += Number(awaited.delete(uid));
          context.progress('downloading', ++done, uids.length);
        }
        // Any that did not come have left the folder meanwhile.
        awaited.clear();
      } catch (error) {
        if (!connection.isOpen || hasReason(error, 'storage')) throw error;
        refusal ??= error;
      } finally {
        // The place never passes a mail that the server still owes.
        const [owed = final + 1] = awaited;
        if (first === uids.find((uid) => uid > last) && owed > first)
          collected.noteRead(name, validity, (last = owed - 1));
      }
    }
    if (refusal !== undefined)
      fail('network', `some mail in ${quote(folder)} was held back, as ${imapCause(refusal)}`);
  }
}

/** Sifts the new mail on an IMAP server, and returns the number of all new mails. It needs no keyring. */
export async function downloadImap(context: Context, server: ImapServer): Promise<number> {
  const download = new ImapDownload(context, server);
  let [connections, isDone] = [0, false];
  while (!isDone)
    isDone = await withImap(context, server, (connection) =>
      download.readAll(connection, ++connections < MAX_CONNECTIONS),
    );
  return download.count;
}

/** Logs in and opens each folder, and takes no mail. Says what it found. */
export function checkImap(context: Context, server: ImapServer): Promise<string> {
  return withImap(context, server, async (connection) => {
    const folders = await connection.folders();
    for (const folder of folders) await connection.examine(folder);
    return `${server.host} takes the login, and has ${folders.map(quote).join(', ')}.`;
  });
}
