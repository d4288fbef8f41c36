import { batches } from '../../base/collections.js';
import { fail, hasReason } from '../../base/errors.js';
import { plural, quote } from '../../base/text.js';
import type { ImapServer } from '../../config/mailbox-settings.js';
import { sha256 } from '../../crypto/hash.js';
import { imapCause, ImapConnection } from '../../mail/imap.js';
import type { Context } from '../call/context.js';
import { MAX_INPUT_SIZE } from '../call/read-input.js';
import { Collected, type Place } from '../store/collected.js';
import { Sieve } from './collected-mail.js';
import { PartlyRead } from './source.js';

// Every new mail is downloaded whole. A search would tell the provider what the user is looking for.

/** The place in a folder is stored after so many mails. */
const BATCH_SIZE = 1000;
const MAX_CONNECTIONS = 5;
/** The most seconds that a check waits. */
const PATIENCE = 30;
/** A server that holds back more of a batch is busy, and the folder is left for the next fetch. */
const MAX_OWED = 50;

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
    const isConfig = hasReason(error, 'bad-config');
    const advice = isConfig || cause.includes('Check') ? '' : ` ${adviceFor(cause)}`;
    return fail(
      isConfig ? 'bad-config' : 'network',
      `Reading the IMAP server ${server.host} failed: ${cause}.${advice}`,
    );
  }
}

function adviceFor(cause: string): string {
  if (cause.includes('certificate')) return 'Check IMAPServer and IMAPCAFile.';
  if (cause.includes('authentication')) return 'Check IMAPAuth.';
  if (/timeout|greeting/i.test(cause)) return 'If it speaks TLS on that port, set "IMAPSecurity: tls".';
  return cause.includes('is kept')
    ? 'Fetch again.'
    : 'Check IMAPServer and IMAPSecurity, or try again later.';
}

class ImapDownload {
  count = 0;
  private total = 0;
  /** How often a place has moved on. */
  private moves = 0;
  private readonly places = new Map<string, Place>();
  private readonly sieve: Sieve;
  private readonly collected: Collected;

  constructor(
    private readonly context: Context,
    private readonly server: ImapServer,
  ) {
    this.sieve = new Sieve(context);
    this.collected = new Collected(context.store);
  }

  /**
   * Reads the new mail of every folder, and only then asks again for what did not come, as a server may hang up at one
   * broken mail. Returns false where the connection was cut, and another is worth a try.
   */
  async readAll(connection: ImapConnection, mayReconnect: boolean): Promise<boolean> {
    const [folders, causes] = [await connection.folders(), new Set<string>()];
    const steps = [
      ...folders.map((folder) => () => this.readNew(connection, folder)),
      ...folders.map((folder) => () => this.readOwed(connection, folder)),
    ];
    for (const [at, step] of steps.entries()) {
      const before = this.moves;
      try {
        await step();
      } catch (error) {
        if (hasReason(error, 'storage') || this.context.signal?.aborted) throw error;
        if (!connection.isOpen && mayReconnect && this.moves > before) return false;
        if (!connection.isOpen && at < folders.length)
          fail('network', 'the connection was cut. What had come is kept');
        causes.add(imapCause(error));
        if (!connection.isOpen) break;
      }
    }
    return causes.size === 0 || fail('network', [...causes].join('; '));
  }

  get hasBegun(): boolean {
    return this.places.size > 0;
  }

  private nameOf(folder: string): Buffer {
    return sha256(JSON.stringify([this.server.host, this.server.login.user, folder]));
  }

