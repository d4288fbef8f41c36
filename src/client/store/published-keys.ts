import { KIB } from '../../base/text.js';
import type { KeyPair } from '../../letter/age.js';
import type { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';

const PADDING_STEP = 16 * KIB;

export interface Published {
  /** Absent for the user's own address. */
  nym?: string;
  /** The address that the published text names. */
  address?: string;
  /** The one in use, and then those that it has replaced. Each opens mail. */
  keys: KeyPair[];
}

/** The keys that the user has published, for their own address and for each nym. */
export class PublishedKeys {
  constructor(private readonly context: Context) {}

  /** Needs no keyring. */
  isEmpty(): boolean {
    return this.context.store.get('SELECT 1 FROM published_keys') === undefined;
  }

  all(): Published[] {
    const { store, vault } = this.context;
    return store
      .all<SealedRow>('SELECT tag, sealed FROM published_keys')
      .map((row) => vault.openRecord(row) as Published);
  }

  of(nym: string | undefined): Published | undefined {
    return this.isEmpty() ? undefined : this.all().find((one) => one.nym === nym);
  }

  save(published: Published): void {
    const { store, vault } = this.context;
    const tag = this.tagOf(published.nym);
    store.run(
      'INSERT OR REPLACE INTO published_keys VALUES (?, ?)',
      tag,
      vault.sealRecord(tag, published, PADDING_STEP),
    );
  }

  remove(nym: string): void {
    this.context.store.run('DELETE FROM published_keys WHERE tag = ?', this.tagOf(nym));
  }

  private tagOf(nym: string | undefined): Buffer {
    return this.context.vault.tag('published key', nym ?? null);
  }
}
