import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Registry } from '../../dist/authority/registry.js';
import { authorityKey } from '../../dist/authority/setup.js';
import { loadAuthoritySettings } from '../../dist/config/authority-settings.js';
import { loadRemailerSettings } from '../../dist/config/remailer-settings.js';
import { NOON, ROOT, sha256, temporaryFolder, vectorJson, vectorPath } from '../support/basics.js';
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
