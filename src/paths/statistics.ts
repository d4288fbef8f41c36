import { fail } from '../base/errors.js';

/** What a pinger measured. Names are in lower case. */
export interface Statistics {
  updated: number;
  remailers: Map<string, { latency: number; uptime: number }>;
  /** `from to` pairs, where `*` is anyone. */
  broken: Set<string>;
}

type Columns = [number, number];

/** Histories may hold spaces, so rows are cut by column. `unit` is the seconds in the latency's last field. */
const LAYOUTS: { stamp: string; name: Columns; latency: Columns; uptime: Columns; unit: number }[] = [
  { stamp: 'Generated:', name: [0, 12], latency: [26, 32], uptime: [49, 54], unit: 60 },
  { stamp: 'Last update:', name: [0, 14], latency: [28, 36], uptime: [37, 43], unit: 1 },
];

function brokenPairs(lines: string[]): Set<string> {
  const pairs = new Set<string>();
  const start = lines.findIndex((line) => line.startsWith('Broken type-II remailer chains'));
  for (const line of start < 0 ? [] : lines.slice(start + 1)) {
    const pair = /^\((\S+ \S+)\)$/.exec(line.trim())?.[1];
    if (pair !== undefined) pairs.add(pair.toLowerCase());
    else if (line.trim() !== '') break;
  }
  return pairs;
}

/** Reads `mlist.txt` or `mlist2.txt`. */
export function parseStatistics(text: string): Statistics {
  const lines = text.split('\n');
  for (const layout of LAYOUTS) {
    const stampAt = lines.findIndex((line) => line.startsWith(layout.stamp));
    const ruleAt = lines.findIndex((line, at) => at > stampAt && line.startsWith('-'.repeat(44)));
    const updated = Date.parse(lines[stampAt]?.slice(layout.stamp.length, 80) ?? '') / 1000;
    if (ruleAt < 0 || Number.isNaN(updated)) continue;
    const remailers: Statistics['remailers'] = new Map();
    for (const row of lines.slice(ruleAt + 1)) {
      if (row.trim() === '') break;
      const fields = row
        .slice(...layout.latency)
        .split(':')
        .map(Number);
      const latency = layout.unit * fields.reduce((total, field) => 60 * total + field, 0);
      const uptime = Number(row.slice(...layout.uptime));
      if (Number.isFinite(latency + uptime))
        remailers.set(
          row
            .slice(...layout.name)
            .trim()
            .toLowerCase(),
          { latency, uptime },
        );
    }
    return { updated, remailers, broken: brokenPairs(lines) };
  }
  return fail(
    'damaged',
    'The Mixmaster statistics are unreadable. Set Statistics to an mlist.txt or mlist2.txt.',
  );
}