  private async readNew(connection: ImapConnection, folder: string): Promise<void> {
    const { validity, next, count } = await connection.examine(folder);
    const stored = this.collected.placeIn(this.nameOf(folder), validity);
    // A server that was restored from a backup may use numbers again, and not say so.
    const place = next > stored.last ? stored : { validity, last: 0, owed: [] };
    this.places.set(folder, place);
    if (place !== stored) this.collected.notePlace(this.nameOf(folder), place);
    const uids = count > 0 && next > place.last + 1 ? await connection.numbersAfter(place.last) : [];
    this.total = this.count + uids.length;
    for (const batch of batches(uids, BATCH_SIZE)) {
      if (this.sieve.isFull()) return;
      const [awaited, final = 0] = [new Set(batch), batch.at(-1)];
      const failure = await this.take(connection, folder, awaited);
      // After a cut, only the next mail is in doubt. After a refusal, the server has sent all that it can.
      const owed = failure === undefined ? [] : [...awaited].slice(0, connection.isOpen ? undefined : 1);
      const [unread = final + 1] = [...awaited].slice(owed.length);
      Object.assign(place, { last: unread - 1, owed: [...place.owed, ...owed] });
      this.collected.notePlace(this.nameOf(folder), place);
      this.moves++;
      if (failure && (!connection.isOpen || owed.length > MAX_OWED)) throw failure;
    }
  }

  private async readOwed(connection: ImapConnection, folder: string): Promise<void> {
    const place = this.places.get(folder);
    if (!place?.owed.length || (await connection.examine(folder)).validity !== place.validity) return;
    let failure: Error | undefined;
    for (const uid of place.owed) {
      const awaited = new Set([uid]);
      if (this.sieve.isFull() || !connection.isOpen) break;
      failure = (await this.take(connection, folder, awaited)) ?? failure;
      // One that fails goes to the end, so that it holds up no other.
      place.owed = [...place.owed.filter((one) => one !== uid), ...awaited];
      this.collected.notePlace(this.nameOf(folder), place);
    }
    if (failure)
      fail(
        'network',
        `it does not hand over ${plural(place.owed.length, 'mail')} in ${quote(folder)}, such as that with the UID ${place.owed.at(-1) ?? ''} (${imapCause(failure)}). Check that with your mail reader`,
      );
  }

  /** Sifts the mails with the `awaited` numbers, and strikes off each that is dealt with. Returns the server's failure. */
  private async take(
    connection: ImapConnection,
    folder: string,
    awaited: Set<number>,
  ): Promise<Error | undefined> {
    try {
      for await (const { uid, bytes, time } of connection.mails(
        Math.min(...awaited),
        Math.max(...awaited),
        MAX_INPUT_SIZE,
      )) {
        if (this.sieve.isFull()) return undefined;
        await this.sieve.offer(bytes, { place: `the folder ${quote(folder)}`, time });
        this.count += Number(awaited.delete(uid));
        this.context.progress('downloading', this.count, Math.max(this.count, this.total));
      }
      // Any that did not come have left the folder meanwhile.
      awaited.clear();
      return undefined;
    } catch (error) {
      if (hasReason(error, 'storage')) throw error;
      return error as Error;
    }
  }
}

/** Sifts the new mail on an IMAP server, and returns the number of all new mails. It needs no keyring. */
export async function downloadImap(context: Context, server: ImapServer): Promise<number> {
  const download = new ImapDownload(context, server);
  let [connections, isDone] = [0, false];
  try {
    while (!isDone)
      isDone = await withImap(context, server, (connection) =>
        download.readAll(connection, ++connections < MAX_CONNECTIONS),
      );
  } catch (error) {
    throw hasReason(error, 'network') && download.hasBegun ? new PartlyRead(error, download.count) : error;
  }
  return download.count;
}

/** Logs in and opens each folder, and takes no mail. Says what it found. */
export function checkImap(context: Context, server: ImapServer): Promise<string> {
  const timeout = Math.min(context.settings.timeout, PATIENCE);
  return withImap(
    context.derive({ settings: { ...context.settings, timeout } }),
    server,
    async (connection) => {
      const folders = await connection.folders();
      for (const folder of folders) await connection.examine(folder);
      return `${server.host} takes the login, and has ${folders.map(quote).join(', ')}.`;
    },
  );
}
