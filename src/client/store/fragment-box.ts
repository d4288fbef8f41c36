import { completeness, reassemble } from '../../type3/packet/fragments.js';
import type { Fragment } from '../../type3/packet/payload.js';
import type { Fragments, Origin } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';

/**
 * What makes fragments one message. The identity is part of it: if fragments sent to two identities were
 * combined, an answer to the result would prove to their sender that both are one person.
 */
export interface FragmentGroup extends Origin {
  messageId: string;
  size: number;
  /** So many make the whole, where they are the parts of a letter or the pieces of a nym's mail. */
  need?: number;
  /** They are such pieces, and `messageId` is the number of the mail. */
  isFromBundles?: true;
  /** The conversation whose blocks they came through, which keeps conversations apart in the same way. */
  through?: string;
  /** Where the message has been filed. The fragments are erased with that. */
  filedAs?: { conversation: string; letter?: string };
}

/** Fragments waiting for the rest of their message, sealed. They stay until they are purged, or their letter is erased. */
export class FragmentBox {
  constructor(private readonly context: Context) {}

  add(group: FragmentGroup, fragments: Pick<Fragment, 'index' | 'share'>[]): void {
    const { store, vault } = this.context;
    const tag = this.tagOf(group);
    store.transaction(() => {
      store.run('INSERT OR IGNORE INTO partials VALUES (?, ?, NULL)', tag, vault.sealRecord(tag, group));
      for (const { index, share } of fragments)
        store.run('INSERT OR IGNORE INTO shares VALUES (?, ?, ?)', tag, index, vault.seal(tag, share));
    });
  }

  groups(): FragmentGroup[] {
    const { store, vault } = this.context;
    return store
      .all<SealedRow>('SELECT tag, sealed FROM partials')
      .map((row) => vault.openRecord(row) as FragmentGroup);
  }

  status(group: FragmentGroup): Fragments {
    const rows = this.context.store.all<{ number: number }>(
      'SELECT number FROM shares WHERE tag = ?',
      this.tagOf(group),
    );
    return describeGroup(
      group,
      rows.map(({ number }) => number),
    );
  }

  /** Whether a message that came in these fragments has been filed. */
  isFiled(group: FragmentGroup): boolean {
    const query = 'SELECT 1 FROM partials WHERE tag = ? AND day NOT NULL';
    return this.context.store.get(query, this.tagOf(group)) !== undefined;
  }

  shares(group: FragmentGroup): Map<number, Buffer> {
    const { store, vault } = this.context;
    const query = 'SELECT tag, number, sealed FROM shares WHERE tag = ? ORDER BY number';
    return new Map(
      store
        .all<SealedRow & { number: number }>(query, this.tagOf(group))
        .map((row) => [row.number, vault.open(row)]),
    );
  }

  /** The group stays, so that a spare part is known as such. */
  removeShares(tag: Buffer): void {
    this.context.store.run('DELETE FROM shares WHERE tag = ?', tag);
  }

  compressed(group: FragmentGroup): Buffer {
    const { store, vault } = this.context;
    const tag = this.tagOf(group);
    return reassemble(group.size, (index) => {
      const row = store.get<SealedRow>(
        'SELECT tag, sealed FROM shares WHERE tag = ? AND number = ?',
        tag,
        index,
      );
      return row && vault.open(row);
    });
  }

  /** Returns the number of messages removed. */
  purge(isDoomed: (group: FragmentGroup) => boolean): number {
    const { store } = this.context;
    return store.transaction(() => {
      const tags = this.groups()
        .filter(isDoomed)
        .map((group) => this.tagOf(group));
      for (const tag of tags) this.remove(tag);
      return tags.length;
    });
  }

  noteFiled(tag: Buffer, filedAs: FragmentGroup['filedAs'], day: number): void {
    const { store, vault } = this.context;
    const row = store.get<SealedRow>('SELECT tag, sealed FROM partials WHERE tag = ?', tag);
    const sealed = row && vault.sealRecord(tag, { ...(vault.openRecord(row) as FragmentGroup), filedAs });
    if (sealed) store.run('UPDATE partials SET sealed = ?, day = ? WHERE tag = ?', sealed, day, tag);
  }

  /** Removes those of messages that were filed before `day`. This needs no keyring. */
  removeFiledBefore(day: number): void {
    const query = 'SELECT tag FROM partials WHERE abs(day) < ?';
    for (const tag of this.context.store.column<Buffer>(query, day)) this.remove(tag);
  }

  remove(tag: Buffer): void {
    for (const table of ['shares', 'partials'])
      this.context.store.run(`DELETE FROM ${table} WHERE tag = ?`, tag);
  }

  tagOf({ identity, messageId, size, through }: FragmentGroup): Buffer {
    return this.context.vault.tag('fragments', identity ?? null, messageId, size, ...[through ?? []].flat());
  }
}

export function describeGroup(
  { messageId, kind, identity, size, need }: FragmentGroup,
  indexes: number[],
): Fragments {
  const counts =
    need === undefined ? completeness(size, indexes) : { have: Math.min(indexes.length, need), need };
  return { messageId, kind, identity, ...counts };
}
