import { ID_IN_LIST, Store } from '../../storage/store.js';

/** Everyone's articles, which wait for the keyring, and how far each news server has been read. */
export class Articles {
  constructor(private readonly store: Store) {}

  ids(): number[] {
    return this.store.column('SELECT id FROM articles ORDER BY id');
  }

  count(): number {
    return this.store.count('SELECT count(*) AS n FROM articles');
  }

  size(): number {
    return this.store.count('SELECT sum(length(content)) AS n FROM articles');
  }

  add(article: Buffer): void {
    this.store.run('INSERT INTO articles VALUES (NULL, ?)', article);
  }

  content(id: number): Buffer | undefined {
    return this.store.column<Buffer>('SELECT content FROM articles WHERE id = ?', id)[0];
  }

  remove(ids: number[]): void {
    this.store.run(`DELETE FROM articles WHERE ${ID_IN_LIST}`, ids);
  }

  lastRead(server: string): number | undefined {
    return this.store.column<number>('SELECT last FROM news_sources WHERE source = ?', server)[0];
  }

  /** The latest article whose Message-ID is known. A server that has another under that number has numbered anew. */
  lastKnown(server: string): { number: number; id: string } | undefined {
    return this.store.get('SELECT number, id FROM last_articles WHERE source = ?', server);
  }

  noteRead(server: string, number: number, id?: string): void {
    if (id !== undefined)
      this.store.run('INSERT OR REPLACE INTO last_articles VALUES (?, ?, ?)', server, number, id);
    else this.store.run('DELETE FROM last_articles WHERE source = ? AND number > ?', server, number);
    this.store.run('INSERT OR REPLACE INTO news_sources VALUES (?, ?)', server, number);
  }
}
