import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { KIB } from '../base/text.js';
import { timerDelay } from '../base/time.js';
import { MEMORY_LIMIT, TIME_LIMIT } from './limits.js';
import { makeMemoryFolder, usualPlaces } from './memory-folder.js';

const REPORT_LIMIT = 4 * KIB;
/** The limits also end a mat2 that outlives this program. */
const WITH_LIMITS = `ulimit -d ${MEMORY_LIMIT / KIB}; ulimit -t ${TIME_LIMIT}; exec mat2 "$0"`;
const NOT_FOUND = 127;

/** Why mat2 gave no clean file. */
export type Obstacle = 'missing' | 'no-memory' | 'no-room' | 'no-ffmpeg' | 'unsupported' | 'slow' | 'failed';

export interface Mat2Options {
  signal?: AbortSignal;
  /** In seconds. */
  timeLimit?: number;
  /** Where to look for a file system in memory. */
  places?: string[];
}

/** Nothing is inherited but PATH, so that neither the user's language nor their time zone marks the result. */
function environment(folder: string): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    HOME: folder,
    TMPDIR: folder,
    XDG_CACHE_HOME: folder,
    XDG_RUNTIME_DIR: folder,
    LC_ALL: 'C.UTF-8',
    TZ: 'UTC',
  };
}

/** mat2 leaves the work to processes of its own, which would outlive it. */
function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL');
  } catch {
    // They have all ended already.
  }
}

/** The report may quote the file, so it is only searched and never shown. */
function obstacleIn(report: string): Obstacle {
  if (report.includes('ffmpeg')) return 'no-ffmpeg';
  return report.includes('not supported') ? 'unsupported' : 'failed';
}

async function run(folder: string, file: string, options: Mat2Options): Promise<Obstacle | undefined> {
  const { signal, timeLimit = TIME_LIMIT } = options;
  signal?.throwIfAborted();
  const child = process.getBuiltinModule('node:child_process').spawn('/bin/sh', ['-c', WITH_LIMITS, file], {
    cwd: folder,
    env: environment(folder),
    stdio: ['ignore', 'pipe', 'ignore'],
    detached: true,
  });
  let report = '';
  child.stdout.on('data', (piece: Buffer) => {
    if (report.length < REPORT_LIMIT) report += piece.toString('latin1');
  });
  const stop = (): void => {
    killGroup(child);
    child.stdout.destroy();
  };
  const deadline = AbortSignal.timeout(timerDelay(timeLimit));
  deadline.addEventListener('abort', stop);
  signal?.addEventListener('abort', stop);
  process.prependListener('exit', stop);
  try {
    const [status] = (await once(child, 'close')) as [number | null];
    if (status === 0) return undefined;
    if (status === NOT_FOUND) return 'missing';
    return deadline.aborted ? 'slow' : obstacleIn(report);
  } finally {
    deadline.removeEventListener('abort', stop);
    signal?.removeEventListener('abort', stop);
    process.off('exit', stop);
  }
}

async function cleanIn(
  folder: string,
  extension: string,
  data: Buffer,
  options: Mat2Options,
): Promise<Buffer | Obstacle> {
  const file = `file.${extension}`;
  try {
    await writeFile(join(folder, file), data, { mode: 0o600 });
  } catch {
    return 'no-room';
  }
  const obstacle = await run(folder, file, options).catch(() => 'failed' as const);
  options.signal?.throwIfAborted();
  if (obstacle) return obstacle;
  const result = await readFile(join(folder, `file.cleaned.${extension}`)).catch(() => undefined);
  return result?.length ? result : 'failed';
}

/** Has mat2 clean `data`, which it takes to be of the format that `extension` names. No copy reaches a disk. */
export async function cleanWithMat2(
  extension: string,
  data: Buffer,
  options: Mat2Options = {},
): Promise<Buffer | Obstacle> {
  const folder = makeMemoryFolder(options.places ?? usualPlaces());
  if (folder === undefined) return 'no-memory';
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  process.on('exit', remove);
  try {
    return await cleanIn(folder, extension, data, options);
  } finally {
    process.off('exit', remove);
    remove();
  }
}
