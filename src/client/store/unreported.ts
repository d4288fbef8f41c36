import { KIB } from '../../base/text.js';
import type { CompleteMessage } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { SealedRow } from '../call/vault.js';

const MAX_ITEMS = 1000;
const PADDING_STEP = 4 * KIB;

/** What filing has to tell. */
export interface Report {
  /** The ids of the letters that were filed. */
  letters: string[];
  /** Of mail that could not be filed. */
  notices: string[];
  /** The letters of which no history is kept. */
  texts: CompleteMessage[];
}

type Stored =
  string[] | { notices: string[] } | { text: Omit<CompleteMessage, 'body'>; body: string; position: number };

/** What has been filed, or could not be, and has not been told. The next `fetch` tells it. */
export class Unreported {
  constructor(private readonly context: Context) {}

  addLetters(letters: string[]): void {
    this.extend('unreported', letters, (all) => all);
  }

  addNotices(notices: string[]): void {
    this.extend('unreported notices', notices, (all) => ({ notices: all }));
  }

  /** `mark` is that of its mail, which a kill can have filed twice. */
  addText(mark: Buffer, { body, ...text }: CompleteMessage): void {
    const position = this.context.store.count('SELECT count(*) AS n FROM unreported');
    this.put(mark, { text, body: body.toString('base64'), position });
  }

  /** Needs no keyring. */
  isEmpty(): boolean {
    return this.context.store.get('SELECT 1 FROM unreported') === undefined;
  }

  /** The function erases what was read here, once the user has been told. */
  read(): [Report, erase: () => void] {
    const { store, vault } = this.context;
    const rows = store.all<SealedRow>('SELECT tag, sealed FROM unreported');
    const report: Report = { letters: [], notices: [], texts: [] };
    const positionOf = (stored: Stored): number => ('position' in stored ? stored.position : 0);
    const records = rows.map((row) => vault.openRecord(row) as Stored);
    for (const stored of records.sort((a, b) => positionOf(a) - positionOf(b))) {
      if (Array.isArray(stored)) report.letters.push(...stored);
      else if ('notices' in stored) report.notices.push(...stored.notices);
      else report.texts.push({ ...stored.text, body: Buffer.from(stored.body, 'base64') });
    }
    const erase = (): void => {
      for (const { tag, sealed } of rows)
        store.run('DELETE FROM unreported WHERE tag = ? AND sealed = ?', tag, sealed);
      if (report.texts.length > 0) store.scrub();
    };
    return [report, erase];
  }

  private extend(name: string, items: string[], wrap: (all: string[]) => Stored): void {
    const { store, vault } = this.context;
    if (items.length === 0) return;
    const tag = vault.tag(name);
    store.transaction(() => {
      const row = store.get<SealedRow>('SELECT tag, sealed FROM unreported WHERE tag = ?', tag);
      const stored = row ? (vault.openRecord(row) as string[] | { notices: string[] }) : [];
      const earlier = Array.isArray(stored) ? stored : stored.notices;
      this.put(tag, wrap([...new Set([...earlier, ...items])].slice(-MAX_ITEMS)));
    });
  }

  private put(tag: Buffer, record: Stored): void {
    const { store, vault } = this.context;
    store.run(
      'INSERT OR REPLACE INTO unreported VALUES (?, ?)',
      tag,
      vault.sealRecord(tag, record, PADDING_STEP),
    );
  }
}
