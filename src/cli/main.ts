import { classify } from '../base/errors.js';
import { allowCollecting } from '../base/garbage.js';
import { THREAD_WORD } from '../server/threads/messages.js';
import { exitCodeOf } from './exit-codes.js';

async function main(): Promise<void> {
  allowCollecting();
  if (process.argv[2] === THREAD_WORD) {
    (await import('../server/threads/thread.js')).runThread();
    return;
  }
  process.umask(0o077);
  await (await import('./program.js')).run(process.argv);
}

main().catch((error: unknown) => {
  const { reason, message } = classify(error);
  process.stderr.write(
    `mixminion: ${message}${reason === 'unsafe' && !message.includes('--anyway') ? ' Nothing was sent; --anyway sends all the same.' : ''}\n`,
  );
  process.exitCode = exitCodeOf(classify(error));
});
