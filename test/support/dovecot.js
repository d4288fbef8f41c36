// Debian's Dovecot on loopback, as whoever runs the tests.
import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, chownSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { eventually } from './basics.js';

export const IMAP_PASSWORD = 'an-imap-password';

async function freePorts() {
  const servers = [createServer(), createServer()];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  return Promise.all(
    servers.map(async (server) => [server.address().port, await once(server.close(), 'close')][0]),
  );
}

const answers = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1').on('error', () => resolve(false));
    socket.once('data', () => resolve(socket.destroy()));
  });

/** Every user has the same password. With `tls` it also has STARTTLS, and a second port. */
export async function startDovecot({ tls, mechanisms = 'plain' } = {}) {
  // Dovecot serves no mail as root, and its own user must reach the folder.
  const owner = process.getuid() === 0 ? { username: 'nobody', uid: 65534, gid: 65534 } : userInfo();
  const group = execFileSync('id', ['-gn', owner.username], { encoding: 'utf8' }).trim();
  const folder = mkdtempSync('/tmp/mixminion-dovecot-');
  const own = (path) => chownSync(path, owner.uid, owner.gid);
  const write = (path, content) => (writeFileSync(path, content), own(path));
  own(folder);
  chmodSync(folder, 0o700);
  const [port, tlsPort] = await freePorts();
  if (tls) for (const name of ['key', 'cert']) write(join(folder, name), tls[name]);
  const settings = join(folder, 'dovecot.conf');
  write(
    settings,
    `base_dir = ${folder}/run
state_dir = ${folder}/state
log_path = ${folder}/log
protocols = imap
listen = 127.0.0.1
${tls ? `ssl_cert = <${folder}/cert\nssl_key = <${folder}/key` : 'ssl = no'}
auth_mechanisms = ${mechanisms}
auth_failure_delay = 0
first_valid_uid = 1
default_internal_user = ${owner.username}
default_internal_group = ${group}
default_login_user = ${owner.username}
mail_location = maildir:${folder}/%n
mail_fsync = never
passdb {\n driver = static\n args = nodelay=y password=${IMAP_PASSWORD}\n}
userdb {\n driver = static\n args = home=${folder}/%n\n}
service imap-login {
 chroot =
 inet_listener imap {\n port = ${port}\n }
 inet_listener imaps {\n port = ${tls ? tlsPort : 0}\n }
}
service anvil {\n chroot =\n unix_listener anvil-auth-penalty {\n mode = 0\n }\n}
namespace inbox {\n inbox = yes\n mailbox Unwanted {\n special_use = \\Junk\n }\n}
`,
  );
  const child = spawn('/usr/sbin/dovecot', ['-F', '-c', settings], {
    uid: owner.uid,
    gid: owner.gid,
    env: {},
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const ended = once(child, 'exit');
  await eventually(() => answers(port), 'Dovecot');

  function account() {
    const user = randomUUID().slice(0, 8);
    const maildir = join(folder, user);
    const pathOf = (name) => (name === 'INBOX' ? maildir : join(maildir, `.${name}`));
    const create = (name) => {
      for (const path of [
        maildir,
        pathOf(name),
        ...['new', 'cur', 'tmp'].map((one) => join(pathOf(name), one)),
      ]) {
        mkdirSync(path, { recursive: true });
        own(path);
      }
    };
    for (const name of ['INBOX', 'Unwanted']) create(name);
    let count = 0;
    return {
      user,
      maildir,
      pathOf,
      create,
      /** Returns the file. */
      deliver(mail, name = 'INBOX') {
        const file = join(pathOf(name), 'cur', `${1_700_000_000 + count++}.test:2,`);
        write(file, mail);
        return file;
      },
      /** As after a migration: the folder has a new UIDVALIDITY, and its mails new numbers. */
      renumber(name = 'INBOX') {
        for (const file of ['dovecot.index', 'dovecot.index.log', 'dovecot.index.cache'])
          rmSync(join(pathOf(name), file), { force: true });
        write(join(pathOf(name), 'dovecot-uidlist'), `3 V${7 + count} N1\n`);
      },
      settings: (at = port) =>
        `[Mail]\nIMAPServer: 127.0.0.1:${at}\nIMAPUser: ${user}\nIMAPPassword: ${IMAP_PASSWORD}\n`,
    };
  }

  async function stop() {
    child.kill();
    await ended;
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
  return { port, tlsPort, account, stop };
}
