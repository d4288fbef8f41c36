import { pick, systemRandom } from '../crypto/random.js';
import { Descriptor, canLink } from '../type3/directory/descriptor.js';

/** How a member has done at carrying any probe, its own or another's. */
interface Standing {
  lastCarried?: number;
  /** When it was given the first probe since then. */
  askedSince?: number;
  isUnreachable?: boolean;
}

/**
 * Chooses the remailers that a probe passes before and after the one it tests. That one then gets it from a
 * remailer and hands it to a remailer, as it does mail. An escort can tell a probe, so escorting earns no verdict.
 */
export class Escorts {
  private readonly records = new Map<string, Standing>();

  /** One that has carried nothing for `patience` seconds is not asked while others do. */
  constructor(private readonly patience: number) {}

  /** The whole path; the target alone only where no other member can carry a probe. */
  pathThrough(target: Descriptor, members: Descriptor[], now: number): Descriptor[] {
    const willing = members.filter(
      (other) =>
        other.keyId !== target.keyId && other.relays && canLink(other, target) && !this.isWanting(other, now),
    );
    const proven = willing.filter((other) => this.hasCarriedSince(other, now - this.patience));
    const escorts = proven.length > 1 ? proven : willing;
    const path =
      escorts.length === 0 ? [target] : [pick(systemRandom, escorts), target, pick(systemRandom, escorts)];
    for (const hop of path) this.recordOf(hop).askedSince ??= now;
    return path;
  }

  noteCarried(path: Descriptor[], now: number): void {
    for (const { keyId } of path) this.records.set(keyId, { lastCarried: now });
  }

  noteReachable(hop: Descriptor, isReachable: boolean): void {
    this.recordOf(hop).isUnreachable = !isReachable;
  }

  isUnreachable(hop: Descriptor): boolean {
    return this.recordOf(hop).isUnreachable ?? false;
  }

  hasCarriedSince(hop: Descriptor, time: number): boolean {
    return (this.recordOf(hop).lastCarried ?? -Infinity) >= time;
  }

  private isWanting(hop: Descriptor, now: number): boolean {
    const { askedSince = now } = this.recordOf(hop);
    return this.isUnreachable(hop) || Math.abs(now - askedSince) > this.patience;
  }

  private recordOf({ keyId }: Descriptor): Standing {
    const record = this.records.get(keyId) ?? {};
    this.records.set(keyId, record);
    return record;
  }
}
