import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';

// The words that every network's list of remailers shares.

export const COMMON_FEATURES = ['caps', 'status', 'fingerprint'];

/** The names whose values are true. */
export const flagged = (flags: Record<string, unknown>): string[] =>
  Object.keys(flags).filter((name) => Boolean(flags[name]));

export function statusText(recommended: boolean): string {
  return recommended ? '(ok)' : '(not recommended)';
}

export function unknownFeature(feature: string, advice: string): never {
  return fail(
    'bad-parameter',
    `No remailer has the feature ${quote(feature)}. Use ${COMMON_FEATURES.join(', ')}, ${advice}.`,
  );
}
