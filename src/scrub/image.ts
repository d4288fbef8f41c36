import { fail } from '../base/errors.js';

export interface CleanImage {
  data: Buffer;
  /** Words for what was taken out, never its values. */
  removed: Set<string>;
}

export function refuseImage(format: string, cause: string): never {
  return fail(
    'damaged',
    `The ${format} image cannot be cleaned, as ${cause}. Attach an intact copy, or save it anew from an image editor.`,
  );
}

export function latin1(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

export function startsWith(bytes: Buffer, text: string): boolean {
  return bytes.toString('latin1', 0, text.length) === text;
}
