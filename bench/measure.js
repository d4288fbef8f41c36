import { spawnSync } from 'node:child_process';
import { environment } from '../test/support/program.js';

// Reading these certificates would more than double every start of Node, and flatter each ratio to that.
delete process.env.NODE_EXTRA_CA_CERTS;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Milliseconds for one call, as the mean of `count`. */
export async function timeOf(job, count = 1) {
  const start = performance.now();
  for (let at = 0; at < count; at++) {
    const result = job(at);
    if (result instanceof Promise) await result;
  }
  return (performance.now() - start) / count;
}

/** Median times of jobs that take turns, so that a noisy moment hits them all. The first rounds only warm up. */
export async function compare(jobs, { rounds = 21, count = 1, warmUp = 3 } = {}) {
  const samples = jobs.map(() => []);
  for (let round = 0; round < warmUp + rounds; round++) {
    for (const [at, job] of jobs.entries()) samples[at].push(await timeOf(job, count));
  }
  return samples.map((times) => median(times.slice(warmUp)));
}

export function node(words, options) {
  const result = spawnSync(process.execPath, words, { env: environment(), maxBuffer: 1 << 28, ...options });
  if (result.status !== 0) throw new Error(`${words.join(' ')}: ${result.stderr}`);
  return result;
}

export const duration = (ms) =>
  ms < 1 ? `${Math.round(1000 * ms)} µs` : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;

export function row(...cells) {
  console.log(`| ${cells.join(' | ')} |`);
}

export function heading(...cells) {
  console.log();
  row(...cells);
  row(...cells.map(() => '---'));
}

/** A row whose ratio should be at most `target`. */
export function ratioRow(job, ours, against, other, target) {
  row(
    job,
    duration(ours),
    `${against}: ${duration(other)}`,
    (ours / other).toFixed(2),
    `≤ ${target}${ours / other <= target ? '' : ', missed'}`,
  );
}
