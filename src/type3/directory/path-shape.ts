import { times } from '../../base/collections.js';
import { fail } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import { normal, type Random } from '../../crypto/random.js';
import { Descriptor, canLink } from './descriptor.js';
import type { PathItem } from './path-spec.js';

const LENGTH_DEVIATION = 1.5;
/** A path that asks for about two hops or more gets at least these. */
export const SAFE_LENGTH = 3;
const MAX_LENGTH = 32;

/** A hop that is named, or a run of hops to be drawn. */
export type Part = Descriptor | Exclude<PathItem, { name: string }>;

/** A hop that is named, or undefined for one still to be drawn. */
export type Slot = Descriptor | undefined;

/** The slots of a path, and how many of them are in the first leg if the user has said so. */
export interface Shape {
  slots: Slot[];
  swap: number | undefined;
}

export interface ShapeRules {
  minimum: number;
  /** The number of parts in the first leg. */
  swapAfter: number | undefined;
  mayEnd(hop: Descriptor): boolean;
}

const isElastic = (part: Part | undefined, least = 0): boolean =>
  part !== undefined && 'kind' in part && part.kind === 'about' && part.count >= least;

/** The path at a length drawn for it; and if it has a `~`, also with a hop more. */
export function drawShapes(parts: Part[], rules: ShapeRules, random: Random): Shape[] {
  const { minimum, swapAfter } = rules;
  const runs = parts.map((part): Slot[] => {
    if ('keyId' in part) return [part];
    const count = isElastic(part) ? Math.round(normal(random, part.count, LENGTH_DEVIATION)) : part.count;
    return times(Math.max(count, 0), () => undefined);
  });
  const stretch = (length: number, from = 0, to = runs.length): void => {
    const run = runs.find((_, at) => at >= from && at < to && isElastic(parts[at]));
    while (run && runs.slice(from, to).flat().length < Math.min(length, MAX_LENGTH)) run.push(undefined);
  };
  const shape = (): Shape => ({
    slots: runs.flat(),
    swap: swapAfter === undefined ? undefined : runs.slice(0, swapAfter).flat().length,
  });

  if (swapAfter !== undefined) {
    stretch(1, 0, swapAfter);
    stretch(1, swapAfter);
  }
  const last = runs.flat().at(-1);
  if (last && !rules.mayEnd(last)) stretch(1, runs.length - 1);
  stretch(Math.max(minimum, parts.some((part) => isElastic(part, 2)) ? SAFE_LENGTH : 0));
  for (const at of runs.keys()) {
    const [before, after] = [runs.slice(0, at).flat().at(-1), runs.slice(at + 1).flat()[0]];
    if (before && after && !canLink(before, after)) stretch(1, at, at + 1);
  }
  const usual = shape();
  const least = Math.min(minimum, 2);
  if (usual.slots.length < least)
    fail('no-path', `This path needs at least ${plural(least, 'hop')}. Add one, such as ?.`);
  if (!parts.some((part) => isElastic(part))) return [usual];
  stretch(usual.slots.length + 1);
  return [usual, shape()];
}
