import { countStanzas, newKeyPair, unsealWith } from '../letter/age.js';
import { monthOf, REQUEST_KEY_GRACE, startOfNextMonth, type Descriptor } from '../nym/bundle.js';
import type { Store } from '../storage/store.js';

/** The keys that requests are encrypted to, one for each month. */
export class RequestKeys {
  constructor(private readonly store: Store) {}

  /** Those to publish, which are made where they are missing. */
  async current(now: number): Promise<Descriptor['requestKeys']> {
    const keys: Descriptor['requestKeys'] = [];
    for (const month of [now, startOfNextMonth(now)].map(monthOf)) {
      let [key] = this.store.column<string>('SELECT recipient FROM request_keys WHERE month = ?', month);
      if (key === undefined) {
        const { identity, recipient } = await newKeyPair();
        this.store.run('INSERT INTO request_keys VALUES (?, ?, ?)', month, identity, (key = recipient));
      }
      keys.push({ month, key });
    }
    return keys;
  }

  /** `now` must come from a clock that is believed. */
  eraseOld(now: number): void {
    this.store.run('DELETE FROM request_keys WHERE month < ?', monthOf(now - REQUEST_KEY_GRACE));
  }

  /** Undefined where none of them opens the file. */
  async open(file: Buffer, now: number): Promise<Buffer | undefined> {
    if (countStanzas(file) !== 1) return undefined;
    const query = 'SELECT identity FROM request_keys ORDER BY month != ?, month';
    for (const identity of this.store.column<string>(query, monthOf(now))) {
      const opened = await unsealWith(identity, file);
      if (opened) return opened;
    }
    return undefined;
  }
}
