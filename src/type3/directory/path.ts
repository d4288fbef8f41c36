import { fail, present } from '../../base/errors.js';
import { suggest } from '../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../base/time.js';
import type { Random } from '../../crypto/random.js';
import { pathDrawer, spreadWarning, type Layout, type Place } from '../../paths/draw.js';
import { Families } from '../../paths/families.js';
import { describeRoute, type Route } from '../../paths/route.js';
import type { Peer } from '../routing.js';
import { canLink, Descriptor } from './descriptor.js';
import { drawable, type PathRules } from './drawable.js';
import { checkNamedHop, conditionsFor, deliversMime, links, type ExitNeeds } from './hop-needs.js';
import { drawShapes, SAFE_LENGTH, type Part, type Shape, type Slot } from './path-shape.js';
import type { PathSpec } from './path-spec.js';
import { validThrough } from './roster.js';

/** Until when a packet's keys must be valid: the next midnight. The original's keys abut, and outlast that by a day. */
export const endOfTrip = (now: number): number => midnightBefore(now) + DAY;

/** The least share of the remailers that first hops are narrowed to, which bounds what one of them gains. */
const LEAST_ENTRY_SHARE = 1 / 3;

/** Draws the paths of one message: uniformly among those that are spread over families as well as any can be. */
export class PathChooser {
  readonly warnings: string[] = [];
  /** The first path that was drawn. */
  private first: { path: Descriptor[]; slots: Slot[] } | undefined;
  private readonly parts: Part[];
  private readonly families: Families<Descriptor>;
  private readonly candidates = new Map<string, Descriptor[]>();
  private readonly drawers = new Map<string, () => Descriptor[] | undefined>();

  constructor(
    readonly spec: PathSpec,
    private readonly rules: PathRules,
    private readonly random: Random,
  ) {
    this.families = rules.roster.families(rules.families);
    this.warnings.push(...this.families.misspellingsAmong(this.known));
    this.parts = spec.items.map((item) => ('name' in item ? this.lookUp(item) : item));
    const server = rules.exit?.server;
    if (server === undefined) return;
    const exit = this.lookUp({ kind: 'name', name: server });
    const last = this.parts.at(-1);
    if (!(last && 'keyId' in last && last.keyId === exit.keyId)) this.parts.push(exit);
  }

  /** Both legs of a forward packet. */
  forward(): [Descriptor[], Descriptor[]] {
    const { path, swap } = this.draw(Math.max(2, (this.spec.swapAtHop ?? 0) + 1));
    const cut = this.spec.swapAtHop ?? swap ?? Math.ceil(path.length / 2);
    if (cut < 1 || cut >= path.length)
      fail('no-path', 'Each leg of a path needs a hop. Move the swap point, or lengthen the path.');
    return [path.slice(0, cut), path.slice(cut)];
  }

  /** A single leg: that of a reply block, or the one that leads a reply to the hop `before`. */
  leg(before?: Peer): Descriptor[] {
    if (this.spec.swapAfter !== undefined || this.spec.swapAtHop !== undefined) {
      fail('no-path', 'A reply or reply block has one leg and no swap point. Use commas only.');
    }
    return this.draw(1, before && (this.rules.roster.identify(before) ?? before)).path;
  }

  /** Describes the first path that was drawn. */
  route(): Route {
    const { roster } = this.rules;
    const { path, slots } = present(this.first);
    return describeRoute(path, {
      families: this.families,
      all: this.known,
      isNamed: (at) => slots[at] !== undefined,
      measure: (hop) => roster.measured(hop),
    });
  }

  private lookUp(item: { kind: 'name' | 'file'; name: string }): Descriptor {
    const { roster, from, until, readFile, blocked } = this.rules;
    const known = item.kind === 'file' ? (readFile?.(item.name) ?? []) : roster.descriptorsOf(item.name);
    if (known.length === 0) {
      const nicknames = this.known.slice(0, 20).map(({ nickname }) => nickname);
      fail('no-path', `No remailer is called ${item.name}. ${suggest(item.name, nicknames)}`);
    }
    const hop =
      validThrough(known, from, until) ??
      fail(
        'no-path',
        `${item.name} has no key that is valid until ${formatDate(until)}. Update the directory, or choose another.`,
      );
    if (blocked?.servers.includes(hop.nickname.toLowerCase())) {
      this.warnings.push(`${hop.nickname} is in BlockServers, and is used because the path names it.`);
    } else if (item.kind === 'name' && roster.directory && !roster.isRecommended(hop.nickname)) {
      this.warnings.push(`${hop.nickname} is not recommended by the directory, and may lose the message.`);
    }
    return hop;
  }

