import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { LOOPBACK } from '../authority/setup.js';
import { asLines } from '../base/headers.js';
import { Maildir } from '../mail/maildir.js';
import { listen } from '../net/dial.js';

/** The testnet's mail server. It files every mail in the Maildir that `maildirOf` gives, and sends none on. */
export async function openPostOffice(
  port: number,
  maildirOf: (address: string) => string,
): Promise<() => Promise<void>> {
  const file = (address: string, mail: Buffer): void => {
    const maildir = new Maildir(maildirOf(address.toLowerCase()));
    const name = `${Date.now()}.R${randomBytes(12).toString('hex')}.testnet`;
    maildir.stage(name, mail);
    if (!maildir.publish(name)) throw new Error('The Maildir takes no mail');
  };
  const server = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 100,
    onData: (stream, { envelope }, done) =>
      void buffer(stream)
        .then((bytes) => {
          for (const { address } of envelope.rcptTo) file(address, Buffer.from(asLines(bytes), 'latin1'));
        })
        .then(() => done(), done),
  });
  // A client that hangs up is no failure of the server.
  server.on('error', () => undefined);
  await listen(server.server, LOOPBACK, port);
  return () => new Promise((closed) => server.close(closed));
}
