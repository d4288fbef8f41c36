import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Descriptor } from '../../../dist/type3/directory/descriptor.js';
import { succeeds } from '../../support/program.js';
import { followYamn } from '../../support/public/unwrap-yamn.js';
import { offer } from '../../support/remailers.js';
import { fixturePath } from '../fixtures.js';
import { clock, revivedWorld } from './world.js';

const MAILED = ['cypherpunk', 'mixmaster', 'yamn'];
const PUBLISHED = ['current-desc', ...MAILED.map((network) => `current-key-${network}`)];

const stored = (name) => readFileSync(fixturePath(name));
const world = await revivedWorld((folder) => {
  for (const name of PUBLISHED) rmSync(join(folder, 'remailer', name));
});

async function totals() {
  world.remailer.tidy();
  const settings = join(world.folder, 'remailer/mixminiond.conf');
  return JSON.parse((await succeeds(['server-stats', '--json', '-f', settings])).out);
}

test('it publishes the same keys again', () => {
  for (const name of PUBLISHED)
    assert.deepEqual(readFileSync(join(world.folder, 'remailer', name)), stored(`remailer/${name}`), name);
});

test('it keeps its totals, and delivers or relays what was in each pool', async () => {
  const { pool, received, delivered } = await totals();
  assert.deepEqual({ pool, received, delivered }, { pool: 6, received: 123, delivered: 43 });
  const mails = await world.mailTo('pool@example.org');
  assert.deepEqual(mails.map((mail) => /^from the pool of (\w+)$/m.exec(mail)[1]).sort(), [
    'cypherpunk',
    'mixmaster',
    'mixminion',
    'yamn',
  ]);
  // Only the stored keyring allows this hop.
  const [{ to, text }] = world.handedOn;
  assert.deepEqual(to, ['yamn@alpha.example.org']);
  assert.match(followYamn(text).at(-1).payload.toString(), /^To: onward@example.org\n\nfor the next hop\n/);
});

test('it joins a stored part to the one that comes', async () => {
  await world.takeIn(stored('packets/last-part-mixmaster.eml'));
  assert.match((await world.mailTo('parts@example.org')).join(), /^first line\n[^]{14000,}^last line$/m);
});

test('it refuses a replay on each network', async () => {
  const { host, keyId } = new Descriptor(stored('remailer/current-desc').toString('latin1'));
  await offer({ host, keyId, port: world.port }, [stored('packets/seen-mixminion.bin')], { clock });
  for (const network of MAILED) await world.takeIn(stored(`packets/seen-${network}.eml`));
  assert.deepEqual(await world.mailTo('replay@example.org'), []);
  assert.equal((await totals()).replayed, 4);
});
