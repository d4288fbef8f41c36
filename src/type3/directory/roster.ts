import { isIpAddress } from '../../base/hosts.js';
import { groupBy } from '../../base/collections.js';
import { Families, type Operated } from '../../paths/families.js';
import type { Peer } from '../routing.js';
import type { Descriptor } from './descriptor.js';
import type { Directory } from './directory.js';
import type { Measurement } from './measurements.js';

/** The remailers one knows of: those of a directory, and those imported by hand. */
export class Roster {
  private readonly byName: Map<string, Descriptor[]>;
  private readonly measurements: Map<string, Measurement> | undefined;
  private readonly byKeyId: Map<string, Descriptor[]>;

  constructor(
    readonly directory: Directory | undefined,
    imported: Descriptor[] = [],
  ) {
    this.measurements = directory?.measurements;
    const listed = directory?.descriptors ?? [];
    const owners = new Map(listed.map(({ nickname, keyId }) => [nickname.toLowerCase(), keyId]));
    const seen = new Set(listed.map(({ text }) => text));
    const extra = imported.filter(
      ({ nickname, keyId, text }) =>
        !seen.has(text) && (owners.get(nickname.toLowerCase()) ?? keyId) === keyId,
    );
    const newestFirst = [...listed, ...extra].sort(
      (a, b) => b.published - a.published || b.validUntil - a.validUntil,
    );
    this.byName = groupBy(newestFirst, ({ nickname }) => nickname.toLowerCase());
    this.byKeyId = groupBy(newestFirst, ({ keyId }) => keyId);
  }

  /** Nicknames in lower case, sorted. */
  names(): string[] {
    return [...this.byName.keys()].sort();
  }

  /** A remailer's descriptors, the most recently published first. */
  descriptorsOf(name: string): Descriptor[] {
    return this.byName.get(name.toLowerCase()) ?? [];
  }

  /** The one of them that counts `now`. */
  currentOf(name: string, now: number): Descriptor | undefined {
    return validThrough(this.descriptorsOf(name), now, now);
  }

  /** Those that may be drawn at random: all users have the same. */
  listedOf(name: string): Descriptor[] {
    return this.descriptorsOf(name).filter((one) => this.directory?.descriptors.includes(one));
  }

  /** The same for each recommended remailer. */
  listedOfRecommended(): Descriptor[][] {
    const recommended = this.names().filter((name) => this.isRecommended(name));
    return recommended.map((name) => this.listedOf(name));
  }

  isRecommended(name: string): boolean {
    return this.directory?.recommended.has(name.toLowerCase()) ?? false;
  }

  /** What the authorities have measured of a remailer that they list. */
  measured({ nickname, keyId }: Descriptor): Measurement | undefined {
    const isListed = this.descriptorsOf(nickname)[0]?.keyId === keyId;
    return isListed ? this.measurements?.get(nickname.toLowerCase()) : undefined;
  }

  /** `own` holds the user's lists of names. */
  families(own?: string[][]): Families<Descriptor> {
    const describe = (hop: Descriptor): Operated => {
      const { nickname: name, keyId: id, host, contact, family: declared } = hop;
      return { name, id, host, contact, declared, block: this.measured(hop)?.block };
    };
    return new Families(describe, own);
  }

  /** Without the ties that one side can make alone, by copying a contact or renting an address nearby. */
  provenFamilies(own?: string[][]): Families<Descriptor> {
    const describe = ({ nickname: name, keyId: id, host, family: declared }: Descriptor): Operated => ({
      name,
      id,
      host: isIpAddress(host) ? id : host,
      declared,
    });
    return new Families(describe, own);
  }

  identify(peer: Peer): Descriptor | undefined {
    return this.byKeyId.get(peer.keyId)?.[0];
  }
}

/**
 * The descriptor that counts at `from`, if it lasts until `until`. Of several that is the most recently
 * published: an older one may last longer, but its key may have been lost.
 */
export function validThrough(descriptors: Descriptor[], from: number, until: number): Descriptor | undefined {
  const current = descriptors
    .filter(({ validAfter, validUntil }) => validAfter <= from && from < validUntil)
    .reduce<Descriptor | undefined>((best, one) => (best && !isNewer(one, best) ? best : one), undefined);
  return current && current.validUntil >= until ? current : undefined;
}

function isNewer(one: Descriptor, other: Descriptor): boolean {
  return (one.published - other.published || one.validUntil - other.validUntil) > 0;
}

/** Those of one remailer's descriptors that count now, or will count. One that has been replaced never counts again. */
export function withoutSuperseded(descriptors: Descriptor[], now: number): Descriptor[] {
  const changes = descriptors.flatMap(({ validAfter, validUntil }) => [validAfter, validUntil]);
  const times = [now, ...changes.filter((time) => time > now)];
  const current = validThrough(descriptors, now, now);
  const alive = descriptors.filter((one) => one === current || one.validAfter > now);
  const counting = new Set(times.map((time) => validThrough(alive, time, time)));
  return descriptors.filter((descriptor) => counting.has(descriptor));
}
