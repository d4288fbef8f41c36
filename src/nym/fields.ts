import { fail } from '../base/errors.js';
import { union, type Ranges } from '../letter/ranges.js';

// Requests, bundles and notices are JSON from someone else. Each is read field by field, and other fields are passed over.

export type Reader<Value> = (value: unknown) => Value;

export function malformed(): never {
  return fail('damaged', 'It is not in the form of this version of the nym protocol.');
}

export const whole =
  (most = Number.MAX_SAFE_INTEGER): Reader<number> =>
  (value) =>
    typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= most ? value : malformed();

export const textThat =
  (isRight: (text: string) => boolean): Reader<string> =>
  (value) =>
    typeof value === 'string' && isRight(value) ? value : malformed();

export const text = (longest: number): Reader<string> => textThat(({ length }) => length <= longest);

export const hex = (bytes: number): Reader<string> =>
  textThat((digits) => digits.length === 2 * bytes && /^[\da-f]*$/.test(digits));

export const optional =
  <Value>(read: Reader<Value>): Reader<Value | undefined> =>
  (value) =>
    value === undefined ? undefined : read(value);

export const listOf =
  <Value>(read: Reader<Value>, most: number): Reader<Value[]> =>
  (value) =>
    Array.isArray(value) && value.length <= most ? value.map(read) : malformed();

/** A day since 1970, up to the 23rd century. */
export const day = whole(100_000);

export const MAX_RUNS = 64;

export const ranges: Reader<Ranges> = (value) => {
  const runs = listOf(listOf(whole(), 2), MAX_RUNS)(value);
  return union(
    runs.map(([first = 1, last = 0]) => (first <= last ? [first, last] : malformed())),
    [],
  );
};

export const fields =
  <Value extends object>(readers: { [Key in keyof Value]-?: Reader<Value[Key]> }): Reader<Value> =>
  (value) => {
    const given =
      typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : malformed();
    const entries = Object.entries<Reader<unknown>>(readers).map(([key, read]) => [key, read(given[key])]);
    return Object.fromEntries(entries.filter(([, read]) => read !== undefined)) as Value;
  };

/** Reads a member of a union by its `kind`. */
export const byKind =
  <Value extends { kind: string }>(readers: {
    [Kind in Value['kind']]: Reader<Omit<Value & { kind: Kind }, 'kind'>>;
  }): Reader<Value> =>
  (value) => {
    const { kind } = fields<{ kind: string }>({ kind: textThat((one) => Object.hasOwn(readers, one)) })(
      value,
    );
    return { kind, ...readers[kind as Value['kind']](value) } as unknown as Value;
  };

const MAX_LINE = 65_536;

export const jsonLine = (value: object): Buffer => Buffer.from(`${JSON.stringify(value)}\n`);

/** The JSON in the first line of `bytes`, and what follows that line. */
export function splitJsonLine(bytes: Buffer): [value: unknown, rest: Buffer] {
  const end = bytes.subarray(0, MAX_LINE).indexOf('\n');
  try {
    return [JSON.parse(bytes.toString('utf8', 0, Math.max(end, 0))), bytes.subarray(end + 1)];
  } catch {
    return malformed();
  }
}
