// Real servers on loopback, for the program to talk to.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createWebServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { after } from 'node:test';
import { SMTPServer } from 'smtp-server';
import { temporaryFolder } from './basics.js';

/** Listens on a free port until the test ends. */
export async function listening(server, port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => socket.destroy())));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

export async function webServer(handler) {
  return `http://127.0.0.1:${await listening(createWebServer(handler))}`;
}

export function selfSigned() {
  const [keyFile, file] = ['key', 'cert'].map((name) => join(temporaryFolder(), name));
  const request =
    'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', keyFile, '-out', file], { stdio: 'ignore' });
  return { key: readFileSync(keyFile), cert: readFileSync(file), file };
}

export async function smtpServer(options = {}) {
  const mails = [];
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    hideSTARTTLS: !options.cert,
    onData: async (stream, { envelope, secure, user, hostNameAppearsAs }, done) => {
      const text = (await buffer(stream)).toString().replaceAll('\r\n', '\n');
      mails.push({
        text,
        to: envelope.rcptTo.map(({ address }) => address),
        from: envelope.mailFrom.address,
        secure,
        user,
        hello: hostNameAppearsAs,
      });
      done();
    },
    ...options,
  });
  const errors = [];
  server.on('error', (error) => errors.push(error));
  return { mails, errors, port: await listening(server.server) };
}

/** A SOCKS5 proxy that records what it is asked for. Whatever the name, it connects to loopback: to the port that `portFor` gives. */
export async function socksProxy(portFor = (_host, port) => port) {
  const requests = [];
  const serve = async (socket) => {
    const next = async () => (await once(socket, 'data'))[0];
    await next();
    socket.write(Buffer.from([5, 2]));
    const login = await next();
    socket.write(Buffer.from([1, 0]));
    const request = await next();
    const port = request.readUInt16BE(request.length - 2);
    const host =
      request[3] === 3 ? request.toString('latin1', 5, request.length - 2) : request.subarray(4, 8).join('.');
    requests.push({ host, port, user: login.toString('latin1', 2, 2 + login[1]) });
    const onward = connect(portFor(host, port), '127.0.0.1').on('error', () => socket.destroy());
    await once(onward, 'connect');
    // A mail server's greeting goes out in one piece with the proxy's own answer.
    const greeting = host.startsWith('mail.') ? await once(onward, 'data') : [];
    socket.write(Buffer.concat([Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]), ...greeting]));
    socket
      .on('close', () => onward.destroy())
      .pipe(onward)
      .pipe(socket);
  };
  return {
    requests,
    port: await listening(createServer((socket) => serve(socket).catch(() => socket.destroy()))),
  };
}
