import { Store } from '../../storage/store.js';
import type { Schema } from '../call/home.js';
import { KeyringStore } from './keyring.js';

/** A process of an older version that is still running lacks this function, and so stores nothing under former keys. */
const GATE = 'restart_mixminion_after_its_upgrade';
const closedToOlder = (table: string): string =>
  `CREATE TRIGGER gate_${table} BEFORE INSERT ON ${table} BEGIN SELECT ${GATE}(); END;`;

/**
 * The client's database. A `sealed` column is encrypted under the keyring, and a `tag` is a keyed hash
 * of a name. A `mark` is the plain hash of a reply block's digest, usable without the passphrase.
 */
const MIGRATIONS = [
  `CREATE TABLE keyring (id INTEGER PRIMARY KEY CHECK (id = 1), salt BLOB NOT NULL, cost INTEGER NOT NULL, sealed BLOB NOT NULL);
   CREATE TABLE imported_keyrings (digest BLOB PRIMARY KEY) WITHOUT ROWID;
   CREATE TABLE secrets (tag BLOB PRIMARY KEY, identity_tag BLOB NOT NULL, sealed BLOB NOT NULL) WITHOUT ROWID;
   CREATE INDEX secrets_by_identity ON secrets (identity_tag);

   CREATE TABLE issued (tag BLOB PRIMARY KEY, digest_tag BLOB NOT NULL UNIQUE, identity_tag BLOB NOT NULL, expires INTEGER NOT NULL,
     answered INTEGER NOT NULL, sealed BLOB NOT NULL) WITHOUT ROWID;
   CREATE INDEX issued_by_identity ON issued (identity_tag, answered, expires);
   CREATE TABLE contacts (tag BLOB PRIMARY KEY, sealed BLOB NOT NULL) WITHOUT ROWID;
   CREATE TABLE held (mark BLOB NOT NULL UNIQUE, contact_tag BLOB NOT NULL, expires INTEGER NOT NULL, sealed BLOB NOT NULL);
   CREATE INDEX held_by_contact ON held (contact_tag, expires, mark);
   CREATE TABLE spent (mark BLOB PRIMARY KEY) WITHOUT ROWID;

   CREATE TABLE partials (tag BLOB PRIMARY KEY, sealed BLOB NOT NULL) WITHOUT ROWID;
   CREATE TABLE shares (tag BLOB NOT NULL, number INTEGER NOT NULL, sealed BLOB NOT NULL, PRIMARY KEY (tag, number));

   CREATE TABLE outbox (id INTEGER PRIMARY KEY, first_hop TEXT NOT NULL, queued_on INTEGER NOT NULL,
     use_by INTEGER NOT NULL, ready INTEGER NOT NULL, owner TEXT, owned_at INTEGER);
   CREATE TABLE packets (id INTEGER PRIMARY KEY, content BLOB NOT NULL);

   CREATE TABLE documents (kind TEXT NOT NULL, name TEXT NOT NULL, stamp INTEGER NOT NULL, fetched INTEGER NOT NULL,
     origin TEXT NOT NULL, content BLOB NOT NULL, PRIMARY KEY (kind, name));
   CREATE TABLE seen_mail (digest BLOB PRIMARY KEY) WITHOUT ROWID;`,

  `CREATE TABLE unread_mail (digest BLOB NOT NULL, maildir BLOB NOT NULL, mark BLOB NOT NULL, PRIMARY KEY (digest, mark)) WITHOUT ROWID;
   ALTER TABLE outbox ADD COLUMN retry_at INTEGER;
   ALTER TABLE outbox ADD COLUMN attempts INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE spent ADD COLUMN expires INTEGER;`,

  // All but ids, days and states is sealed. `due` is the day on which something in the row is to be erased.
  `CREATE TABLE conversations (id TEXT PRIMARY KEY, opening BLOB, due INTEGER, outline BLOB NOT NULL, hints BLOB NOT NULL, means BLOB NOT NULL);
   CREATE INDEX conversations_by_opening ON conversations (opening);
   CREATE INDEX conversations_by_due ON conversations (due);
   CREATE TABLE ways_in (tag BLOB PRIMARY KEY, conversation TEXT NOT NULL, opening INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE letters (id TEXT PRIMARY KEY, conversation TEXT NOT NULL, day INTEGER NOT NULL, state TEXT NOT NULL,
     entry BLOB NOT NULL, body BLOB NOT NULL);
   CREATE INDEX letters_by_conversation ON letters (conversation, state);
   CREATE INDEX letters_by_day ON letters (day);
   CREATE TABLE filed_mail (tag BLOB PRIMARY KEY, conversation TEXT NOT NULL, letter TEXT, day INTEGER NOT NULL, fragments BLOB) WITHOUT ROWID;
   CREATE INDEX filed_mail_by_day ON filed_mail (day);
   CREATE TRIGGER erase_fragments AFTER DELETE ON filed_mail BEGIN
     DELETE FROM shares WHERE tag = old.fragments;
     DELETE FROM partials WHERE tag = old.fragments;
   END;
   CREATE TABLE draft_key (id INTEGER PRIMARY KEY CHECK (id = 1), recipient TEXT NOT NULL, sealed BLOB NOT NULL);
   CREATE TABLE drafts (id TEXT PRIMARY KEY, day INTEGER NOT NULL, sealed BLOB NOT NULL);`,

  `ALTER TABLE outbox ADD COLUMN not_before INTEGER;
   ALTER TABLE outbox ADD COLUMN is_cover INTEGER NOT NULL DEFAULT 0;
   CREATE TABLE timetable (job TEXT PRIMARY KEY, due REAL NOT NULL, basis TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE keepers (process TEXT PRIMARY KEY, fetches INTEGER NOT NULL, seen INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE selftests (token TEXT PRIMARY KEY, network TEXT NOT NULL, sent INTEGER NOT NULL, returned INTEGER) WITHOUT ROWID;`,

  // `articles` holds everyone's, until the keyring is open to look at them.
  `CREATE TABLE mailboxes (tag BLOB PRIMARY KEY, identity_tag BLOB NOT NULL, sealed BLOB NOT NULL) WITHOUT ROWID;
   CREATE TABLE articles (id INTEGER PRIMARY KEY AUTOINCREMENT, content BLOB NOT NULL);
   CREATE TABLE news_sources (source TEXT PRIMARY KEY, last INTEGER NOT NULL) WITHOUT ROWID;`,

  // `block_owners` takes the rows of `ways_in`, once the keyring is open to hide their conversations.
  `CREATE TABLE clock (id INTEGER PRIMARY KEY CHECK (id = 1), day INTEGER NOT NULL);
   CREATE TABLE block_owners (tag BLOB PRIMARY KEY, sealed BLOB NOT NULL) WITHOUT ROWID;
   ALTER TABLE spent ADD COLUMN spender BLOB;
   ALTER TABLE held RENAME TO held_once;
   CREATE TABLE held (mark BLOB NOT NULL, contact_tag BLOB NOT NULL, expires INTEGER NOT NULL, sealed BLOB NOT NULL, UNIQUE (mark, contact_tag));
   INSERT INTO held SELECT * FROM held_once;
   DROP TABLE held_once;
   CREATE INDEX held_by_contact ON held (contact_tag, expires, mark);
   CREATE INDEX filed_mail_by_letter ON filed_mail (letter);
   ALTER TABLE partials ADD COLUMN day INTEGER;
   UPDATE conversations SET due = 0;
   ${['secrets', 'issued', 'contacts', 'mailboxes', 'conversations'].map(closedToOlder).join('\n')}`,

  // Bundles are public, and a renewal is encrypted to its server, so an agent needs no keyring for either.
  `CREATE TABLE unreported (tag BLOB PRIMARY KEY, sealed BLOB NOT NULL) WITHOUT ROWID;
   CREATE TABLE nym_servers (fingerprint TEXT PRIMARY KEY, state TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE bundles (server TEXT NOT NULL, number INTEGER NOT NULL, waiting INTEGER NOT NULL, head BLOB NOT NULL,
     PRIMARY KEY (server, number)) WITHOUT ROWID;
   CREATE TABLE renewals (tag BLOB PRIMARY KEY, day INTEGER NOT NULL, last_day INTEGER NOT NULL, address TEXT NOT NULL, request BLOB);`,

  // `collected` mail waits for the keyring, encrypted to the key of the drafts. Only a home without one has it `plain`.
  `CREATE TABLE collected (id INTEGER PRIMARY KEY AUTOINCREMENT, sealed BLOB, plain BLOB);
   CREATE TABLE imap_folders (digest BLOB PRIMARY KEY, validity TEXT NOT NULL, last INTEGER NOT NULL, owed TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE notices (subject TEXT PRIMARY KEY, text TEXT NOT NULL);
   CREATE TABLE last_articles (source TEXT PRIMARY KEY, number INTEGER NOT NULL, id TEXT NOT NULL) WITHOUT ROWID;`,

  // Erasing by age runs while the keyring is locked, so it must know in the clear which conversations it spares.
  // A collected mail `is_shut` where it waits for an age key to be imported.
  `CREATE TABLE ageless (id TEXT PRIMARY KEY) WITHOUT ROWID;
   CREATE TABLE published_keys (tag BLOB PRIMARY KEY, sealed BLOB NOT NULL) WITHOUT ROWID;
   ALTER TABLE collected ADD COLUMN is_shut INTEGER NOT NULL DEFAULT 0;
   UPDATE conversations SET due = 0 WHERE id NOT IN (SELECT conversation FROM letters);`,
];

export const SCHEMA: Schema = {
  open(path) {
    const store = new Store(path, MIGRATIONS);
    store.define(GATE, () => Buffer.alloc(0));
    return store;
  },
  salt: (store) => new KeyringStore(store).lock()?.salt,
};
