// Debian's sn, a real news server, on loopback.
import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { TLSSocket } from 'node:tls';
import { temporaryFolder } from '../basics.js';
import { listening } from '../peers.js';

const GROUP = 'alt.anonymous.messages';

export async function newsServer() {
  const env = { PATH: `/usr/sbin:${process.env.PATH}`, SNROOT: temporaryFolder() };
  const sn = (program, words, input) => execFileSync(program, words, { env, input, stdio: 'pipe' });
  sn('snnewgroup', [GROUP]);
  /** The commands of each connection. */
  const sessions = [];

  /** sn is started as by inetd. It has no TLS and no login, so those are done in front of it. */
  function serve(plain, { tls, startTls, login }) {
    const commands = [];
    sessions.push(commands);
    const child = spawn('snntpd', [], { env, stdio: ['pipe', 'pipe', 'ignore'] });
    child.stdin.on('error', () => plain.destroy());
    plain.on('close', () => child.stdin.end());
    const secured = (keys) =>
      new TLSSocket(plain, { isServer: true, ...keys }).on('error', () => plain.destroy());
    let socket = tls ? secured(tls) : plain;
    let isKnown = !login;
    child.stdout.on('data', (chunk) => socket.write(chunk)).on('end', () => socket.end());
    const answer = (line) => {
      commands.push(line);
      if (line === 'STARTTLS' && startTls) {
        socket.write('382 Go on\r\n');
        socket = secured(startTls);
        read();
      } else if (line.startsWith('AUTHINFO USER')) socket.write('381 More\r\n');
      else if (line.startsWith('AUTHINFO PASS')) {
        isKnown = line === `AUTHINFO PASS ${login}`;
        socket.write(isKnown ? '281 Welcome\r\n' : '481 Wrong password\r\n');
      } else if (isKnown) child.stdin.write(`${line}\r\n`);
      else socket.write('480 Log in\r\n');
    };
    const read = () =>
      createInterface({ input: socket })
        .on('line', answer)
        .on('error', () => plain.destroy());
    read();
  }

  const gateway = (options = {}) => listening(createServer((socket) => serve(socket, options)));
  const port = await gateway();
  return {
    port,
    gateway,
    sessions,
    settings: `[News]\nNNTPServer: 127.0.0.1:${port}\n`,
    post(subject, text, headerLines = []) {
      const head = ['Path: example.org', 'From: nobody@example.org', `Date: ${new Date().toUTCString()}`];
      const own = [
        `Newsgroups: ${GROUP}`,
        `Subject: ${subject}`,
        `Message-ID: <${randomUUID()}@example.org>`,
      ];
      const article = `${[...head, ...own, ...headerLines].join('\n')}\n\n${text.replace(/\n?$/, '\n')}`;
      sn(
        'snstore',
        [],
        Buffer.from(`${article.replace(/^\./gm, '..')}.\n`.replaceAll('\n', '\r\n'), 'latin1'),
      );
      return article;
    },
  };
}
