import { fail, present } from '../base/errors.js';
import { quote, suggest } from '../base/text.js';
import { HOUR, MINUTE } from '../base/time.js';
import { pick, type Random } from '../crypto/random.js';
import type { Destination } from './destination.js';
import { isMiddleman, posts, type MixKey } from './keys.js';
import type { Statistics } from './statistics.js';

export const DEFAULT_CHAIN = '*,*,*,*';

const MAX_HOPS = 20;
const MIN_UPTIME = 98;
const MIN_EXIT_UPTIME = 99;
const MIN_LATENCY = 5 * MINUTE;
const MAX_LATENCY = 36 * HOUR;
/** A drawn hop differs from every hop this near to it. */
const DISTANCE = 2;

export interface ChainRules {
  keys: MixKey[];
  statistics: Statistics | undefined;
  /** Names in lower case that are never drawn: at all, as first hop, as last hop. */
  blocked: { servers: string[]; entries: string[]; exits: string[] };
  purpose: Destination['purpose'];
}

type Slot = MixKey | undefined;

const nameOf = (key: MixKey): string => key.name.toLowerCase();

/** Whether `key` measures well enough to be drawn. A list of under four says nothing of uptime. */
export function isReliable(key: MixKey, statistics: Statistics | undefined, minimum = MIN_UPTIME): boolean {
  const measured = statistics?.remailers.get(nameOf(key));
  if (!statistics || !measured) return false;
  const uptime = statistics.remailers.size < 4 ? 100 : measured.uptime;
  return uptime >= minimum && measured.latency >= MIN_LATENCY && measured.latency <= MAX_LATENCY;
}

function lookUp(word: string, keys: MixKey[]): Slot {
  if (word === '*' || word === '?') return undefined;
  const wanted = word.toLowerCase();
  const matches = (key: MixKey): boolean =>
    wanted.startsWith('@')
      ? key.address.toLowerCase().endsWith(wanted)
      : [nameOf(key), key.address.toLowerCase()].includes(wanted);
  const advice = (): string => suggest(word, [...keys.map(({ name }) => name), '*']);
  return (
    keys.find(matches) ??
    fail('no-path', `No Mixmaster remailer with a valid key is called ${quote(word)}. ${advice()}`)
  );
}

/** Draws the chains of one message, which all end in one exit. */
export class ChainChooser {
  readonly warnings: string[] = [];
  readonly exit: MixKey;
  private readonly slots: Slot[];

  constructor(
    chain: string,
    private readonly rules: ChainRules,
    private readonly random: Random,
  ) {
    const words = chain.split(',');
    if (words.length > MAX_HOPS)
      fail('no-path', `A Mixmaster chain has at most ${MAX_HOPS} hops. Choose fewer.`);
    this.slots = words.map((word) => lookUp(word.trim(), rules.keys));
    this.exit = this.slots.at(-1) ?? this.draw(this.slots, this.slots.length - 1);
    this.slots[this.slots.length - 1] = this.exit;
    if (rules.purpose !== 'dummy' && isMiddleman(this.exit)) {
      this.warnings.push(
        `${this.exit.name} is a middleman, and will pass the message on through a chain of its own.`,
      );
    } else if (rules.purpose === 'post' && !posts(this.exit)) {
      fail('no-path', `${this.exit.name} does not post to Usenet. End the chain in one that does, or in *.`);
    }
    this.slots.forEach((from, at) => {
      const to = this.slots[at + 1];
      if (from && to && this.isBroken(from, to))
        this.warnings.push(`Mail from ${from.name} to ${to.name} is known to get lost.`);
    });
  }

  /** Whether the packets of a message can take different ways. On one way they could be counted and followed. */
  get varies(): boolean {
    return this.slots.length === 1 || this.slots.includes(undefined);
  }

  chain(): MixKey[] {
    const slots = [...this.slots];
    for (let at = slots.length - 2; at >= 0; at--) slots[at] ??= this.draw(slots, at);
    return slots.map((slot) => present(slot));
  }

  private isBroken(from: Slot, to: Slot): boolean {
    if (!from || !to) return false;
    const pairs = [`${nameOf(from)} ${nameOf(to)}`, `* ${nameOf(to)}`, `${nameOf(from)} *`];
    return pairs.some((pair) => this.rules.statistics?.broken.has(pair));
  }

  private draw(slots: Slot[], at: number): MixKey {
    const { keys, statistics, blocked, purpose } = this.rules;
    if (!statistics)
      fail('no-path', 'Random Mixmaster hops need Statistics in [Mixmaster]. Set it, or name every hop.');
    const isExit = at === slots.length - 1;
    const excluded = [
      ...blocked.servers,
      ...(at === 0 ? blocked.entries : []),
      ...(isExit ? blocked.exits : []),
    ];
    const near = slots.slice(Math.max(at - DISTANCE, 0), at + DISTANCE + 1);
    const conditions: [string, (key: MixKey) => boolean][] = [
      [
        'is reliable and quick enough',
        (key) => isReliable(key, statistics, isExit ? MIN_EXIT_UPTIME : MIN_UPTIME),
      ],
      ['delivers mail', (key) => !isExit || purpose === 'dummy' || !isMiddleman(key)],
      ['posts to Usenet', (key) => !isExit || purpose !== 'post' || posts(key)],
      ['is outside the Block settings', (key) => !excluded.includes(nameOf(key))],
      ['differs from the two hops on either side', (key) => !near.includes(key)],
      [
        'works with its neighbours',
        (key) => !this.isBroken(slots[at - 1], key) && !this.isBroken(key, slots[at + 1]),
      ],
    ];
    let suitable = keys;
    for (const [description, holds] of conditions) {
      suitable = suitable.filter(holds);
      if (suitable.length === 0) {
        fail(
          'no-path',
          `No remailer suitable as hop ${at + 1} ${description}. Name that hop, or use a shorter chain.`,
        );
      }
    }
    return pick(this.random, suitable);
  }
}
