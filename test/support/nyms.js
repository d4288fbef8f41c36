// A nym server on loopback with a clock that the test moves, and YAMN remailers whose mail the test carries or loses.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after } from 'node:test';
import { createTransport } from 'nodemailer';
import { loadNymServerSettings } from '../../dist/config/nymserver-settings.js';
import { ensureKeys, readKeys } from '../../dist/nymserver/keys.js';
import { NymServer } from '../../dist/nymserver/nymserver.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { DAY, NOON, ROOT, temporaryFolder, vectorPath, vectorText } from './basics.js';
import { clientOf, homeWith } from './network.js';
import { smtpServer } from './peers.js';
import { PASSPHRASE } from './program.js';
import { followYamn } from './public/unwrap-yamn.js';

export const HOUR = 3600;
export const DOMAIN = 'nym.example';
export const [HERON, EGRET, BOB] = [`heron@${DOMAIN}`, `egret@${DOMAIN}`, 'bob@example.org'];
export const REQUESTS = `requests@${DOMAIN}`;

let serial = 0;

/** An ordinary mail from Bob to heron. `headers` replace the usual ones. */
export function ordinaryMail(body, headers = {}) {
  const all = {
    From: `Bob <${BOB}>`,
    To: HERON,
    Subject: 'Quiet river',
    'Message-ID': `<${++serial}@example.org>`,
    ...headers,
  };
  return `${Object.entries(all)
    .map(([name, value]) => `${name}: ${value}\n`)
    .join('')}\n${body}`;
}

export const headerIn = (mail, name) =>
  new RegExp(`^${name}: (.*)`, 'im').exec(mail.split('\n\n')[0].replace(/\n[ \t]+/g, ' '))?.[1];
export const bodyIn = (mail) => mail.slice(mail.indexOf('\n\n') + 2);
export const textsOf = ({ messages }) => messages.map(({ body }) => body.toString());

/** Hands a mail in with STARTTLS, and returns the code of the last answer: 0 where the connection failed. */
export async function submit(port, to, raw, from = BOB) {
  const transport = createTransport({
    host: '127.0.0.1',
    port,
    name: 'example.org',
    requireTLS: true,
    tls: { rejectUnauthorized: false },
  });
  return transport.sendMail({ envelope: { from, to }, raw }).then(
    () => 250,
    (error) => error.responseCode ?? 0,
  );
}

/** The options add lines to the sections of the server's settings, but `route` replaces its mail server. */
export async function nymWorld({ nyms = '', incoming = '', outgoing = '', bundles = '', route, relay } = {}) {
  const [folder, [port, webPort]] = [temporaryFolder(), await freePorts(2)];
  const [remailers, outside] = [await smtpServer(), await smtpServer(relay)];
  const [file, statistics, clockFile] = ['nymserver.conf', 'mlist2.txt', 'clock'].map((name) =>
    join(folder, name),
  );
  const url = `http://127.0.0.1:${webPort}`;
  writeFileSync(
    file,
    `[Nyms]\nDomain: ${DOMAIN}\nContact-Email: operator@example.org\nBaseDir: server\nWorkBits: 4\n${nyms}
[Incoming/SMTP]\nPort: ${port}\n${incoming}
[Outgoing/SMTP]\n${route ?? `SMTPServer: 127.0.0.1:${outside.port}`}\n${outgoing}
[Bundles]\nListenIP: 127.0.0.1\nPort: ${webPort}\nURL: ${url}\n${bundles}\n`,
    { mode: 0o600 },
  );
  const settings = loadNymServerSettings(file);
  await ensureKeys(settings);
  const { fingerprint } = readKeys(settings);
  let offset = NOON + 60 - Date.now() / 1000;
  const clock = () => Date.now() / 1000 + offset;
  const network = `[YAMN]\nKeyring: ${vectorPath('yamn/pubring.mix')}\nStatistics: ${statistics}\nSMTPServer: 127.0.0.1:${remailers.port}\n`;

  const world = {
    ...{ folder, file, settings, port, webPort, url, fingerprint, clock, network, outside },
    /** What a process needs to share the world's clock. */
    onItsClock: {
      node: ['--import', join(ROOT, 'test/support/moved-clock.js')],
      env: { CLOCK_FILE: clockFile },
    },
    async start(options) {
      world.server = await NymServer.start(loadNymServerSettings(file), { clock, ...options });
    },
    async stop() {
      const { server } = world;
      world.server = undefined;
      await server?.stop();
    },
    pass(seconds) {
      offset += seconds;
      writeFileSync(clockFile, String(offset));
      const date = new Date(1000 * clock()).toUTCString().replace(',', '');
      writeFileSync(statistics, vectorText('yamn/mlist2.txt').replace(/(?<=Generated: ).*/, date));
    },
    /** Takes away the mails that the exits would send. */
    exits: () =>
      remailers.mails.splice(0).map(({ text }) => {
        const mail = followYamn(text).at(-1).payload.toString('latin1');
        return { to: headerIn(mail, 'To'), mail };
      }),
    /** Delivers those. */
    async carry(mails = world.exits()) {
      for (const { to, mail } of mails) assert.equal(await submit(port, to, mail, 'exit@example.org'), 250);
    },
    mail: (to, raw, from) => submit(port, to, raw, from),
    /** The next bundle, after `seconds`. */
    async publish(seconds = HOUR) {
      await world.server.flush();
      world.pass(seconds);
      await world.server.round();
    },
    /** One bundle a day. */
    async days(count) {
      for (let day = 0; day < count; day++) await world.publish(DAY);
    },
    /** Carries what has been sent, publishes, and returns what `client` then fetches. */
    async turn(client) {
      await world.carry();
      await world.publish();
      return client.fetch();
    },
    /** Takes away the mail that has left the server. */
    async sent() {
      await world.carry();
      await world.server.flush();
      return outside.mails.splice(0);
    },
    count: (table) => world.server.state.store.count(`SELECT count(*) AS n FROM ${table}`),
    section: (...urls) =>
      `[NymServer]\n${(urls.length > 0 ? urls : [url]).map((one) => `URL: ${one}\n`).join('')}Fingerprint: ${fingerprint}\n`,
    async userIn(home) {
      const client = Object.assign(clientOf(home, { clock }), { folder: home });
      await client.unlock(PASSPHRASE, { create: true });
      return Object.assign(client, {
        nym: async (address = HERON) => (await client.listNyms()).nyms.find(({ nym }) => nym === address),
        file: async (text) => (await client.decode({ text, keep: true })).messages[0],
        letters: async (id) => (await client.readConversation(id)).messages,
        /** All the mail that has come, in any conversation. */
        async inbox() {
          const conversations = await client.listConversations();
          const letters = await Promise.all(conversations.map(({ id }) => client.letters(id)));
          return letters.flat().filter(({ direction }) => direction === 'in');
        },
      });
    },
    user: (more = world.section()) =>
      world.userIn(homeWith(`[Security]\nLockAfter: never\n${network}${more}`)),
    async holder(nym = HERON, client = undefined) {
      const holder = client ?? (await world.user());
      await holder.changeNym('create', { nym });
      await world.turn(holder);
      assert.equal((await holder.nym(nym)).state, 'answered');
      return holder;
    },
    /** Sends a mail to the holder, who fetches it. */
    async receive(holder, raw, to = HERON) {
      assert.equal(await world.mail(to, raw), 250);
      return (await world.turn(holder)).messages.at(-1);
    },
    log: () => readFileSync(settings.log.file, 'utf8'),
  };
  world.pass(0);
  after(() => world.stop());
  await world.start();
  return world;
}
