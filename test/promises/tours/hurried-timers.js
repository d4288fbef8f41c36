// Preloaded into the server, this cuts the pauses between its chores, some of which last 20 minutes.
import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers/promises';

const LONGEST_PAUSE_MS = 200;

const { setTimeout: sleep } = timers;
timers.setTimeout = (delay, ...rest) => sleep(Math.min(delay, LONGEST_PAUSE_MS), ...rest);
syncBuiltinESMExports();
