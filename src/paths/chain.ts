import { fail, present } from '../base/errors.js';
import { quote, suggest } from '../base/text.js';
import type { Random } from '../crypto/random.js';
import { pathDrawer, spreadWarning, type Place } from './draw.js';
import { Families } from './families.js';
import { enoughLast, meeting, type Blocked, type Condition } from './places.js';
import { describeRoute, type Route } from './route.js';
import type { Statistics } from './statistics.js';

/** A remailer that takes its packets by mail. */
export interface Mailed {
  name: string;
  address: string;
}

/** How a mailed network draws its chains. Latencies are in seconds. */
export interface ChainTerms {
  title: string;
  maxHops: number;
  minLatency: number;
  maxLatency: number;
}

export interface ChainRules<Hop> {
  terms: ChainTerms;
  /** The remailers with a valid key. */
  keys: Hop[];
  /** Those that are listed without a key that is valid and agreed on. */
  lapsed?: Hop[];
  /** What the pingers disagree on, in sentences. */
  disputes?: string[];
  statistics: Statistics | undefined;
  blocked: Blocked;
  /** The user's lists of families. */
  families?: string[][];
  /** What a drawn hop must be able to do: any, and the last. */
  hop?: Condition<Hop>[];
  exit: Condition<Hop>[];
  /** Others are drawn only where these cannot spread a chain as well. */
  prefers?: (hop: Hop) => boolean;
}

const MIN_UPTIME = 98;
const MIN_EXIT_UPTIME = 99;
const DISTANCE = 2;

const nameOf = ({ name }: Mailed): string => name.toLowerCase();

export function mailedFamilies<Hop extends Mailed>(own: string[][] | undefined): Families<Hop> {
  return new Families(
    ({ name, address }) => ({ name, id: address.toLowerCase(), host: address.split('@')[1] ?? '' }),
    own,
  );
}

/** Whether `hop` measures well enough to be drawn. A list of under four says nothing of uptime. */
export function isReliable(
  hop: Mailed,
  { statistics, terms }: Pick<ChainRules<Mailed>, 'statistics' | 'terms'>,
  minimum = MIN_UPTIME,
): boolean {
  const measured = statistics?.remailers.get(nameOf(hop));
  if (!statistics || !measured) return false;
  const uptime = statistics.remailers.size < 4 ? 100 : measured.uptime;
  return uptime >= minimum && measured.latency >= terms.minLatency && measured.latency <= terms.maxLatency;
}

/** Draws the chains of one message, which all end in one exit. */
export class ChainChooser<Hop extends Mailed> {
  readonly warnings: string[] = [];
  readonly exit: Hop;
  /** The first chain that was drawn. */
  readonly route: Route;
  private readonly families: Families<Hop>;
  private readonly places: Place<Hop>[];
  private readonly draw: () => Hop[] | undefined;

  constructor(
    chain: string,
    private readonly rules: ChainRules<Hop>,
    private readonly random: Random,
  ) {
    const { terms, keys, statistics } = rules;
    const words = chain.split(',').map((word) => word.trim());
    if (words.length > terms.maxHops)
      fail('no-path', `A ${terms.title} chain has at most ${terms.maxHops} hops. Choose fewer.`);
    const families = (this.families = mailedFamilies(rules.families));
    const places = (this.places = words.map((word, at) =>
      word === '*' || word === '?'
        ? { hops: this.suitable(at, at === words.length - 1), isNamed: false }
        : { hops: [this.lookUp(word)], isNamed: true },
    ));
    const first = this.drawer(places)() ?? this.refuse();
    this.exit = present(first.at(-1));
    this.draw = this.drawer(places.with(-1, { ...present(places.at(-1)), hops: [this.exit] }));
    this.route = describeRoute(first, {
      families,
      all: keys,
      isNamed: (at) => present(places[at]).isNamed,
      measure: (hop) => statistics?.remailers.get(nameOf(hop)),
    });
    this.warnings.push(...families.misspellingsAmong(keys));
    const shortfall = spreadWarning(first, families, places);
    if (shortfall !== undefined) this.warnings.push(shortfall);
    for (const [at, to] of first.slice(1).entries()) {
      const from = present(first[at]);
      if (!this.links(from, to))
        this.warnings.push(`Mail from ${from.name} to ${to.name} is known to get lost.`);
    }
  }

