import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { startAuthority } from '../../dist/authority/authority.js';
import { Registry } from '../../dist/authority/registry.js';
import { authorityKey } from '../../dist/authority/setup.js';
import { loadAuthoritySettings } from '../../dist/config/authority-settings.js';
import { loadRemailerSettings } from '../../dist/config/remailer-settings.js';
import { fingerprintOf } from '../../dist/crypto/rsa.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { Directory } from '../../dist/type3/directory/directory.js';
import {
  DAY,
  filesUnder,
  NOON,
  ROOT,
  sha256,
  temporaryFolder,
  vectorJson,
  vectorPath,
} from '../support/basics.js';
import { clientOf, mailIn } from '../support/network.js';
import { startRemailer } from '../support/remailers.js';

test('what version 0.1 stored opens, whole', async () => {
  const [folder, clock] = [temporaryFolder(), () => NOON];
  cpSync(join(ROOT, 'test/fixtures/0.1'), folder, { recursive: true });
  const solo = await startRemailer(
    { settings: () => loadRemailerSettings(join(folder, 'remailer/mixminiond.conf')) },
    clock,
  );
  const client = clientOf(join(folder, 'client'), { clock });
  await client.unlock('fixture');
  assert.deepEqual(
    (await client.listContacts()).map(({ name, identity, surbs }) => [name, identity, surbs]),
    [['Otter', 'heron', 1]],
  );
  assert.deepEqual((await client.listSurbs()).map(({ origin, state }) => `${origin} ${state}`).sort(), [
    'issued unused',
    'issued unused',
    'received unused',
    'received used',
  ]);
  assert.equal((await client.flush()).delivered, 1);
  await client.send({ contact: 'Otter', body: 'through a held block' });
  await solo.drain();
  const { messages } = await client.decode({
    text: mailIn(join(folder, 'remailer/Maildir'))
      .map(({ text }) => text)
      .join(''),
  });
  assert.deepEqual(messages.map(({ body }) => body.toString()).sort(), [
    'from the pool',
    'from the queue\n',
    'through a held block',
  ]);
  const rebuilt = await client.decode({ file: vectorPath('type3/mail/delivered-fragments-3.eml') });
  assert.equal(sha256(rebuilt.messages[0].body), vectorJson('type3/mail.json').mail.at(-1).bodySha256);

  const settings = loadAuthoritySettings(join(folder, 'authority/mixminion-dir.conf'));
  const registry = new Registry(settings, authorityKey(settings), clock);
  assert.deepEqual(
    registry.list().map(({ nickname, status }) => [nickname, status]),
    [['Solo', 'approved']],
  );
  registry.close();
});

test('the authority of version 0.1 keeps its members, verdicts and applicants, and serves on', async (t) => {
  const folder = temporaryFolder();
  cpSync(join(ROOT, 'test/fixtures/0.1-authority'), folder, { recursive: true });
  const settings = loadAuthoritySettings(join(folder, 'mixminion-dir.conf'));
  const trusted = [fingerprintOf(authorityKey(settings))];
  const [port, probePort] = await freePorts(2);
  let now = NOON;
  const authority = await startAuthority({ ...settings, port, probePort }, { clock: () => now });
  t.after(() => authority.stop());
  assert.deepEqual(
    authority.registry.list().map(({ nickname, status }) => `${nickname} ${status}`),
    ['Alder recommended', 'Birch approved', 'Cedar pending'],
  );
  const served = async (version) =>
    new Directory(await (await fetch(`http://127.0.0.1:${port}/directory-${version}`)).text()).verify(
      trusted,
    );
  for (const version of ['0.2', '0.3']) {
    const stored = gunzipSync(
      readFileSync(join(ROOT, `test/fixtures/0.1-authority/directory-${version}.gz`)),
    );
    assert.equal((await served(version)).text, stored.toString('latin1'));
  }
  now += DAY;
  await authority.round();
  const { validAfter, descriptors } = await served('0.3');
  assert.deepEqual(
    [validAfter, descriptors.map(({ nickname }) => nickname)],
    [NOON + DAY / 2, ['Alder', 'Alder', 'Birch']],
  );
});

test('the fixtures are as they were made', () => {
  const folder = join(ROOT, 'test/fixtures');
  const sums = readFileSync(join(folder, 'SHA256SUMS'), 'utf8').trim().split('\n');
  const files = filesUnder(folder).filter((file) => dirname(file) !== folder);
  assert.deepEqual(
    files.map((file) => `${sha256(readFileSync(file))}  ${relative(folder, file)}`).sort(),
    sums.sort(),
  );
});