  /** Where the length is left to chance, a further hop is added if the path needs it. */
  private draw(minimum: number, next?: Peer): Shape & { path: Descriptor[] } {
    const shapeRules = { minimum, swapAfter: this.spec.swapAfter, mayEnd: this.mayEnd };
    const shapes = drawShapes(this.parts, shapeRules, this.random);
    const familiesOf = (path: Descriptor[]): number =>
      this.families.areApart(present(path[0]), present(path.at(-1)))
        ? Math.min(this.families.countIn(path), SAFE_LENGTH)
        : 0;
    let best: (Shape & { path: Descriptor[] }) | undefined;
    for (const shape of shapes) {
      if (best && familiesOf(best.path) >= Math.min(best.path.length, SAFE_LENGTH)) break;
      const path = this.fill(shape.slots, next);
      if (path && (!best || familiesOf(path) > familiesOf(best.path))) best = { ...shape, path };
    }
    if (!best)
      fail(
        'no-path',
        'Too few remailers suit this path to avoid using one twice in a row, or neighbours without a version of TLS in common. Name the hops, or use fewer.',
      );
    this.first ??= best;
    const places = best.slots.map((slot) => ({ isNamed: slot !== undefined }));
    const danger = this.rules.exit ? undefined : 'can tell the maker of the reply block who you are';
    const warning = spreadWarning(best.path, this.families, places, danger);
    if (warning !== undefined && !this.warnings.includes(warning)) this.warnings.push(warning);
    return best;
  }

  private readonly mayEnd = (hop: Descriptor): boolean =>
    conditionsFor(this.rules.exit).every(([, holds]) => holds(hop));

  private fill(slots: Slot[], next: Peer | undefined): Descriptor[] | undefined {
    const { exit } = this.rules;
    const shared = exit?.fragments ? this.first?.path.at(-1) : undefined;
    const key = [next?.keyId, shared?.keyId, ...slots.map((slot) => slot?.keyId)].join();
    const drawer =
      this.drawers.get(key) ?? pathDrawer(this.layouts(slots, next, shared), this.families, this.random);
    this.drawers.set(key, drawer);
    return drawer();
  }

  private layouts(slots: Slot[], next: Peer | undefined, sharedExit: Slot): Layout<Descriptor>[] {
    const { exit } = this.rules;
    const places = slots.map((named, at): Place<Descriptor> => {
      const isLast = at === slots.length - 1;
      const needs = isLast ? exit : undefined;
      if (named) {
        checkNamedHop(named, needs, isLast ? next : slots[at + 1]);
        return { hops: [named], isNamed: true };
      }
      const hops = isLast && sharedExit ? [sharedExit] : this.suitable(at === 0, needs);
      const leadsOn = (hop: Descriptor): boolean => hop.keyId !== next?.keyId && links(hop, next);
      return { hops: hops.filter((hop) => !isLast || leadsOn(hop)), isNamed: false };
    });
    const last = present(places.at(-1));
    const withMime = exit?.mime && [
      places.with(-1, { ...last, hops: last.hops.filter((hop) => deliversMime(hop, exit.kind)) }),
    ];
    const startsApart = !exit || this.rules.startsLikeReply;
    return [...(withMime ?? []), places]
      .flatMap((one) => [...(startsApart ? this.apartFromExits(one) : []), one])
      .map((one) => ({ places: one, distance: 1, links: canLink }));
  }

  /**
   * A reply ends at an exit that only the block's maker knows. So it starts, if it can, at a remailer that is not
   * run with any exit; but not where that would give all replies to a few, whom a newcomer could easily be.
   */
  private apartFromExits([entry, ...rest]: Place<Descriptor>[]): Place<Descriptor>[][] {
    const { roster, families: own } = this.rules;
    const proven = roster.provenFamilies(own);
    const exits = this.known.filter(({ smtp, mbox }) => smtp ?? mbox);
    const all = present(entry).hops;
    const hops = all.filter((hop) => exits.every((exit) => proven.areApart(hop, exit)));
    const areEnough = hops.length >= LEAST_ENTRY_SHARE * all.length && this.families.countIn(hops) > 1;
    return rest.length > 0 && areEnough ? [[{ hops, isNamed: false }, ...rest]] : [];
  }

  private get known(): Descriptor[] {
    const { roster } = this.rules;
    return roster.names().flatMap((name) => roster.descriptorsOf(name).slice(0, 1));
  }

  private suitable(isEntry: boolean, needs: ExitNeeds | undefined): Descriptor[] {
    const place = `${String(isEntry)} ${String(needs !== undefined)}`;
    const hops =
      this.candidates.get(place) ??
      drawable(this.rules, isEntry, needs, (warning) => this.warnings.push(warning));
    this.candidates.set(place, hops);
    return hops;
  }
}
