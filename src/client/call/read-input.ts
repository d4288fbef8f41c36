import { fail } from '../../base/errors.js';
import { MIB } from '../../base/text.js';
import { readNamedFile, tooLarge } from '../../storage/files.js';
import type { Source } from '../api/index.js';

/** Room for all the fragments of the largest message in one mbox. */
export const MAX_INPUT_SIZE = 96 * MIB;

export function toBuffer(text: string | Buffer): Buffer {
  return typeof text === 'string' ? Buffer.from(text) : text;
}

export function readSource({ text, file }: Source): Buffer {
  if (text !== undefined && file !== undefined)
    fail('bad-parameter', 'Give either a text or a file, not both.');
  if (file !== undefined) return readNamedFile(file, MAX_INPUT_SIZE);
  const bytes = toBuffer(text ?? fail('bad-parameter', 'Give a :text or a :file to read.'));
  return bytes.length > MAX_INPUT_SIZE ? tooLarge('The text', MAX_INPUT_SIZE) : bytes;
}
