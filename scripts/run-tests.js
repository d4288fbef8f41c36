// Runs test files side by side, each in a process of its own.
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { run } from 'node:test';
import { spec } from 'node:test/reporters';
import { CHEAP_OPTION } from '../test/support/cheap/preload.cjs';

/** These start first, in this order, so that the run does not end on one core. `node --test` would sort by name. */
const LONGEST = [
  'test/simulation/conversation.test.js',
  'test/simulation/short.test.js',
  'test/program/faults.test.js',
  'test/nyms/crash.test.js',
  'test/lisp/',
  'test/simulation/',
  // These mostly wait, so they belong beside the files that compute.
  'test/client/timing/',
  'test/conversations/',
  'test/nyms/',
  'test/gateways/',
  'test/collecting/',
  'test/news/',
  'test/client/networks/testnets.test.js',
  'test/cli/',
  'test/program/package.test.js',
  'test/program/soak.test.js',
  'test/server/',
  'test/paths/',
];

/** Most files wait for half of their time, on a mix round or a mail server's greeting. */
const FILES_PER_CORE = 2;
const MAX_FILES_AT_ONCE = 12;
const FILE_LIMIT_MS = 1_500_000;

function rank(file) {
  const at = LONGEST.findIndex((start) => file.startsWith(start));
  return at < 0 ? LONGEST.length : at;
}

/** Reports on standard output, and returns whether all passed. */
export async function runTests(files, { realCosts }) {
  const { env } = process;
  if (!realCosts) env.NODE_OPTIONS = `${env.NODE_OPTIONS ?? ''} ${CHEAP_OPTION}`;
  // Reading these doubles each start of Node, and only the npm of the package's test may need them.
  if (env.NODE_EXTRA_CA_CERTS) env.TEST_REGISTRY_CA_CERTS = env.NODE_EXTRA_CA_CERTS;
  delete env.NODE_EXTRA_CA_CERTS;

  let hasPassed = true;
  const results = run({
    files: [...new Set(files)].sort((a, b) => rank(a) - rank(b)).map((file) => resolve(file)),
    concurrency: Math.min(FILES_PER_CORE * availableParallelism(), MAX_FILES_AT_ONCE),
    timeout: FILE_LIMIT_MS,
  }).on('test:fail', ({ todo }) => (hasPassed &&= Boolean(todo)));
  await pipeline(results, new spec(), process.stdout, { end: false });
  return hasPassed;
}
