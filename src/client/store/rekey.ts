import type { Store } from '../../storage/store.js';
import type { Vault } from '../call/vault.js';

/** In each table: the columns with tags, and the encrypted ones with what they are bound to. */
export const KEYED_COLUMNS: Record<string, { tags: string[]; sealed?: Record<string, string> }> = {
  secrets: { tags: ['tag', 'identity_tag'], sealed: { sealed: 'tag' } },
  issued: { tags: ['tag', 'digest_tag', 'identity_tag'], sealed: { sealed: 'tag' } },
  contacts: { tags: ['tag'], sealed: { sealed: 'tag' } },
  held: { tags: ['contact_tag'], sealed: { sealed: 'mark' } },
  spent: { tags: ['spender'] },
  partials: { tags: ['tag'], sealed: { sealed: 'tag' } },
  shares: { tags: ['tag'], sealed: { sealed: 'tag' } },
  mailboxes: { tags: ['tag', 'identity_tag'], sealed: { sealed: 'tag' } },
  block_owners: { tags: ['tag'], sealed: { sealed: 'tag' } },
  unreported: { tags: ['tag'], sealed: { sealed: 'tag' } },
  published_keys: { tags: ['tag'], sealed: { sealed: 'tag' } },
  renewals: { tags: ['tag'] },
  ways_in: { tags: ['tag'] },
  filed_mail: { tags: ['tag', 'fragments'] },
  conversations: { tags: ['opening'], sealed: boundToId('outline', 'hints', 'means') },
  letters: { tags: [], sealed: boundToId('entry', 'body') },
};

function boundToId(...columns: string[]): Record<string, string> {
  return Object.fromEntries(columns.map((column) => [column, `CAST('${column} ' || id AS BLOB)`]));
}

/** Moves every row from one vault to its successor. To be called in a transaction. A damaged value stays as it is. */
export function rekey(store: Store, old: Vault, next: Vault): void {
  store.define('retag', (tag) => next.retag(tag));
  store.define('reseal', (sealed, tag, nextTag) => {
    const plain = old.tryOpen({ tag, sealed });
    return plain ? next.seal(nextTag, plain) : sealed;
  });
  for (const [table, { tags, sealed = {} }] of Object.entries(KEYED_COLUMNS)) {
    const retagged = tags.map(
      (column) => `${column} = iif(length(${column}) > 0, retag(${column}), ${column})`,
    );
    const resealed = Object.entries(sealed).map(
      ([column, tag]) =>
        `${column} = reseal(${column}, ${tag}, ${tags.includes(tag) ? `retag(${tag})` : tag})`,
    );
    store.run(`UPDATE ${table} SET ${[...retagged, ...resealed].join(', ')}`);
  }
}
