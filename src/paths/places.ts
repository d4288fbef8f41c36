/** A condition on a hop, worded to follow "no remailer". */
export type Condition<Hop> = [description: string, holds: (hop: Hop) => boolean];

/** Names in lower case that are never drawn: at all, as first hop, as last hop. */
export interface Blocked {
  servers: string[];
  entries: string[];
  exits: string[];
}

/** The hops that meet all conditions. Where none is left, `refuse` gets the condition that took the last. */
export function meeting<Hop>(
  hops: Hop[],
  conditions: Condition<Hop>[],
  refuse: (description: string) => never,
): Hop[] {
  let left = hops;
  for (const [description, holds] of conditions) {
    left = left.filter(holds);
    if (left.length === 0) refuse(description);
  }
  return left;
}

/**
 * Whether enough remailers have a key that lasts: over half of all, and half of the exits. Otherwise an
 * operator would get every hop merely by making long keys.
 */
export function enoughLast<Hop>(all: Hop[], exits: Hop[], lasts: (hop: Hop) => boolean): boolean {
  return 2 * all.filter(lasts).length > all.length && 2 * exits.filter(lasts).length >= exits.length;
}
