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

/** The items that more than half of the `members` name. Each of `votes` names those that `itemsOf` gives. */
function agreed<Vote>(votes: Vote[], members: number, itemsOf: (vote: Vote) => string[]): string[] {
  const all = votes.flatMap((vote) => [...new Set(itemsOf(vote))]);
  const named = groupBy(all, (item) => item);
  return [...named].flatMap(([item, times]) => (2 * times.length > members ? item : [])).sort();
}

function median(all: Measurement[], members: number, figure: 'uptime' | 'latency'): number | undefined {
  const known = all.flatMap((one) => one[figure] ?? []).sort((a, b) => a - b);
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
  const submitted = votes.flatMap(({ descriptors }) => descriptors);
  const byIdentity = groupBy(submitted, ({ keyId }) => keyId);
  const identities = agreed(votes, members, ({ descriptors }) => descriptors.map(({ keyId }) => keyId))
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
    const [block] = agreed(all, members, (one) => (one.block === undefined ? [] : [one.block]));
    return { uptime: median(all, members, 'uptime'), latency: median(all, members, 'latency'), block };
  };
  const versionsOf = (key: string): string =>
    agreed(votes, members, ({ software }) => software?.list(key) ?? []).join(', ');
  const isRecommended = (entry: (typeof listed)[number]): boolean =>
    2 * votesOn(entry).filter(({ recommended }) => recommended.has(entry.name)).length > members;
  return {
    descriptors: listed.flatMap(({ descriptors }) => descriptors),
    recommended: listed.filter(isRecommended).map(({ name }) => name),
    measurements: new Map(listed.map((entry) => [entry.name, measurementOf(entry)])),
    software: {
      MixminionClient: versionsOf('MixminionClient'),
      MixminionServer: versionsOf('MixminionServer'),
    },
  };
}
