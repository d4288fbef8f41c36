import type { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';

interface Owner {
  conversation: string;
}

/** The handle under which the Message-ID of a nym's mail leads into its thread. */
export const handleOfMail = (nym: string, id: string): string => `${nym} ${id}`;

/** The conversation that each reply block of ours, and each mail of a nym, leads into. Only pseudonymous ones have any, so it is encrypted. */
export class BlockOwners {
  constructor(private readonly context: Context) {}

  add(handles: string[], conversation: string): void {
    for (const handle of handles) this.save(this.tagOf(handle), { conversation });
  }

  of(handle: string): string | undefined {
    const { store, vault } = this.context;
    const tag = this.tagOf(handle);
    const row = store.get<SealedRow>('SELECT tag, sealed FROM block_owners WHERE tag = ?', tag);
    if (row) return (vault.openRecord(row) as Owner).conversation;
    return store.column<string>('SELECT conversation FROM ways_in WHERE tag = ?', tag)[0];
  }

  forget(handle: string): void {
    this.context.store.run('DELETE FROM block_owners WHERE tag = ?', this.tagOf(handle));
  }

  remove(conversations: string[]): void {
    const { store, vault } = this.context;
    for (const row of store.all<SealedRow>('SELECT tag, sealed FROM block_owners'))
      if (conversations.includes((vault.openRecord(row) as Owner).conversation))
        store.run('DELETE FROM block_owners WHERE tag = ?', row.tag);
  }

  /** Takes over the rows that an older version kept in the clear. */
  upgrade(): void {
    const { store } = this.context;
    const rows = store.all<Owner & { tag: Buffer }>('SELECT tag, conversation FROM ways_in');
    for (const { tag, conversation } of rows) this.save(tag, { conversation });
    if (rows.length > 0) store.run('DELETE FROM ways_in');
  }

  private save(tag: Buffer, owner: Owner): void {
    const { store, vault } = this.context;
    store.run('INSERT OR REPLACE INTO block_owners VALUES (?, ?)', tag, vault.sealRecord(tag, owner));
  }

  private tagOf(handle: string): Buffer {
    return this.context.vault.tag('way in', handle);
  }
}
