import assert from 'node:assert/strict';
import { createCipheriv, createHash } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isInstalled } from '../../scripts/system-packages.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** The time at which the vectors hold. */
export const NOON = Date.UTC(2026, 11, 21, 12) / 1000;
export const DAY = 86400;

export const vectorPath = (name) => join(ROOT, 'test/vectors', name);
export const vector = (name) => readFileSync(vectorPath(name));
export const vectorText = (name) => vector(name).toString('latin1');
export const vectorJson = (name) => JSON.parse(vector(name));
export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

const scratch = mkdtempSync(join(tmpdir(), 'mm-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
export const temporaryFolder = () => mkdtempSync(join(scratch, 't'));

export function filesUnder(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

export function seededRandom(seed) {
  const stream = createCipheriv('aes-256-ctr', createHash('sha256').update(seed).digest(), Buffer.alloc(16));
  const bytes = (count) => stream.update(Buffer.alloc(count));
  return { bytes, below: (limit) => bytes(6).readUIntBE(0, 6) % limit };
}

/** Polls until `probe` gives something true. The limit only keeps a broken test from hanging. */
export async function eventually(probe, what, seconds = 90) {
  const giveUp = Date.now() + 1000 * seconds;
  for (;;) {
    const result = await probe();
    if (result) return result;
    assert.ok(Date.now() < giveUp, `gave up waiting for ${what}`);
    await sleep(25);
  }
}

/** What `assert.throws` should see of an expected failure. */
export const refusal = (reason, message = /./) => ({ name: 'MixminionError', reason, message });

/** `npm test` has tried these already, and a trial can take a second. */
const FOUND = process.env.TEST_FOUND_PACKAGES?.split(' ') ?? [];

/** Test options that skip a suite for want of Debian packages. Under CI the want is a failure. */
export function needs(...packages) {
  const missing = packages.filter((name) => !FOUND.includes(name) && !isInstalled(name));
  assert.ok(missing.length === 0 || !process.env.CI, `CI lacks ${missing.join(', ')}`);
  return { skip: missing.length > 0 && `needs ${missing.join(', ')}` };
}

/** Pearson's statistic stays under this 999 times in 1000, by the Wilson-Hilferty approximation. */
export function assertUniform(counts) {
  const expected = counts.reduce((a, b) => a + b) / counts.length;
  const statistic = counts.reduce((total, count) => total + (count - expected) ** 2 / expected, 0);
  const freedom = counts.length - 1;
  const bound = freedom * (1 - 2 / (9 * freedom) + 3.09 * Math.sqrt(2 / (9 * freedom))) ** 3;
  assert.ok(statistic < bound, `not uniform: ${counts}`);
}

export function tally(items) {
  const counts = new Map();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}
