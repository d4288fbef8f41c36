import { groupBy } from '../../base/collections.js';
import { present } from '../../base/errors.js';
import { DAY } from '../../base/time.js';
import { Descriptor } from './descriptor.js';
import { Directory, type Entries } from './directory.js';
import type { Measurement } from './measurements.js';
import { withoutSuperseded } from './roster.js';
import { digestOf } from './sections.js';

// Tabulation, after section 7.3 of the directory specification. The result depends on the set of votes alone, so
// that all authorities sign the same bytes. One who casts no vote counts as voting against everything.

export const MAX_DESCRIPTORS_EACH = 16;
/** A key that starts later than this is not listed yet. */
const HORIZON = 30 * DAY;

const nameOf = ({ nickname }: Descriptor): string => nickname.toLowerCase();
const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);
const digestText = ({ text }: Descriptor): string => digestOf(text).toString('hex');

/** The items that more than half of `members` name. */
function agreed(lists: string[][], members: number): string[] {
  const named = groupBy(
    lists.flatMap((list) => [...new Set(list)]),
    (item) => item,
  );
  return [...named].flatMap(([item, times]) => (2 * times.length > members ? item : [])).sort();
}

function median(values: (number | undefined)[], members: number): number | undefined {
  const known = values.filter((value) => value !== undefined).sort((a, b) => a - b);
  return 2 * known.length > members ? known[(known.length - 1) >> 1] : undefined;
}

/** One identity's descriptors that count on `day` or soon after, in the order of section 4.1. */
function listable(descriptors: Descriptor[], day: number): Descriptor[] {
  const timely = [...new Map(descriptors.map((one) => [one.text, one])).values()]
    .filter(({ validAfter, validUntil }) => validAfter % DAY === 0 && validUntil % DAY === 0)
    .filter(({ validAfter, published }) => validAfter <= day + HORIZON && published <= day + 2 * DAY)
    .sort((a, b) => a.validAfter - b.validAfter || compare(digestText(a), digestText(b)));
  return withoutSuperseded(timely, day).slice(0, MAX_DESCRIPTORS_EACH);
}

/** `votes` are valid, and one for each of the `members` that voted. */
export function tabulate(votes: Directory[], members: number, day: number): Entries {
  const byIdentity = groupBy(
    votes.flatMap(({ descriptors }) => descriptors),
    ({ keyId }) => keyId,
  );
  const identities = agreed(
    votes.map(({ descriptors }) => descriptors.map(({ keyId }) => keyId)),
    members,
  )
    .map((keyId) => present(byIdentity.get(keyId)))
    .filter((descriptors) => new Set(descriptors.map(nameOf)).size === 1);
  const listed = [...groupBy(identities, ([first]) => nameOf(present(first)))]
    .flatMap(([name, [descriptors = [], rival]]) =>
      rival ? [] : { name, descriptors: listable(descriptors, day) },
    )
    .filter(({ descriptors }) => descriptors.length > 0)
    .sort((a, b) => compare(a.name, b.name));
  /** The votes in which the name stands for the identity that is listed under it. */
  const votesOn = ({ descriptors: [first] }: (typeof listed)[number]): Directory[] =>
    votes.filter(({ descriptors }) => descriptors.some(({ keyId }) => keyId === first?.keyId));
  const measurementOf = (entry: (typeof listed)[number]): Measurement => {
    const all = votesOn(entry).flatMap(({ measurements }) => measurements.get(entry.name) ?? []);
    return {
      uptime: median(
        all.map(({ uptime }) => uptime),
        members,
      ),
      latency: median(
        all.map(({ latency }) => latency),
        members,
      ),
      block: agreed(
        all.map(({ block }) => (block === undefined ? [] : [block])),
        members,
      )[0],
    };
  };
  const versionsOf = (key: string): string =>
    agreed(
      votes.map(({ software }) => software?.list(key) ?? []),
      members,
    ).join(', ');
  return {
    descriptors: listed.flatMap(({ descriptors }) => descriptors),
    recommended: listed
      .filter(
        (entry) =>
          2 * votesOn(entry).filter(({ recommended }) => recommended.has(entry.name)).length > members,
      )
      .map(({ name }) => name),
    measurements: new Map(listed.map((entry) => [entry.name, measurementOf(entry)])),
    software: {
      MixminionClient: versionsOf('MixminionClient'),
      MixminionServer: versionsOf('MixminionServer'),
    },
  };
}
