#!/usr/bin/env node
import { classify } from '../base/errors.js';
import { exitCodeOf } from './exit-codes.js';
import { plainServerOptions } from './server-options.js';

process.umask(0o077);
// A daemon outlives whatever read its standard error.
process.stderr.on('error', () => undefined);

try {
  const server = plainServerOptions(process.argv.slice(2));
  if (server) process.exitCode = await (await import('../server/stdio.js')).serve(server);
  else await (await import('./program.js')).run(process.argv);
} catch (error) {
  process.stderr.write(`mixminion: ${classify(error).message}\n`);
  process.exitCode = exitCodeOf(classify(error));
}
