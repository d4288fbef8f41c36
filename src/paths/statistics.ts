import { fail } from '../base/errors.js';
import { KIB } from '../base/text.js';

/** What a pinger measured. Names are in lower case. */
export interface Statistics {
  updated: number;
  remailers: Map<string, { latency: number; uptime: number }>;
  /** `from to` pairs, where `*` is anyone. */
  broken: Set<string>;
  /** What each remailer says of itself, where the list has that. */
  capabilities: Map<string, Capabilities>;
}

export interface Capabilities {
  address: string;
  words: string[];
  /** Where lists are merged: the largest size that at least half of them allow. */
  rivalLimit?: number;
}

type Columns = [number, number];

interface Layout {
  stamp: string;
  /** The line above the dashes. */
  title: RegExp;
  type: 'I' | 'II';
  name: Columns;
  latency: Columns;
  uptime: Columns;
  /** The seconds in the latency's last field. */
  unit: number;
}

const VERSION_ONE = { stamp: 'Last update:', unit: 1 };

const VERSION_TWO: Omit<Layout, 'title' | 'type'> = {
  stamp: 'Generated:',
  name: [0, 12],
  latency: [26, 32],
  uptime: [49, 54],
  unit: 60,
};

/** `rlist2.txt`, `mlist2.txt`, `rlist.txt` and `mlist.txt`. Histories may hold spaces, so rows are cut by column. */
const LAYOUTS: Layout[] = [
  { ...VERSION_TWO, title: /^Cypherpunk/, type: 'I' },
  { ...VERSION_TWO, title: /^/, type: 'II' },
  // Names are cut short here, so the address stands for them.
  { ...VERSION_ONE, title: /email address/, type: 'I', name: [9, 41], latency: [55, 63], uptime: [64, 70] },
  { ...VERSION_ONE, title: /^/, type: 'II', name: [0, 14], latency: [28, 36], uptime: [37, 43] },
];

function brokenPairs(lines: string[], type: Layout['type']): Set<string> {
  const pairs = new Set<string>();
  const start = lines.findIndex((line) => line.startsWith(`Broken type-${type} remailer chains`));
  for (const line of start < 0 ? [] : lines.slice(start + 1)) {
    const pair = /^\((\S+ \S+)\)$/.exec(line.trim())?.[1];
    if (pair !== undefined) pairs.add(pair.toLowerCase());
    else if (line.trim() !== '') break;
  }
  return pairs;
}

function capabilitiesIn(lines: string[]): Statistics['capabilities'] {
  const entries = lines.flatMap((line): [string, Capabilities][] => {
    const [, name, address = '', words = ''] =
      /^\$remailer\{"([\w.-]{1,32})"\} = "<([^\s<>]{1,254})>([ -~]{0,999})";/.exec(line) ?? [];
    return name === undefined ? [] : [[name.toLowerCase(), { address, words: words.trim().split(' ') }]];
  });
  return new Map(entries);
}

function readRows(
  rows: string[],
  layout: Layout,
  capabilities: Statistics['capabilities'],
): Statistics['remailers'] {
  const remailers: Statistics['remailers'] = new Map();
  const names = new Map(
    [...capabilities].map(([name, { address }]) => [address.toLowerCase().slice(0, 32), name]),
  );
  for (const row of rows) {
    if (row.trim() === '') break;
    const fields = row.slice(...layout.latency).split(':');
    const latency = layout.unit * fields.reduce((total, field) => 60 * total + Number(field), 0);
    const uptime = Number(row.slice(...layout.uptime));
    const written = row.slice(...layout.name).trim();
    const name = written.toLowerCase();
    if (Number.isFinite(latency + uptime)) remailers.set(names.get(name) ?? name, { latency, uptime });
  }
  return remailers;
}

/** Reads a pinger's list for the remailers of one type. A list of the other type gives no measurements. */
export function parseStatistics(text: string, type: Layout['type'] = 'II'): Statistics {
  const lines = text.split(/\r\n?|\n/);
  for (const layout of LAYOUTS) {
    const stampAt = lines.findIndex((line) => line.startsWith(layout.stamp));
    const ruleAt = lines.findIndex((line, at) => at > stampAt && line.startsWith('-'.repeat(44)));
    const updated = Date.parse(lines[stampAt]?.slice(layout.stamp.length, 80) ?? '') / 1000;
    if (ruleAt < 0 || Number.isNaN(updated) || !layout.title.test(lines[ruleAt - 1] ?? '')) continue;
    const capabilities = capabilitiesIn(lines);
    const rows = layout.type === type ? lines.slice(ruleAt + 1) : [];
    const remailers = readRows(rows, layout, capabilities);
    return { updated, remailers, broken: brokenPairs(lines, type), capabilities };
  }
  return fail(
    'damaged',
    `The statistics are unreadable. Set Statistics to ${type === 'I' ? 'an rlist.txt' : 'an mlist2.txt'}.`,
  );
}

/** The bytes above which a remailer with these capabilities drops mail, counted before compression. */
export function limitIn(words: string[]): number | undefined {
  const word = words.find((one) => /^klen[1-9]\d{0,8}$/.test(one));
  return word === undefined ? undefined : KIB * Number(word.slice('klen'.length));
}

export function sizeLimitOf(
  { name }: { name: string },
  statistics: Statistics | undefined,
): number | undefined {
  return limitIn(statistics?.capabilities.get(name.toLowerCase())?.words ?? []);
}

/** A hop whose limit is not known is taken to have none. */
export function takesSize(hop: { name: string }, size: number, statistics: Statistics | undefined): boolean {
  return size <= (sizeLimitOf(hop, statistics) ?? Infinity);
}

/** A warning, if some of `hops` are kept from a message of `size` bytes by a limit that half of the lists deny. */
export function disputedLimits(
  hops: { name: string }[],
  size: number,
  statistics: Statistics | undefined,
): string[] {
  const names = hops
    .filter((hop) => !takesSize(hop, size, statistics))
    .filter(({ name }) => size <= (statistics?.capabilities.get(name.toLowerCase())?.rivalLimit ?? 0))
    .map(({ name }) => name);
  if (names.length === 0) return [];
  return [
    `The pingers disagree on the size limit of ${names.join(', ')}, and the smaller keeps this message from there. One pinger could steer your mail so; add another, or send less.`,
  ];
}
