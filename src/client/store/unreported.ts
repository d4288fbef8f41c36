import { KIB } from '../../base/text.js';
import type { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';

const MAX_LETTERS = 1000;
const PADDING_STEP = 4 * KIB;

/** The letters that were filed in the background. The next `fetch` tells of those that are still unread. */
export class Unreported {
  constructor(private readonly context: Context) {}

  add(letters: string[]): void {
    const { store, vault } = this.context;
    if (letters.length === 0) return;
    const tag = vault.tag('unreported');
    store.transaction(() => {
      const all = [...this.take(), ...letters].slice(-MAX_LETTERS);
      store.run('INSERT INTO unreported VALUES (?, ?)', tag, vault.sealRecord(tag, all, PADDING_STEP));
    });
  }

  take(): string[] {
    const { store, vault } = this.context;
    const row = store.get<SealedRow>('SELECT tag, sealed FROM unreported');
    if (!row) return [];
    store.run('DELETE FROM unreported');
    return vault.openRecord(row) as string[];
  }
}
