import type { Context } from '../call/context.js';

const MAX_NOTICES = 100;

/** What downloading has learnt of lost mail and of failing sources. It names no secret, and stays until a fetch has told it. */
export class Notices {
  constructor(private readonly context: Context) {}

  /** Warns now too. A later notice on the same `subject` takes the place of this one. */
  add(text: string, subject = text): void {
    const { store } = this.context;
    this.context.warn(text);
    store.transaction(() => {
      store.run('INSERT OR REPLACE INTO notices VALUES (?, ?)', subject, text);
      store.run(
        'DELETE FROM notices WHERE rowid NOT IN (SELECT rowid FROM notices ORDER BY rowid DESC LIMIT ?)',
        MAX_NOTICES,
      );
    });
  }

  all(): string[] {
    return this.context.store.column('SELECT text FROM notices ORDER BY rowid');
  }

  removeOn(subject: string): void {
    const { store } = this.context;
    if (store.get('SELECT 1 FROM notices WHERE subject = ?', subject))
      store.run('DELETE FROM notices WHERE subject = ?', subject);
  }

  remove(texts: string[]): void {
    for (const text of texts) this.context.store.run('DELETE FROM notices WHERE text = ?', text);
  }
}
