import { times } from '../../base/collections.js';
import { messageOf, present } from '../../base/errors.js';
import { fraction, geometric, systemRandom } from '../../crypto/random.js';
import { canLink } from '../../type3/directory/descriptor.js';
import type { PathRules } from '../../type3/directory/drawable.js';
import type { PathItem } from '../../type3/directory/path-spec.js';
import { endOfTrip, PathChooser } from '../../type3/directory/path.js';
import { Roster } from '../../type3/directory/roster.js';
import { buildDropPacket } from '../../type3/packet/packet.js';
import type { Peer } from '../../type3/routing.js';
import { TAG_SIZE } from '../../type3/sizes.js';
import { ownDescriptors } from '../keys.js';
import type { State } from '../state.js';

const DRAWN_HOPS = 4;
/** The share of the dummies that end where they began. */
const LOOP_SHARE = 0.5;

export interface Dummy {
  next: Peer;
  packet: Buffer;
  /** What it carries, if it loops. Only its last hop sees that. */
  token?: Buffer;
}

function makeDummy({ settings, store, clock }: State, roster: Roster, loops: boolean): Dummy {
  const now = clock();
  const own = { tls13: true, legacyTls: settings.incoming.legacyTls };
  const unreachable = roster
    .names()
    .filter((name) => roster.descriptorsOf(name).some((other) => !canLink(own, other)));
  const items: PathItem[] = loops
    ? [
        { kind: 'random', count: DRAWN_HOPS - 1 },
        { kind: 'file', name: settings.nickname },
      ]
    : [{ kind: 'random', count: DRAWN_HOPS }];
  const rules: PathRules = {
    roster,
    from: now,
    until: endOfTrip(now),
    blocked: { servers: [], entries: [settings.nickname.toLowerCase(), ...unreachable], exits: [] },
    exit: { kind: 'drop' },
    withoutProxy: !settings.outgoing.proxy,
    readFile: () => ownDescriptors(store, now),
  };
  const legs = new PathChooser({ items }, rules, systemRandom).forward();
  const token = loops ? systemRandom.bytes(TAG_SIZE) : undefined;
  return { next: present(legs[0][0]), packet: buildDropPacket(legs, systemRandom, token), token };
}

/** The dummy packets for one batch. */
export function makeDummies(state: State, roster: Roster): Dummy[] {
  const { settings, log } = state;
  const count = settings.outgoing.enabled ? geometric(systemRandom, settings.mix.dummyMean) : 0;
  return times(count, () => {
    try {
      return [makeDummy(state, roster, fraction(systemRandom) < LOOP_SHARE)];
    } catch (error) {
      // The batch leaves all the same.
      log.debug(`A dummy packet could not be made: ${messageOf(error)}`);
      return [];
    }
  }).flat();
}