  /** Whether the packets of a message can take different ways. On one way they could be counted and followed. */
  get varies(): boolean {
    return this.places.length === 1 || this.places.slice(0, -1).some(({ isNamed }) => !isNamed);
  }

  chain(): Hop[] {
    return this.draw() ?? this.refuse();
  }

  private readonly links = (from: Hop, to: Hop): boolean => {
    const pairs = [`${nameOf(from)} ${nameOf(to)}`, `* ${nameOf(to)}`, `${nameOf(from)} *`];
    return !pairs.some((pair) => this.rules.statistics?.broken.has(pair));
  };

  /** On a small network, the usual distance between a remailer's turns can force the ends together. */
  private drawer(places: Place<Hop>[]): () => Hop[] | undefined {
    const { prefers = () => true } = this.rules;
    const preferred = places.map((place) => {
      const hops = place.hops.filter(prefers);
      return hops.length > 0 ? { ...place, hops } : place;
    });
    const layouts = [DISTANCE, 1].flatMap((distance) =>
      [preferred, places].map((one) => ({ places: one, distance, links: this.links })),
    );
    return pathDrawer(layouts, this.families, this.random);
  }

  private refuse(): never {
    return fail(
      'no-path',
      'Too few remailers suit this chain to avoid a broken pair, or one twice in a row. Name the hops, or use fewer.',
    );
  }

  private lookUp(word: string): Hop {
    const { keys, lapsed = [], terms } = this.rules;
    const wanted = word.toLowerCase();
    const matches = (hop: Hop): boolean =>
      wanted.startsWith('@')
        ? hop.address.toLowerCase().endsWith(wanted)
        : [nameOf(hop), hop.address.toLowerCase()].includes(wanted);
    const advice = (): string =>
      lapsed.some(matches)
        ? 'Its key has expired, or the pingers do not agree on it. Run update-servers, or choose another.'
        : suggest(word, [...keys.map(({ name }) => name), '*']);
    return (
      keys.find(matches) ??
      fail('no-path', `No ${terms.title} remailer with a valid key is called ${quote(word)}. ${advice()}`)
    );
  }

  private suitable(at: number, isExit: boolean): Hop[] {
    const { rules } = this;
    const { keys, lapsed = [], disputes = [], blocked, terms } = rules;
    if (!rules.statistics)
      fail(
        'no-path',
        `Random ${terms.title} hops need Statistics in [${terms.title}]. Set it, or name every hop.`,
      );
    const excluded = [
      ...blocked.servers,
      ...(at === 0 ? blocked.entries : []),
      ...(isExit ? blocked.exits : []),
    ];
    const leastUptime = isExit ? MIN_EXIT_UPTIME : MIN_UPTIME;
    const conditions: Condition<Hop>[] = [
      ['is reliable and quick enough', (hop) => isReliable(hop, rules, leastUptime)],
      ...(rules.hop ?? []),
      ...(isExit ? rules.exit : []),
      ['is outside the Block settings', (hop) => !excluded.includes(nameOf(hop))],
    ];
    const listed = meeting([...keys, ...lapsed], conditions, (description) =>
      fail(
        'no-path',
        `No remailer suitable as hop ${at + 1} ${description}. Name that hop, or use a shorter chain.`,
      ),
    );
    const isValid = (hop: Hop): boolean => keys.includes(hop);
    const reliable = [...keys, ...lapsed].filter((hop) => isReliable(hop, rules));
    if (!enoughLast(reliable, listed, isValid)) {
      const expired = reliable.filter((hop) => !isValid(hop)).map(({ name }) => name);
      const [state, example] = disputes.length > 0 ? ['in doubt', `${disputes[0]} `] : ['stale', ''];
      fail(
        'no-path',
        `The ${terms.title} keyring is ${state}: the keys of ${expired.join(', ')} have expired or are disputed, and the few others would get every hop. ${example}Run update-servers, check the clock, or use another pinger.`,
      );
    }
    return listed.filter(isValid);
  }
}
