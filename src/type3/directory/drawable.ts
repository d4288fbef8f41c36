import { fail } from '../../base/errors.js';
import { isOnion } from '../../base/hosts.js';
import { plural } from '../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../base/time.js';
import { enoughLast, meeting, type Blocked, type Condition } from '../../paths/places.js';
import { Descriptor } from './descriptor.js';
import { conditionsFor, type ExitNeeds } from './hop-needs.js';
import { Roster, validThrough } from './roster.js';

export interface PathRules {
  roster: Roster;
  /** Every key must be valid for this whole period. */
  from: number;
  until: number;
  blocked?: Blocked;
  /** The user's lists of families. */
  families?: string[][];
  /** Absent on the first leg of a reply, where every hop relays. */
  exit?: ExitNeeds;
  /** Draws the first hop as a reply's, so that under a schedule it does not show which packets are replies. */
  startsLikeReply?: boolean;
  /** Whether the sender cannot reach onion addresses. */
  withoutProxy?: boolean;
  readFile?: (name: string) => Descriptor[];
}

const unblocked = (setting: string, names: string[] = []): Condition<Descriptor> => [
  `is outside ${setting}`,
  (hop) => !names.includes(hop.nickname.toLowerCase()),
];

function refuseFewKeys({ roster, from, until }: PathRules, all: Descriptor[], exits: Descriptor[]): never {
  const lastsUntil = (end: number) => (hop: Descriptor) =>
    validThrough(roster.listedOf(hop.nickname), from, end) !== undefined;
  const ends = all.map(({ validUntil }) => midnightBefore(validUntil)).filter((end) => end > from);
  const safe = Math.max(0, ...ends.filter((end) => enoughLast(all, exits, lastsUntil(end))));
  const [group, noun] = enoughLast(all, [], lastsUntil(until))
    ? [exits, 'suitable exits']
    : [all, 'recommended remailers'];
  const { length } = group.filter(lastsUntil(until));
  const lack = `${length === 0 ? 'None' : `Only ${length}`} of the ${group.length} ${noun} ${length > 1 ? 'have' : 'has'} a key that is valid until ${formatDate(until)}`;
  const advice =
    safe === 0
      ? 'The directory is stale: run update-servers, and check the clock.'
      : `The longest safe lifetime is ${plural((safe - midnightBefore(from)) / DAY, 'day')}, until ${formatDate(safe)}. Ask for no more, or update the directory.`;
  return fail('no-path', `${lack}${length === 0 ? '' : ', and so few must not get every path'}. ${advice}`);
}

/** The remailers that may be drawn as a first hop or not, and as an exit with `needs` or as a relay. */
export function drawable(
  rules: PathRules,
  isEntry: boolean,
  needs: ExitNeeds | undefined,
  warn: (warning: string) => void,
): Descriptor[] {
  const { roster, from, until, blocked } = rules;
  const recommended = roster
    .listedOfRecommended()
    .flatMap((listed) => validThrough(listed, from, from) ?? listed[0] ?? []);
  if (recommended.length === 0)
    fail(
      'no-path',
      'No remailer is recommended, so none can be drawn. Update the directory, or name every hop.',
    );
  const refuse = (description: string): never =>
    fail(
      'no-path',
      `No suitable ${needs ? 'exit' : 'remailer'} ${description}. See list-servers for what each offers.`,
    );
  const all = meeting(recommended, [unblocked('BlockServers', blocked?.servers)], refuse);
  const suitable = meeting(
    all,
    [
      ...conditionsFor(needs),
      unblocked('BlockEntries', isEntry ? blocked?.entries : []),
      unblocked('BlockExits', needs ? blocked?.exits : []),
      ['can be reached without SocksProxy', ({ host }) => !(isEntry && rules.withoutProxy && isOnion(host))],
    ],
    refuse,
  );
  const lasts = (hop: Descriptor): boolean =>
    hop.validAfter <= from && from < hop.validUntil && until <= hop.validUntil;
  if (!enoughLast(all, suitable, lasts)) refuseFewKeys(rules, all, suitable);
  const lasting = suitable.filter(lasts);
  if (needs && 2 * lasting.length === suitable.length)
    warn(
      `Only half of the suitable exits have a key that is valid until ${formatDate(until)}, so every path ends at ${lasting.map(({ nickname }) => nickname).join(' or ')}.`,
    );
  return lasting;
}
