import { fail } from '../../base/errors.js';
import { KIB, plural } from '../../base/text.js';
import type { Condition } from '../../paths/places.js';
import type { Peer } from '../routing.js';
import { Descriptor, canLink } from './descriptor.js';

// What a hop must be able to do in its place.

/** What the last hop must be able to do. */
export interface ExitNeeds {
  kind: 'smtp' | 'mbox' | 'drop';
  /** The remailer that an MBOX name belongs to. */
  server?: string;
  size?: number;
  from?: boolean;
  /** The number of fragments it must reassemble. */
  fragments?: number;
  /** Real MIME. Where it is only preferred, other exits are drawn if no suitable one offers it. */
  mime?: 'preferred' | 'required';
}

const RELAYS: Condition<Descriptor>[] = [['relays packets', (hop) => hop.relays]];

export function deliversMime(hop: Descriptor, kind: ExitNeeds['kind']): boolean {
  return kind !== 'drop' && hop[kind]?.mime === true;
}

function exitConditions(needs: ExitNeeds): Condition<Descriptor>[] {
  const { kind, size = 0, from = false, fragments = 0, mime } = needs;
  if (kind === 'drop') return [];
  return [
    [`delivers by ${kind.toUpperCase()}`, (hop) => hop[kind] !== undefined],
    [`takes a message of ${Math.ceil(size / KIB)} KiB`, (hop) => (hop[kind]?.maxSize ?? 0) >= size],
    ['allows a From name', (hop) => !from || hop[kind]?.allowFrom === true],
    [`reassembles ${plural(fragments, 'fragment')}`, (hop) => hop.maxFragments >= fragments],
    ['delivers real MIME', (hop) => mime !== 'required' || deliversMime(hop, kind)],
  ];
}

/** Those of an exit, or without `needs` of a hop that relays. */
export const conditionsFor = (needs: ExitNeeds | undefined): Condition<Descriptor>[] =>
  needs ? exitConditions(needs) : RELAYS;

/** Of the first hop of a reply block, no more than the address may be known. */
export const links = (hop: Descriptor, other: Peer | Descriptor | undefined): boolean =>
  !other || !('tls13' in other) || canLink(hop, other);

export function checkNamedHop(
  hop: Descriptor,
  needs: ExitNeeds | undefined,
  following: Peer | Descriptor | undefined,
): void {
  if (!links(hop, following))
    fail(
      'no-path',
      `${hop.nickname} shares no version of TLS with the hop after it, and would lose the message. Put ? between them.`,
    );
  const failed = conditionsFor(needs).find(([, holds]) => !holds(hop));
  if (failed) {
    fail(
      'no-path',
      `${hop.nickname} is not a remailer that ${failed[0]}. Put another in its place, or ? for a random one.`,
    );
  }
}
