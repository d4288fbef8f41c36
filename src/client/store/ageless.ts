import type { Store } from '../../storage/store.js';

// The conversations that are never erased by age. Erasing needs no keyring, so their ids are not encrypted.

export const AGELESS_IDS = 'SELECT id FROM ageless';

export function setAgeless(store: Store, id: string, isAgeless: boolean): void {
  store.run(isAgeless ? 'INSERT OR IGNORE INTO ageless VALUES (?)' : 'DELETE FROM ageless WHERE id = ?', id);
}
