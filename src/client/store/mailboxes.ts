import { sum } from '../../base/collections.js';
import type { BlockSecrets } from '../../type1/layers.js';
import type { NymKeys } from '../../type1/nym.js';
import type { SurbInfo } from '../api/index.js';
import type { Nym } from '../api/news.js';
import { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';

/** A reply block of ours that ends in the newsgroup. */
export interface BlockRecord extends BlockSecrets {
  type: 'block';
  identity: string;
  digest: string;
  expires: number;
  firstHop: string;
  isAnswered?: true;
  /** The conversation whose first message enclosed it. */
  conversation?: string;
}

export interface NymRecord extends NymKeys, Omit<Nym, 'nym'> {
  type: 'nym';
  /** Its address. */
  identity: string;
  /** Every way by which its mail has been asked to come. With a shared mailbox there are no passphrases. */
  ways: BlockSecrets[];
  /** The server was given a reply block that is not confirmed yet. */
  hasNewBlock?: boolean;
  /** The address that the server wants a mail at. */
  confirmTo?: string;
}

export type Mailbox = BlockRecord | NymRecord;

/** The secrets by which the user's articles are found and opened, sealed under the keyring. */
export class Mailboxes {
  constructor(private readonly context: Context) {}

  all(identity?: string): Mailbox[] {
    const { store, vault } = this.context;
    const query = 'SELECT tag, sealed FROM mailboxes';
    const rows =
      identity === undefined
        ? store.all<SealedRow>(query)
        : store.all<SealedRow>(`${query} WHERE identity_tag = ?`, vault.tag('identity', identity));
    return rows.map((row) => vault.openRecord(row) as Mailbox);
  }

  blocks(identity?: string): BlockRecord[] {
    return this.all(identity).filter((one) => one.type === 'block');
  }

  nyms(identity?: string): NymRecord[] {
    return this.all(identity).filter((one) => one.type === 'nym');
  }

  save(record: Mailbox): void {
    const { store, vault } = this.context;
    const tag = this.tagOf(record);
    store.run(
      'INSERT OR REPLACE INTO mailboxes VALUES (?, ?, ?)',
      tag,
      vault.tag('identity', record.identity),
      vault.sealRecord(tag, record),
    );
  }

  /** Returns their number. */
  forget(records: Mailbox[]): number {
    return sum(
      records.map((record) =>
        this.context.store.run('DELETE FROM mailboxes WHERE tag = ?', this.tagOf(record)),
      ),
    );
  }

  private tagOf(record: Mailbox): Buffer {
    return this.context.vault.tag('mailbox', record.type === 'block' ? record.digest : record.identity);
  }
}

export function describeBlock(
  { digest, expires, identity, firstHop, isAnswered }: BlockRecord,
  now: number,
): SurbInfo {
  const state = isAnswered ? 'used' : expires <= now ? 'expired' : 'unused';
  return { digest, expires, state, origin: 'issued', identity, handle: digest, firstHop };
}
