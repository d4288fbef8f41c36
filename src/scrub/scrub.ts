import { fail, hasReason } from '../base/errors.js';
import { formatSize, KIB, quote } from '../base/text.js';
import { clean } from './clean.js';
import { kindOf, neutralName } from './kinds.js';
import { Job, type JobOptions } from './limits.js';
import { searchFile, subjectOf } from './search.js';
import type { Telltale } from './telltales.js';

export interface Scrubbed {
  data: Buffer;
  /** Whether `data` is known to be free of metadata, paths, addresses and private words. Where it is not, a warning says why. */
  cleaned: boolean;
  /** Distinct words for what was taken out, never its values. */
  removed: string[];
  /** For the sender alone, as they quote the file's name and what was found in it. */
  warnings: string[];
  /** A name that tells the kind of file and nothing else. */
  neutralName: string;
  /** It keeps content that is not seen at once, such as hidden sheets. A warning says which. */
  hides?: true;
  /** The warning that cleaning has made the file much larger, if it has. */
  growth?: string;
}

export interface ScrubOptions extends JobOptions {
  /** Turns the pages of a PDF into pictures. */
  thorough?: boolean;
}

const LEAST_GROWTH = 16 * KIB;

/**
 * Takes the metadata out of a file, or warns that it stays. `name` may be empty.
 * Fails as `damaged` for a broken JPEG, PNG or WebP, as `too-large` past a limit, and with the signal's reason.
 */
export async function cleanFile(name: string, data: Buffer, options: ScrubOptions = {}): Promise<Scrubbed> {
  options.signal?.throwIfAborted();
  options.onProgress?.(0, 1);
  const kind = kindOf(name, data);
  const {
    remarks,
    hidden = [],
    ...outcome
  } = await clean(kind, data, new Job(options), options.thorough).catch((error: unknown) => {
    if (hasReason(error, 'damaged', 'too-large') && name !== '')
      fail(error.reason, `${quote(name)}: ${error.message}`);
    throw error;
  });
  const warnings = remarks.map((remark) => `${subjectOf(name)} ${remark}`);
  const result = {
    ...outcome,
    warnings,
    neutralName: neutralName(kind),
    ...(hidden.length > 0 && { hides: true as const }),
  };
  if (outcome.data.length < 1.25 * data.length + LEAST_GROWTH) return result;
  const growth = `Cleaning made ${name === '' ? 'the file' : quote(name)} grow from ${formatSize(data.length)} to ${formatSize(outcome.data.length)}.`;
  return { ...result, warnings: [...warnings, growth], growth };
}

/** Cleans a file, and then looks through the result for what stays. */
export async function scrubFile(
  name: string,
  data: Buffer,
  options: ScrubOptions & { telltales?: Telltale[] } = {},
): Promise<Scrubbed> {
  const result = await cleanFile(name, data, options);
  const { warnings } = await searchFile(name, result.data, options.telltales ?? [], options);
  return {
    ...result,
    cleaned: result.cleaned && warnings.length === 0,
    warnings: [...result.warnings, ...warnings],
  };
}
