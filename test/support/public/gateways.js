// Our remailer with gateways for mail, and with the recorded remailers' keys where that is wanted.
import { createPrivateKey } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after } from 'node:test';
import * as openpgp from 'openpgp';
import { loadRemailerSettings } from '../../../dist/config/remailer-settings.js';
import { GatewayKeys } from '../../../dist/remailer/gateways/gateway-keys.js';
import { Remailer } from '../../../dist/remailer/remailer.js';
import { openRemailerStore } from '../../../dist/remailer/state.js';
import { OLD_KEYS } from '../../../dist/type1/pgp.js';
import { DAY, NOON, temporaryFolder, vector, vectorJson, vectorPath, vectorText } from '../basics.js';
import { smtpServer } from '../peers.js';

export const MAIL_TO_NEWS = 'mail2news@example.org';

const unlocked = new Map();
async function pgpSecret(name) {
  const privateKey = await openpgp.readPrivateKey({ armoredKey: vectorText(`type1/keys/${name}.sec.asc`) });
  return Buffer.from(
    (await openpgp.decryptKey({ privateKey, passphrase: 'test', config: OLD_KEYS })).write(),
  );
}

export const RECORDED = {
  mixmaster: {
    title: 'Mixmaster',
    lists: ['type2/pubring.mix', 'type2/mlist2.txt'],
    address: (name) => `mix@${name}.example.org`,
    secret: (name) =>
      createPrivateKey(vector(`type2/keys/${name}.pem`)).export({ type: 'pkcs1', format: 'der' }),
  },
  yamn: {
    title: 'YAMN',
    lists: ['yamn/pubring.mix', 'yamn/mlist2.txt'],
    address: (name) => `yamn@${name}.example.org`,
    secret: (name) =>
      Buffer.from(vectorJson('yamn/index.json').remailers.find((one) => one.name === name).secretKey, 'hex'),
  },
  cypherpunk: {
    title: 'Cypherpunk',
    lists: ['type1/pubring.asc', 'type1/rlist.txt'],
    address: (name) => `${name}@example.org`,
    secret: (name) => unlocked.get(name) ?? unlocked.set(name, pgpSecret(name)).get(name),
  },
};

export const listLines = (network) => {
  const [keyring, statistics] = RECORDED[network].lists.map(vectorPath);
  return `Keyring: ${keyring}\nStatistics: ${statistics}\n`;
};

export const bodyOf = (mail) => mail.slice(mail.indexOf('\n\n') + 2);
export const headOf = (mail) => mail.slice(0, mail.indexOf('\n\n') + 1);
export const headerOf = (mail, name) => new RegExp(`^${name}: (.*)`, 'mi').exec(headOf(mail))?.[1];

/**
 * The settings and database of the recorded remailer `name`, or with `ownKeys` of one that makes its keys.
 * It mixes only when told to. `exit` is added to [Delivery/SMTP], and is null for a middleman.
 */
export async function gatewayFiles(
  networks,
  name,
  {
    server = 'MixInterval: 1 day\nDummyMean: 0',
    gateway = `MailToNews: ${MAIL_TO_NEWS}`,
    lists = listLines,
    exit = '',
    mail = '',
    ownKeys,
    smtp: options,
  } = {},
) {
  const [folder, smtp] = [temporaryFolder(), await smtpServer(options)];
  const [file, route] = [join(folder, 'mixminiond.conf'), `SMTPServer: 127.0.0.1:${smtp.port}`];
  const gateways = [networks].flat().map((network) => ({ network, ...RECORDED[network] }));
  const sections = gateways.map(
    ({ network, title, address }) =>
      `[Incoming/${title}]\nEnabled: yes\nAddress: ${address(name)}\nMaildir: In\n${lists(network)}${gateway}\n`,
  );
  const delivery =
    exit === null
      ? ''
      : `[Delivery/SMTP]\nEnabled: yes\nReturnAddress: nobody@example.org\n${/^Maildir/m.test(exit) ? '' : route}\n${exit}\n`;
  writeFileSync(
    file,
    `[Server]\nNickname: ${name}\nContact-Email: operator@example.org\nBaseDir: .\nMixAlgorithm: Timed\nStatsInterval: 100 years\n${server}\n${sections.join('')}[Outgoing/Mail]\n${route}\n${mail}\n${delivery}`,
  );
  const settings = () => loadRemailerSettings(file);
  const store = openRemailerStore(settings());
  for (const { network, address, secret } of ownKeys ? [] : gateways)
    new GatewayKeys(store).add(network, {
      address: address(name),
      secret: await secret(name),
      created: NOON - 700.5 * DAY,
      expires: NOON + 3000.5 * DAY,
    });
  store.close();
  return { folder, file, settings, mails: smtp.mails };
}

/** Such a remailer, running at the vectors' time until `now` is changed. */
export async function gateway(networks, name, options) {
  const files = await gatewayFiles(networks, name, options);
  const lines = [];
  let count = 0;
  const self = {
    ...files,
    now: NOON,
    log: () => lines.join(''),
    async start() {
      const remailer = await Remailer.start(files.settings(), {
        clock: () => self.now,
        echo: (line) => lines.push(line),
      });
      after(() => remailer.stop());
      await (self.remailer = remailer).maintain();
    },
    async take(...mails) {
      for (const mail of mails)
        writeFileSync(join(files.folder, 'In/new', String(count++).padStart(5, '0')), mail);
      await self.remailer.collect();
    },
    /** Mixes until the pools are empty, and returns the mail that has left. */
    async drain() {
      for (let round = 0; round < 3; round++) {
        self.remailer.mix();
        await self.remailer.idle();
      }
      return files.mails.splice(0);
    },
    pass: async (...mails) => (await self.take(...mails), self.drain()),
    /** Lets time go by in steps that no clock watch doubts. */
    async wait(seconds) {
      for (const end = self.now + seconds; self.now < end; await self.remailer.maintain())
        self.now = Math.min(self.now + DAY, end);
    },
    totals: () => (self.remailer.tidy(), self.remailer.state.statistics.figures()),
    keyText: (network) => readFileSync(join(files.folder, `current-key-${network}`), 'utf8'),
  };
  await self.start();
  return self;
}
