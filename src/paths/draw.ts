import { sum } from '../base/collections.js';
import { present } from '../base/errors.js';
import { pick, pickWeighted, type Random } from '../crypto/random.js';
import { Families } from './families.js';

/** One place of a path: a hop that the user has named, or those that may be drawn for it. */
export interface Place<Hop> {
  hops: Hop[];
  isNamed: boolean;
}

export interface Layout<Hop> {
  places: Place<Hop>[];
  /** A drawn hop differs from every hop this near to it. */
  distance: number;
  /** Whether packets pass from one hop to the next. Two named hops are not asked about. */
  links(from: Hop, to: Hop): boolean;
}

/** What is asked of a path's ends, and whether a hop between them must be of a third family. */
interface Goal {
  ends: 'apart' | 'different' | 'any';
  third: boolean;
}

const GOALS = (['apart', 'different', 'any'] as const).flatMap((ends) =>
  [true, false].map((third): Goal => ({ ends, third })),
);

/**
 * Most networks give a fitting path within a few blind draws, which spares counting them all. Where one family has
 * all hops but two, it takes about a sixth of the square of their number.
 */
const blindDraws = (hops: number): number => Math.max(100, 2 * hops ** 2);

/** The paths of one layout that reach one goal. Each is as likely to be drawn as any other. */
class Paths<Hop> {
  private readonly counts = new Map<string, number>();
  private readonly numbers: Map<Hop, number>;
  /** Sets of hops, with a bit for each number: those of other families than a hop, and those of each place. */
  private readonly strangers = new Map<Hop, bigint>();
  private readonly members: bigint[];
  private isSparse = false;

  constructor(
    private readonly layout: Layout<Hop>,
    private readonly goal: Goal,
    private readonly families: Families<Hop>,
  ) {
    const all = new Set(layout.places.flatMap(({ hops }) => hops));
    this.numbers = new Map([...all].map((hop, number) => [hop, number]));
    this.members = layout.places.map(({ hops }) => this.setOf(hops));
  }

  /** False where the ends alone show that there is no such path. */
  get mayExist(): boolean {
    const { places } = this.layout;
    const suit = (entry: Hop, exit: Hop): boolean =>
      this.fits([], entry, exit) && (!this.goal.third || this.mayGainThird([entry], exit));
    return present(places[0]).hops.some((entry) =>
      present(places.at(-1)).hops.some((exit) => suit(entry, exit)),
    );
  }

  draw(random: Random): Hop[] | undefined {
    for (let draws = 0; draws < blindDraws(this.numbers.size) && !this.isSparse; draws++) {
      const path = this.layout.places.map(({ hops }) => pick(random, hops));
      const exit = present(path.at(-1));
      if (path.every((hop, at) => this.fits(path.slice(0, at), hop, exit)) && this.hasThird(path, exit))
        return path;
    }
    this.isSparse = true;
    const exit = pickWeighted(random, present(this.layout.places.at(-1)).hops, (hop) => this.count([], hop));
    if (exit === undefined) return undefined;
    const path: Hop[] = [];
    while (path.length < this.layout.places.length)
      path.push(
        present(pickWeighted(random, this.nextOf(path, exit), (hop) => this.count([...path, hop], exit))),
      );
    return path;
  }

  private fits(start: Hop[], hop: Hop, exit: Hop): boolean {
    const { layout, goal, families } = this;
    const at = start.length;
    if (at === 0 && goal.ends === 'apart') return families.areApart(hop, exit);
    if (at === 0) return goal.ends === 'any' || !families.areSame(hop, exit);
    for (let other = Math.max(at - layout.distance, 0); other < at; other++) {
      if (layout.places[at]?.isNamed && layout.places[other]?.isNamed) continue;
      const before = present(start[other]);
      if (families.areSame(before, hop) || (other === at - 1 && !layout.links(before, hop))) return false;
    }
    return true;
  }

  private hasThird(start: Hop[], exit: Hop): boolean {
    return !this.goal.third || start.some((hop) => this.isThird(hop, present(start[0]), exit));
  }

