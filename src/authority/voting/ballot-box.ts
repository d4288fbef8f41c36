import type { KeyObject } from 'node:crypto';
import { present } from '../../base/errors.js';
import { DAY } from '../../base/time.js';
import type { AuthoritySettings } from '../../config/authority-settings.js';
import type { AuthorityAddress } from '../../config/invitation.js';
import { fingerprintOf } from '../../crypto/rsa.js';
import { Store } from '../../storage/store.js';
import {
  Directory,
  copyOfSignature,
  formatSigned,
  signatureOver,
  voterLine,
  type DirectoryStatus,
  type Entries,
} from '../../type3/directory/directory.js';
import { gunzipText, gzipText } from '../editions.js';
import { groupOf } from './group.js';
const KEPT_FOR = 7 * DAY;

/** Our `vote`, the votes that we have `seen`, and the `consensus` or `opinion` that we signed; a peer's of the first two; or the note that a peer was `two-faced`. */
export type Paper = 'vote' | 'seen' | 'consensus' | 'opinion' | `${'vote' | 'seen' | 'two-faced'} ${string}`;

/** The papers of each day's vote. They are on disk, so that no restart makes this authority say two things. */
export class BallotBox {
  readonly group: AuthorityAddress[];
  readonly fingerprints: string[];
  readonly voters: string[];

  constructor(
    private readonly store: Store,
    settings: AuthoritySettings,
    private readonly key: KeyObject,
  ) {
    this.group = groupOf(settings, fingerprintOf(key));
    this.fingerprints = this.group.map(({ fingerprint }) => fingerprint);
    this.voters = this.group.map(({ fingerprint, url }) => voterLine(fingerprint, url)).sort();
  }

  get isGroup(): boolean {
    return this.group.length > 1;
  }

  isMajority(count: number): boolean {
    return 2 * count > this.group.length;
  }

  has(day: number, paper: Paper): boolean {
    return this.store.get('SELECT 1 FROM papers WHERE day = ? AND name = ?', day, paper) !== undefined;
  }

  gzipped(day: number, paper: Paper): Buffer | undefined {
    return this.store.column<Buffer>('SELECT content FROM papers WHERE day = ? AND name = ?', day, paper)[0];
  }

  text(day: number, paper: Paper): string | undefined {
    const gzipped = this.gzipped(day, paper);
    return gzipped && gunzipText(gzipped);
  }

  /** The first of a kind stays. */
  file(day: number, paper: Paper, text: string): void {
    this.store.run('INSERT OR IGNORE INTO papers VALUES (?, ?, ?)', day, paper, gzipText(text));
  }

  sign(day: number, status: DirectoryStatus, signed: string): void {
    this.file(day, status, signatureOver(signed, this.key) + signed);
  }

  /** Returns false where that had been done. */
  declare(day: number, status: 'vote' | 'opinion', entries: () => Entries): boolean {
    if (this.has(day, status)) return false;
    this.sign(day, status, formatSigned(status, day, this.voters, entries()));
    return true;
  }

  consensus(day: number): Directory | undefined {
    const text = this.text(day, 'consensus');
    return text === undefined ? undefined : new Directory(text);
  }

  /** The members whose signature our consensus lacks. */
  absentees(day: number): AuthorityAddress[] {
    const signatures = this.consensus(day)?.signaturesOf(this.fingerprints);
    return this.group.filter(({ fingerprint }) => !signatures?.has(fingerprint));
  }

  /** The members that have signed different votes for one of the days still kept. */
  twoFaced(): AuthorityAddress[] {
    return this.group.filter(({ fingerprint }) =>
      this.store.get('SELECT 1 FROM papers WHERE name = ?', `two-faced ${fingerprint}`),
    );
  }

  /** Adds the members' signatures on `theirs` to `ours`, which has the same text. */
  affix(ours: Directory, theirs: Directory): void {
    const signatures = new Map([ours, theirs].flatMap((one) => [...one.signaturesOf(this.fingerprints)]));
    const sections = [...signatures.keys()]
      .sort()
      .map((signer) => copyOfSignature(present(signatures.get(signer))));
    const text = sections.join('') + ours.signed;
    const update = "UPDATE papers SET content = ? WHERE day = ? AND name = 'consensus'";
    if (text !== ours.text) this.store.run(update, gzipText(text), ours.validAfter);
  }

  /** Papers of days to come were made while the clock was ahead. */
  prune(today: number): void {
    this.store.run('DELETE FROM papers WHERE day NOT BETWEEN ? AND ?', today - KEPT_FOR, today + DAY);
  }
}
