// What a tour runs on. It uses no hook of node:test, which would print into the record.
import { once } from 'node:events';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { SMTPServer } from 'smtp-server';
import { NOON, ROOT, temporaryFolder, vectorPath } from '../../support/basics.js';
import { copyFixtures } from '../fixtures.js';

/** The server reports no progress of a request that is quicker than a twentieth of a second. */
const SLOW_MAIL_MS = 150;
const SOCKS_REFUSAL = Buffer.from([5, 0xff]);
const KEY_FOLDER = temporaryFolder();

export const preloading = (...paths) => paths.flatMap((path) => ['--import', join(ROOT, 'test', path)]);

async function portOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/**
 * Calls `tour` with a copy of the fixtures, at noon of their day, for the program that is built in `root`.
 * Their proxy refuses every call, so nothing leaves them. `smtpServer` takes any mail and drops it.
 */
export async function onStage(root, tour) {
  const proxy = createServer((socket) => {
    socket.on('error', () => socket.destroy()).resume();
    if (!stage.isProxySilent) socket.end(SOCKS_REFUSAL);
  });
  const smtp = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    onData: (stream, _session, done) => stream.resume().on('end', () => setTimeout(done, SLOW_MAIL_MS)),
  }).on('error', () => undefined);
  const [proxyPort, smtpPort] = [await portOf(proxy), await portOf(smtp.server)];
  const folder = copyFixtures(proxyPort);
  const stage = {
    program: join(root, 'dist/cli/main.js'),
    node: preloading('support/moved-clock.js', 'promises/tours/remembered-scrypt.js'),
    env: { CLOCK_FILE: join(folder, 'clock'), KEY_FOLDER, TZ: 'Europe/Berlin' },
    proxy: `127.0.0.1:${proxyPort}`,
    smtpServer: `127.0.0.1:${smtpPort}`,
    isProxySilent: false,
    path: (name) => join(folder, name),
    /** Writes a file whole, and returns its path. */
    write(name, content) {
      mkdirSync(dirname(stage.path(name)), { recursive: true });
      writeFileSync(stage.path('unfinished'), content, { mode: 0o600 });
      renameSync(stage.path('unfinished'), stage.path(name));
      return stage.path(name);
    },
    setClock: (time) => stage.write('clock', String(time - Date.now() / 1000)),
    /** Has the proxy keep its next caller waiting, and resolves once there is one. */
    async stalled() {
      stage.isProxySilent = true;
      await once(proxy, 'connection');
      stage.isProxySilent = false;
    },
    /** A home whose passwords are to come from auth-source, and that keeps a schedule. */
    homeWithLogins() {
      const login = (kind) =>
        `${kind}Server: ${stage.smtpServer}\n${kind}User: a@example.org\n${kind}AuthSource: yes\n`;
      const lists = `Keyring: ${vectorPath('type2/pubring.mix')}\nStatistics: ${vectorPath('type2/mlist2.txt')}\n`;
      const rest = `[Network]\nSocksProxy: ${stage.proxy}\n[Schedule]\nInterval: 1 hour\n`;
      stage.write(
        'logins/mixminionrc',
        `[Mixmaster]\n${lists}${login('SMTP')}[News]\n${login('NNTP')}${rest}`,
      );
      return stage.path('logins');
    },
  };
  stage.setClock(NOON);
  try {
    await tour(stage);
  } finally {
    proxy.close();
    smtp.server.close();
  }
}
