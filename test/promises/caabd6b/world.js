// The fixtures of caabd6b at work again, at noon of their day. Their pinger and their authority's peers are gone.
import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadRemailerSettings } from '../../../dist/config/remailer-settings.js';
import { freePorts } from '../../../dist/testnet/layout.js';
import { NOON } from '../../support/basics.js';
import { clientOf, mailIn } from '../../support/network.js';
import { smtpServer, socksProxy, webServer } from '../../support/peers.js';
import { startRemailer } from '../../support/remailers.js';
import { copyFixtures, FIXTURE_PASSPHRASE } from '../fixtures.js';

const STORED_MMTP_PORT = 9872;
const STORED_SMTP_PORT = 9874;

export const clock = () => NOON;

/** A copy of the fixtures, whose stored ports lead to those in `ports`, and otherwise to a server that has nothing. */
export async function proxiedCopy(ports = {}) {
  const nothing = new URL(await webServer((_request, response) => response.writeHead(404).end()));
  const proxy = await socksProxy((_host, port) => ports[port] ?? Number(nothing.port));
  return copyFixtures(proxy.port);
}

/** The remailer, running. `prepare` may change the copy first. */
export async function revivedWorld(prepare) {
  const [[port], smtp] = [await freePorts(1), await smtpServer()];
  const folder = await proxiedCopy({ [STORED_MMTP_PORT]: port, [STORED_SMTP_PORT]: smtp.port });
  const [file, maildir] = ['mixminiond.conf', 'Maildir'].map((name) => join(folder, 'remailer', name));
  writeFileSync(file, readFileSync(file, 'utf8').replace(`:${STORED_SMTP_PORT}`, `:${smtp.port}`));
  appendFileSync(file, `[Incoming/MMTP]\nListenPort: ${port}\n`);
  prepare?.(folder);
  const { remailer, drain } = await startRemailer({ settings: () => loadRemailerSettings(file) }, clock);
  await remailer.maintain();
  let count = 0;

  async function takeIn(mail) {
    writeFileSync(join(folder, 'remailer/In/new', String(count++)), mail);
    await remailer.collect();
  }

  return {
    folder,
    port,
    remailer,
    takeIn,
    /** What has been handed to the mail server, and not yet to the remailer. */
    handedOn: smtp.mails,
    /** Lets the remailer do all that it can, and takes away what it has delivered to `address`. */
    async mailTo(address) {
      for (const mail of smtp.mails.filter(({ to }) => to[0].endsWith('@solo.example.org')))
        await takeIn(smtp.mails.splice(smtp.mails.indexOf(mail), 1)[0].text);
      await drain();
      const mails = existsSync(maildir) ? mailIn(maildir, address) : [];
      for (const mail of mails) rmSync(mail.file);
      return mails.map(({ text }) => text);
    },
    post: (mail) => writeFileSync(join(folder, 'news', String(count++)), mail),
    async unlocked(name) {
      const client = clientOf(join(folder, name), { clock });
      await client.unlock(FIXTURE_PASSPHRASE);
      return client;
    },
  };
}
