import { createCipheriv } from 'node:crypto';
import { hasReason } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { dayOf } from '../base/time.js';
import { sha256 } from '../crypto/hash.js';
import { joinShares, readPart, type Part } from '../letter/parts.js';
import { findTexts } from '../mail/find-texts.js';
import { needsRecoveryKey, readSigned, unpackRequest, type Request, type Signed } from '../nym/request.js';
import { Accounts, type Account } from './accounts.js';
import { refuse } from './refusal.js';
import { RequestKeys } from './request-keys.js';
import type { State } from './state.js';

// Takes a request out of its mail, and checks who has signed it. Nothing large is inflated or stored for a stranger.

/** A request whose signature is good. */
export interface Opened {
  name: string;
  request: Request;
  mail: Buffer;
  /** The key that has signed it. */
  signer: string;
  /** The id of the parts that it came in. */
  parts?: string;
}

const MAX_CREATE_SIZE = 8 * KIB;
/** About 11 MB for each nym. */
const MAX_WAITING_PARTS = 1000;

const BEGIN = '-----BEGIN AGE ENCRYPTED FILE-----';

export const refuseAsJunk = (): never => refuse(550, '5.7.1 This is no request that this server can follow');

/** Exits put a notice before the armor, or escape its dashes. */
function ageFileIn(text: string): Buffer[] {
  const start = text.indexOf(BEGIN) + BEGIN.length;
  const end = text.indexOf('-', start);
  return start < BEGIN.length || end < 0 ? [] : [Buffer.from(text.slice(start, end), 'base64')];
}

/** Only the parts themselves hold their id. So the disk has a hash of it, and their shares encrypted under another. */
const storedIdOf = ({ id }: Part): string => sha256('stored id\n', id).toString('hex');

function crypt({ id }: Part, index: number, share: Buffer): Buffer {
  return createCipheriv('aes-256-ctr', sha256(`share ${index}\n`, id), Buffer.alloc(16)).update(share);
}

/** Stores a part, and returns the whole once it has enough of them. */
function gather({ store, clock }: State, nym: number, part: Part): Buffer | undefined {
  const [{ index, share, need }, id] = [part, storedIdOf(part)];
  if (store.get('SELECT 1 FROM requests WHERE nym = ? AND id = ?', nym, id)) return undefined;
  const query = 'SELECT number, share FROM parts WHERE nym = ? AND id = ?';
  const rows = store.all<{ number: number; share: Buffer }>(query, nym, id);
  const shares = new Map(rows.map((row) => [row.number, crypt(part, row.number, row.share)])).set(
    index,
    share,
  );
  if (shares.size >= need) return joinShares(part, shares);
  if (store.count('SELECT count(*) AS n FROM parts WHERE nym = ?', nym) >= MAX_WAITING_PARTS)
    refuse(452, '4.2.2 Too many parts of requests are waiting');
  store.run(
    'INSERT OR IGNORE INTO parts VALUES (?, ?, ?, ?, ?)',
    nym,
    id,
    index,
    dayOf(clock()),
    crypt(part, index, share),
  );
  return undefined;
}

async function fromStranger(signed: Signed): Promise<Opened> {
  if (signed.content.length > MAX_CREATE_SIZE) refuseAsJunk();
  const { request, mail } = await unpackRequest(signed.content);
  return request.kind === 'create' && signed.isBy(request.signingKey)
    ? { name: signed.name, request, mail, signer: request.signingKey }
    : refuseAsJunk();
}

async function fromHolder(
  state: State,
  signed: Signed,
  account: Account,
  signer: string,
): Promise<Opened | undefined> {
  const part = readPart(signed.content);
  const packed = part ? gather(state, account.id, part) : signed.content;
  if (!packed) return undefined;
  const { request, mail } = await unpackRequest(packed);
  const expected = needsRecoveryKey(request) ? account.recoveryKey : account.signingKey;
  if (signer !== expected || (request.kind === 'create' && request.signingKey !== signer)) refuseAsJunk();
  return { name: signed.name, request, mail, signer, parts: part && storedIdOf(part) };
}

/** Undefined for a part that completes nothing. */
export async function openRequest(state: State, mail: Buffer): Promise<Opened | undefined> {
  try {
    const file = (await findTexts(mail, ageFileIn))[0]?.items[0] ?? refuseAsJunk();
    const bytes = (await new RequestKeys(state.store).open(file, state.clock())) ?? refuseAsJunk();
    const signed = readSigned(state.keys.fingerprint, bytes);
    const account = new Accounts(state.store).named(signed.name);
    const signer = account && [account.signingKey, account.recoveryKey].find((key) => signed.isBy(key));
    return await (account && signer !== undefined
      ? fromHolder(state, signed, account, signer)
      : fromStranger(signed));
  } catch (error) {
    if (hasReason(error, 'damaged', 'too-large', 'overcompressed')) refuseAsJunk();
    throw error;
  }
}
