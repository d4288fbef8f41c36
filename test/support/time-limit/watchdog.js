// The thread behind `withinLimit`. It avoids `console` and `process.exit`, which need the main thread or spare it.
import { writeSync } from 'node:fs';
import { parentPort } from 'node:worker_threads';

const timers = new Map();

function giveUp(what, seconds) {
  try {
    writeSync(2, `${what}: no end within ${seconds} seconds\n`);
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
}

parentPort.on('message', ({ id, what, seconds, hasEnded }) => {
  clearTimeout(timers.get(id));
  if (hasEnded) timers.delete(id);
  else timers.set(id, setTimeout(giveUp, 1000 * seconds, what, seconds));
});
