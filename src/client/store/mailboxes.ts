import { sum } from '../../base/collections.js';
import type { Holder } from '../../nym/holder.js';
import type { BlockSecrets } from '../../type1/layers.js';
import type { NymKeys, NymKind } from '../../type1/nym.js';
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

/** A nym at a PGP nym server. */
export interface PgpNymRecord
  extends NymKeys, Pick<Nym, 'state' | 'serverFingerprint' | 'lastUsed' | 'blockExpires'> {
  type: 'nym';
  kind: NymKind;
  /** Its address. */
  identity: string;
  /** Every way by which its mail has been asked to come. With a shared mailbox there are no passphrases. */
  ways: BlockSecrets[];
  /** The server was given a reply block that is not confirmed yet. */
  hasNewBlock?: boolean;
  /** The address that the server wants a mail at. */
  confirmTo?: string;
}

/** A nym at a server with bundles. Its `identity` is its address. */
export interface NymRecord extends Holder {
  type: 'bundles';
  identity: string;
}

/** The address of an identity's own, where its reply blocks lead. */
export interface AddressRecord {
  type: 'address';
  identity: string;
  address: string;
}

export type Mailbox = BlockRecord | PgpNymRecord | NymRecord | AddressRecord;

/** Where each identity is reached, with the secrets that find and open its mail there, sealed under the keyring. */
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

  pgpNyms(identity?: string): PgpNymRecord[] {
    return this.all(identity).filter((one) => one.type === 'nym');
  }

  nyms(): NymRecord[] {
    return this.all().filter((one) => one.type === 'bundles');
  }

  nym(address: string): NymRecord | undefined {
    return this.all(address.trim().toLowerCase()).find((one) => one.type === 'bundles');
  }

  /** Reads, changes and stores a nym in one transaction, unless it has been forgotten. */
  changeNym<Result>(address: string, work: (nym: NymRecord) => Result): Result | undefined {
    return this.context.store.transaction(() => {
      const nym = this.nym(address);
      const result = nym && work(nym);
      if (nym) this.save(nym);
      return result;
    });
  }

  /** Where the reply blocks of an identity lead, if it is a nym or has an address of its own. */
  addressOf(identity: string): string | undefined {
    const own = this.all(identity);
    return own.some(({ type }) => type === 'bundles')
      ? identity
      : own.find((one) => one.type === 'address')?.address;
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
    if (record.type === 'address') return this.context.vault.tag('own address', record.identity);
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
