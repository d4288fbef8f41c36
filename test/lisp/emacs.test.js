import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, ROOT, temporaryFolder, vectorPath, vectorText } from '../support/basics.js';
import { sharedTestnet } from '../support/network.js';
import { smtpServer, webServer } from '../support/peers.js';
import { run, succeeds } from '../support/program.js';
import { publicWorld } from '../support/public/world.js';
import { followYamn } from '../support/public/unwrap-yamn.js';

const PACKAGES = {
  'content-test.el': ['libimage-exiftool-perl'],
  'inbox-test.el': ['age'],
  'news-test.el': ['gnupg', 'sn'],
  'pgp-test.el': ['gnupg'],
  'readers-test.el': ['mu4e', 'maildir-utils', 'elpa-notmuch', 'notmuch'],
};

const net = await sharedTestnet();
const nymSettings = net.nymServer.state.settings;
// Small bundles, so that a large mail is still to come for minutes.
Object.assign(nymSettings.bundles, { interval: 1, dailyCap: 1536 * 1024 });
const smtp = await smtpServer();
const invitation = (await succeeds(['dir', 'invitation', '-f', net.authorityFile])).out.trim();

/** Stands for a YAMN network: it takes packets behind a login, and files what their exits would send. */
const yamn = await smtpServer({
  allowInsecureAuth: true,
  authOptional: false,
  onAuth: ({ password }, _session, done) =>
    done(password === 'from-emacs' ? null : new Error('Wrong password'), { user: 'me' }),
  onData: async (stream, _session, done) => {
    const mail = (await buffer(stream)).toString().replaceAll('\r\n', '\n');
    writeFileSync(join(net.maildir, 'new', randomUUID()), followYamn(mail).at(-1).payload);
    done();
  },
});
const pinger = await webServer(({ url }, response) => response.end(vectorText(`yamn${url}`)));
const hosts = join(temporaryFolder(), 'hosts.json');
writeFileSync(hosts, JSON.stringify({ pingers: [{ networks: ['yamn'], url: pinger, lastSeen: '2026-10' }] }));

/** The public networks, which file their mail in the same Maildir, and a nym server's key. */
async function publicEnvironment() {
  const world = await publicWorld(({ whole }) =>
    writeFileSync(join(net.maildir, 'new', randomUUID()), whole),
  );
  return {
    TEST_PUBLIC: world.settings('mixmaster', 'cypherpunk', 'news'),
    TEST_NYM_KEY: vectorPath('type1/nym/block-server.asc'),
  };
}

const folder = join(ROOT, 'test/lisp');

for (const file of readdirSync(folder).filter((name) => name.endsWith('-test.el'))) {
  test(`ERT: ${file}`, needs('emacs-nox', ...(PACKAGES[file] ?? [])), async (t) => {
    const user = temporaryFolder();
    const mixmaster = `[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\nSMTPServer: 127.0.0.1:${smtp.port}\n`;
    const env = {
      HOME: user,
      TMPDIR: user,
      XDG_RUNTIME_DIR: user,
      GNUPGHOME: join(user, 'gnupg'),
      LANG: 'C',
      LC_ALL: 'C',
      TZ: 'Asia/Kathmandu',
      TEST_SETTINGS: net.settings + mixmaster,
      TEST_HOSTS: hosts,
      TEST_INVITATION: invitation,
      TEST_YAMN_SERVER: `127.0.0.1:${yamn.port}`,
      TEST_YAMN: `[YAMN]\nKeyring: ${pinger}/pubring.mix\nStatistics: ${pinger}/mlist2.txt\nSMTPServer: 127.0.0.1:${yamn.port}\nFrom: me@example.org\n`,
      TEST_NYM_PORT: String(nymSettings.incoming.port),
      TEST_MAILDIR: net.maildir,
      ...(PACKAGES[file]?.includes('sn') && (await publicEnvironment())),
    };
    const selector = JSON.stringify(process.env.ERT_SELECTOR ?? '');
    const words = [
      '--batch',
      '-L',
      join(ROOT, 'elisp'),
      '-L',
      folder,
      '-l',
      file,
      '--eval',
      `(ert-run-tests-batch-and-exit ${selector})`,
    ];
    const { code, err } = await run('emacs', words, {
      env,
      cwd: user,
      timeout: Number(process.env.ERT_TIMEOUT ?? 240_000),
      killSignal: 'SIGKILL',
    });
    const summary = /^Ran \d+ tests.*/m.exec(err)?.[0];
    assert.ok(code === 0 && summary, err);
    t.diagnostic(summary);
  });
}
