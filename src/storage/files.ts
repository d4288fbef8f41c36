import {
  chmodSync,
  closeSync,
  fstatSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { codeOf, fail, MixminionError } from '../base/errors.js';
import { KIB, MIB } from '../base/text.js';

export function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: 0o700 });
}

/** Makes a folder's entries durable, which a new name needs besides its content. */
export function syncFolder(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function writeSynced(path: string, content: Buffer | string): void {
  writeFileSync(path, content, { mode: 0o600, flush: true });
}

export function renameSynced(from: string, to: string): void {
  renameSync(from, to);
  syncFolder(dirname(to));
}

/** After a crash the file is either the old one or the whole new one. */
export function replaceFile(path: string, content: Buffer | string, mode?: number): void {
  makePrivateFolder(dirname(path));
  const temporary = `${path}.${process.pid}.new`;
  writeSynced(temporary, content);
  if (mode !== undefined) chmodSync(temporary, mode);
  renameSynced(temporary, path);
}

export function readIfPresent(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function tooLarge(name: string, limit: number): never {
  const size = limit >= MIB ? `${Math.floor(limit / MIB)} MiB` : `${limit / KIB} KiB`;
  return fail('too-large', `${name} is larger than the limit of ${size}. Use a smaller one.`);
}

export class UnreadableFile extends MixminionError {}

const UNREADABLE: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** Reads a file that the user named, which may be a pipe or endless. */
export function readNamedFile(path: string, limit: number): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const stats = fstatSync(descriptor);
    if (stats.isFile() && stats.size <= limit) return readFileSync(descriptor);
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit;) {
      const chunk = Buffer.allocUnsafe(64 * KIB);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return tooLarge(path, limit);
  } catch (error) {
    if (codeOf(error) === '') throw error;
    const cause = UNREADABLE[codeOf(error)] ?? codeOf(error);
    throw new UnreadableFile('bad-parameter', `Cannot read ${path}: ${cause}. Check the name.`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Collects a stream, and refuses it as soon as it passes `limit`. */
export async function readStream(
  stream: AsyncIterable<Buffer>,
  limit: number,
  name: string,
): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of stream) {
    total += chunk.length;
    if (total > limit) tooLarge(name, limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
