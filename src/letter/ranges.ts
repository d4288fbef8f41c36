/** A set of letter numbers, as sorted runs that do not touch. */
export type Ranges = [first: number, last: number][];

/** A letter reports only so many runs, the latest. */
const MAX_WRITTEN = 60;

export function union(one: Ranges, other: Ranges): Ranges {
  const merged: Ranges = [];
  for (const [first, last] of [...one, ...other].sort((a, b) => a[0] - b[0])) {
    const previous = merged.at(-1);
    if (previous && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else merged.push([first, last]);
  }
  return merged;
}

export const includes = (ranges: Ranges, number: number): boolean =>
  ranges.some(([first, last]) => first <= number && number <= last);

export const highest = (ranges: Ranges): number => ranges.at(-1)?.[1] ?? 0;

export const upTo = (ranges: Ranges, limit: number): Ranges =>
  ranges.filter(([first]) => first <= limit).map(([first, last]) => [first, Math.min(last, limit)]);

export const intersection = (one: Ranges, other: Ranges): Ranges =>
  one.flatMap(([first, last]) =>
    other
      .map(([from, to]): Ranges[number] => [Math.max(first, from), Math.min(last, to)])
      .filter(([from, to]) => from <= to),
  );

export const rangesOf = (numbers: number[]): Ranges =>
  union(
    numbers.map((number) => [number, number]),
    [],
  );

/** The last `most` numbers from 1 to `limit` that are not in `ranges`, in order. */
export function gaps(ranges: Ranges, limit: number, most: number): number[] {
  const found: number[] = [];
  let next = limit;
  for (const [first, last] of [...ranges.toReversed(), [0, 0] as const]) {
    while (next > last && found.length < most) found.push(next--);
    next = Math.min(next, first - 1);
  }
  return found.reverse();
}

export function formatRanges(ranges: Ranges): string {
  return ranges
    .slice(-MAX_WRITTEN)
    .map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`))
    .join(' ');
}

/** Returns undefined for any text that `formatRanges` could not have made. */
export function parseRanges(text: string): Ranges | undefined {
  const ranges: Ranges = [];
  for (const word of text.match(/\S+/g) ?? []) {
    const [, first, last = first] = /^([1-9]\d{0,8})(?:-([1-9]\d{0,8}))?$/.exec(word) ?? [];
    if (first === undefined || Number(first) > Number(last) || ranges.length === MAX_WRITTEN)
      return undefined;
    ranges.push([Number(first), Number(last)]);
  }
  return union(ranges, []);
}

export function difference(one: Ranges, other: Ranges): Ranges {
  const starts = [-Infinity, ...other.map(([, last]) => last + 1)];
  return intersection(
    one,
    starts.map((start, at) => [start, (other[at]?.[0] ?? Infinity) - 1]),
  );
}

export const sizeOf = (ranges: Ranges): number =>
  ranges.reduce((total, [first, last]) => total + last - first + 1, 0);

/** The one run from the first number to the last, if there is any. */
export const spanOf = (ranges: Ranges): Ranges =>
  ranges.slice(0, 1).map(([first]) => [first, highest(ranges)]);
