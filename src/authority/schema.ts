import { join } from 'node:path';
import type { AuthoritySettings } from '../config/authority-settings.js';

/** A member is `proven` once a probe has passed, and `due` while its operator's act awaits the directory. */
export const MIGRATIONS = [
  `CREATE TABLE members (name TEXT PRIMARY KEY, key_id TEXT NOT NULL, recommended INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE descriptors (name TEXT NOT NULL, key_id TEXT NOT NULL, valid_after INTEGER NOT NULL, valid_until INTEGER NOT NULL,
     published INTEGER NOT NULL, text TEXT NOT NULL, PRIMARY KEY (name, key_id, valid_after));
   CREATE TABLE directories (version TEXT PRIMARY KEY, published INTEGER NOT NULL, basis TEXT NOT NULL, content BLOB NOT NULL);`,

  `ALTER TABLE members ADD COLUMN proven INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE members ADD COLUMN due INTEGER NOT NULL DEFAULT 0;
   UPDATE members SET proven = recommended;
   CREATE TABLE probes (name TEXT NOT NULL, day INTEGER NOT NULL, returned INTEGER NOT NULL, lost INTEGER NOT NULL,
     PRIMARY KEY (name, day)) WITHOUT ROWID;`,

  `ALTER TABLE probes ADD COLUMN seconds REAL NOT NULL DEFAULT 0;
   ALTER TABLE probes ADD COLUMN timed INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE members ADD COLUMN block TEXT;
   CREATE TABLE papers (day INTEGER NOT NULL, name TEXT NOT NULL, content BLOB NOT NULL, PRIMARY KEY (day, name));`,
];

export const databaseFile = ({ baseDir }: AuthoritySettings): string => join(baseDir, 'authority.db');
