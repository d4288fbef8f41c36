import { groupBy } from '../../base/collections.js';
import type { Peer } from '../routing.js';
import type { Descriptor } from './descriptor.js';
import type { Directory } from './directory.js';

/** The remailers one knows of: those of a directory, and those imported by hand. */
export class Roster {
  private readonly byName: Map<string, Descriptor[]>;
  private readonly byKeyId: Map<string, Descriptor[]>;

  constructor(
    readonly directory: Directory | undefined,
    imported: Descriptor[] = [],
  ) {
    const listed = directory?.descriptors ?? [];
    const owners = new Map(listed.map(({ nickname, keyId }) => [nickname.toLowerCase(), keyId]));
    const seen = new Set(listed.map(({ text }) => text));
    const extra = imported.filter(
      ({ nickname, keyId, text }) =>
        !seen.has(text) && (owners.get(nickname.toLowerCase()) ?? keyId) === keyId,
    );
    const newestFirst = [...listed, ...extra].sort(
      (a, b) => b.validUntil - a.validUntil || b.published - a.published,
    );
    this.byName = groupBy(newestFirst, ({ nickname }) => nickname.toLowerCase());
    this.byKeyId = groupBy(newestFirst, ({ keyId }) => keyId);
  }

  /** Nicknames in lower case, sorted. */
  names(): string[] {
    return [...this.byName.keys()].sort();
  }

  /** A remailer's descriptors, the one that lasts longest first. */
  descriptorsOf(name: string): Descriptor[] {
    return this.byName.get(name.toLowerCase()) ?? [];
  }

  isRecommended(name: string): boolean {
    return this.directory?.recommended.has(name.toLowerCase()) ?? false;
  }

  identify(peer: Peer): Descriptor | undefined {
    return this.byKeyId.get(peer.keyId)?.[0];
  }
}

/** The first of `descriptors` whose key is valid for the whole period. */
export function validThrough(descriptors: Descriptor[], from: number, until: number): Descriptor | undefined {
  return descriptors.find(({ validAfter, validUntil }) => validAfter <= from && validUntil >= until);
}
