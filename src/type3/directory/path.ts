import { times } from '../../base/collections.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { KIB, plural, suggest } from '../../base/text.js';
import { DAY, formatDate, midnightBefore } from '../../base/time.js';
import { normal, pick, type Random } from '../../crypto/random.js';
import type { Peer } from '../routing.js';
import { canLink, type Descriptor } from './descriptor.js';
import type { PathItem, PathSpec } from './path-spec.js';
import { validThrough, type Roster } from './roster.js';

/** Until when a packet's keys must be valid: the next midnight. The original's keys abut, and outlast that by a day. */
export const endOfTrip = (now: number): number => midnightBefore(now) + DAY;

/** Hops are drawn one by one, which can lead into a dead end that another draw avoids. */
const MAX_DRAWS = 200;

const LENGTH_DEVIATION = 1.5;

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

export interface PathRules {
  roster: Roster;
  /** Every key must be valid for this whole period. */
  from: number;
  until: number;
  /** Nicknames in lower case that are never drawn: at all, as first hop, as last hop. */
  blocked?: { servers: string[]; entries: string[]; exits: string[] };
  /** Absent on the first leg of a reply, where every hop relays. */
  exit?: ExitNeeds;
  readFile?: (name: string) => Descriptor[];
}

/** A condition on a hop, worded to follow "no remailer". */
type Condition = [description: string, holds: (hop: Descriptor) => boolean];

const RELAYS: Condition[] = [['relays packets', (hop) => hop.relays]];

export function deliversMime(hop: Descriptor, kind: ExitNeeds['kind']): boolean {
  return kind !== 'drop' && hop[kind]?.mime === true;
}

function exitConditions({ kind, size = 0, from = false, fragments = 0, mime }: ExitNeeds): Condition[] {
  if (kind === 'drop') return [];
  return [
    [`delivers by ${kind.toUpperCase()}`, (hop) => hop[kind] !== undefined],
    [`takes a message of ${Math.ceil(size / KIB)} KiB`, (hop) => (hop[kind]?.maxSize ?? 0) >= size],
    ['allows a From name', (hop) => !from || hop[kind]?.allowFrom === true],
    [`reassembles ${plural(fragments, 'fragment')}`, (hop) => hop.maxFragments >= fragments],
    ['delivers real MIME', (hop) => mime !== 'required' || deliversMime(hop, kind)],
  ];
}

const unblocked = (names: string[], setting: string): Condition => [
  `is outside ${setting}`,
  (hop) => !names.includes(hop.nickname.toLowerCase()),
];

/** A hop that is fixed, or undefined for one still to be drawn. */
type Slot = Descriptor | undefined;

/** Draws the paths of one message. Random hops are uniform among the remailers that suit their place. */
export class PathChooser {
  readonly warnings: string[] = [];
  private readonly parts: (Descriptor | Exclude<PathItem, { name: string }>)[];
  private readonly candidates = new Map<string, Descriptor[]>();
  private sharedExit: Descriptor | undefined;

  constructor(
    readonly spec: PathSpec,
    private readonly rules: PathRules,
    private readonly random: Random,
  ) {
    this.parts = spec.items.map((item) => ('name' in item ? this.lookUp(item) : item));
    const server = rules.exit?.server;
    if (server === undefined) return;
    const exit = this.lookUp({ kind: 'name', name: server });
    const last = this.parts.at(-1);
    if (!(last && 'keyId' in last && last.keyId === exit.keyId)) this.parts.push(exit);
  }

  /** Both legs of a forward packet. */
  forward(): [Descriptor[], Descriptor[]] {
    return redrawing(() => this.drawForward());
  }

  /** A single leg: that of a reply block, or the one that leads a reply to the hop `before`. */
  leg(before?: Peer): Descriptor[] {
    if (this.spec.swapAfter !== undefined || this.spec.swapAtHop !== undefined) {
      fail('no-path', 'A reply or reply block has one leg and no swap point. Use commas only.');
    }
    return redrawing(() => this.fill(this.layOut(1).slots, before));
  }

  private drawForward(): [Descriptor[], Descriptor[]] {
    const { slots, swap } = this.layOut(2);
    const cut = this.spec.swapAtHop ?? swap ?? Math.ceil(slots.length / 2);
    if (cut < 1 || cut >= slots.length) {
      fail('no-path', 'Each leg of a path needs a hop. Move the swap point, or lengthen the path.');
    }
    const hops = this.fill(slots);
    return [hops.slice(0, cut), hops.slice(cut)];
  }