  private isThird(hop: Hop, entry: Hop, exit: Hop): boolean {
    return this.families.areApart(hop, entry) && this.families.areApart(hop, exit);
  }

  private nextOf(start: Hop[], exit: Hop): Hop[] {
    const { places } = this.layout;
    const hops = start.length === places.length - 1 ? [exit] : present(places[start.length]).hops;
    return hops.filter((hop) => this.fits(start, hop, exit));
  }

  /** The number of paths that begin with `start` and end in `exit`. */
  private count(start: Hop[], exit: Hop): number {
    const { places, distance } = this.layout;
    const hasThird = this.hasThird(start, exit);
    if (start.length === places.length) return Number(hasThird);
    // What can follow depends on the last hops alone, and on the first while a third family is lacking.
    const telling = [exit, ...start.slice(0, hasThird ? 0 : 1), ...start.slice(-distance)];
    const state = [start.length, hasThird, ...telling.map((hop) => this.numbers.get(hop))].join();
    const count =
      this.counts.get(state) ??
      (hasThird || this.mayGainThird(start, exit)
        ? sum(this.nextOf(start, exit).map((hop) => this.count([...start, hop], exit)))
        : 0);
    this.counts.set(state, count);
    return count;
  }

  private mayGainThird([entry, ...rest]: Hop[], exit: Hop): boolean {
    if (entry === undefined) return true;
    const thirds = this.strangersOf(entry) & this.strangersOf(exit);
    return thirds !== 0n && this.members.slice(1 + rest.length, -1).some((open) => (open & thirds) !== 0n);
  }

  private strangersOf(hop: Hop): bigint {
    const strangers =
      this.strangers.get(hop) ??
      this.setOf([...this.numbers.keys()].filter((other) => this.families.areApart(hop, other)));
    this.strangers.set(hop, strangers);
    return strangers;
  }

  private setOf(hops: Hop[]): bigint {
    return hops.reduce((set, hop) => set | (1n << BigInt(present(this.numbers.get(hop)))), 0n);
  }
}

/**
 * Prepares to draw paths that are spread over families as well as they can be. Of layouts that do equally well
 * the first is taken. The function gives undefined where there is no path at all.
 */
export function pathDrawer<Hop>(
  layouts: Layout<Hop>[],
  families: Families<Hop>,
  random: Random,
): () => Hop[] | undefined {
  const filled = layouts.filter(({ places }) => places.every(({ hops }) => hops.length > 0));
  const choices = GOALS.flatMap((goal) => filled.map((layout) => ({ layout, goal })));
  let paths: Paths<Hop> | undefined;
  return () => {
    let path = paths?.draw(random);
    while (!path && choices.length > 0) {
      const { layout, goal } = present(choices.shift());
      paths = new Paths(layout, goal, families);
      path = paths.mayExist ? paths.draw(random) : undefined;
    }
    return path;
  };
}

/** Says how a path falls short of ends that are apart and of three families, if it does. */
export function spreadWarning<Hop>(
  path: Hop[],
  families: Families<Hop>,
  places: { isNamed: boolean }[],
  danger = 'can see both who sends and who receives',
): string | undefined {
  const [entry, exit] = [present(path[0]), present(path.at(-1))];
  const tie = families.tie(entry, exit);
  if (path.length === 1) return `The path has one hop, which ${danger}. Use three or more.`;
  if (tie !== undefined && places[0]?.isNamed && places.at(-1)?.isNamed) {
    const ends = families.areSame(entry, exit)
      ? `${families.nameOf(entry)} is both the first and the last hop, and`
      : `${families.nameOf(entry)} and ${families.nameOf(exit)} are of one family (${tie}), whose operator`;
    return `${ends} ${danger}. Choose another first or last hop.`;
  }
  if (tie !== undefined)
    return `Too few operators suit this path, so its first and last hop are of one family, which ${danger}.`;
  if (families.countIn(path) >= 3) return undefined;
  const advice = path.length < 3 ? 'Use three hops or more.' : 'It would be safer with a third operator.';
  return `The path passes through only two families, who together ${danger}. ${advice}`;
}