  private lookUp(item: { kind: 'name' | 'file'; name: string }): Descriptor {
    const { roster, from, until, readFile, blocked } = this.rules;
    const known = item.kind === 'file' ? (readFile?.(item.name) ?? []) : roster.descriptorsOf(item.name);
    if (known.length === 0) {
      const nicknames = roster
        .names()
        .slice(0, 20)
        .map((name) => present(roster.descriptorsOf(name)[0]).nickname);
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

  private layOut(minimum: number): { slots: Slot[]; swap: number | undefined } {
    const runs = this.parts.map((part): Slot[] => {
      if ('keyId' in part) return [part];
      const drawn =
        part.kind === 'about' ? Math.round(normal(this.random, part.count, LENGTH_DEVIATION)) : undefined;
      return times(drawn === undefined ? part.count : Math.max(drawn, 0), () => undefined);
    });
    const elastic = runs[this.parts.findIndex((part) => 'kind' in part && part.kind === 'about')];
    const needed = Math.max(minimum, (this.spec.swapAtHop ?? 0) + 1);
    while (elastic && runs.flat().length < Math.min(needed, 32)) elastic.push(undefined);
    const slots = runs.flat();
    if (slots.length < minimum)
      fail('no-path', `This path needs at least ${plural(minimum, 'hop')}. Add one, such as ?.`);
    const { swapAfter } = this.spec;
    return { slots, swap: swapAfter === undefined ? undefined : runs.slice(0, swapAfter).flat().length };
  }

  private fill(slots: Slot[], after?: Peer): Descriptor[] {
    const { exit, roster } = this.rules;
    const next = after && (roster.identify(after) ?? after);
    const last = slots.length - 1;
    if (exit?.fragments) slots[last] ??= this.sharedExit;
    for (let at = last; at >= 0; at--) {
      const needs = at === last ? exit : undefined;
      const named = slots[at];
      const following = at === last ? next : slots[at + 1];
      if (named) checkNamedHop(named, needs, following);
      else slots[at] = this.draw(at === 0, needs, [slots[at - 1], following]);
    }
    this.sharedExit = slots[last];
    return slots.map((slot) => present(slot));
  }

  private draw(isEntry: boolean, needs: ExitNeeds | undefined, neighbours: (Peer | undefined)[]): Descriptor {
    const place = `${String(isEntry)} ${String(needs !== undefined)}`;
    const suitable = this.candidates.get(place) ?? this.suitable(isEntry, needs);
    this.candidates.set(place, suitable);
    const differs = (hop: Descriptor): boolean => neighbours.every((other) => other?.keyId !== hop.keyId);
    if (!suitable.some(differs)) {
      fail(
        'no-path',
        'Too few remailers suit this path to avoid using one twice in a row. Name the hops, or use fewer.',
      );
    }
    const allowed = suitable.filter((hop) => differs(hop) && neighbours.every((other) => links(hop, other)));
    if (allowed.length === 0)
      fail(
        'no-path',
        'No suitable remailer shares a version of TLS with its neighbours on this path. Name other hops.',
      );
    const preferred = needs?.mime ? allowed.filter((hop) => deliversMime(hop, needs.kind)) : [];
    return pick(this.random, preferred.length > 0 ? preferred : allowed);
  }

  private suitable(isEntry: boolean, needs: ExitNeeds | undefined): Descriptor[] {
    const { roster, from, until, blocked } = this.rules;
    const recommended = roster.names().filter((name) => roster.isRecommended(name));
    if (recommended.length === 0) {
      fail(
        'no-path',
        'No remailer is recommended, so none can be drawn. Update the directory, or name every hop.',
      );
    }
    let hops = recommended.flatMap((name) => validThrough(roster.listedOf(name), from, until) ?? []);
    if (hops.length === 0) {
      fail(
        'no-path',
        `No recommended remailer has a key that is valid until ${formatDate(until)}. Update the directory, or ask for a shorter lifetime.`,
      );
    }
    const conditions = [
      ...(needs ? exitConditions(needs) : RELAYS),
      unblocked(blocked?.servers ?? [], 'BlockServers'),
      unblocked(isEntry ? (blocked?.entries ?? []) : [], 'BlockEntries'),
      unblocked(needs ? (blocked?.exits ?? []) : [], 'BlockExits'),
    ];
    for (const [description, holds] of conditions) {
      hops = hops.filter(holds);
      if (hops.length === 0) {
        fail(
          'no-path',
          `No suitable ${needs ? 'exit' : 'remailer'} ${description}. See list-servers for what each offers.`,
        );
      }
    }
    return hops;
  }
}

function redrawing<Path>(draw: () => Path): Path {
  for (let draws = 1; ; draws++) {
    try {
      return draw();
    } catch (error) {
      if (!hasReason(error, 'no-path') || draws === MAX_DRAWS) throw error;
    }
  }
}

/** Of the first hop of a reply block, no more than the address may be known. */
const links = (hop: Descriptor, other: Peer | Descriptor | undefined): boolean =>
  !other || !('tls13' in other) || canLink(hop, other);

function checkNamedHop(
  hop: Descriptor,
  needs: ExitNeeds | undefined,
  following: Peer | Descriptor | undefined,
): void {
  if (!links(hop, following))
    fail(
      'no-path',
      `${hop.nickname} shares no version of TLS with the hop after it, and would lose the message. Put ? between them.`,
    );
  const failed = (needs ? exitConditions(needs) : RELAYS).find(([, holds]) => !holds(hop));
  if (failed) {
    fail(
      'no-path',
      `${hop.nickname} is not a remailer that ${failed[0]}. Put another in its place, or ? for a random one.`,
    );
  }
}
