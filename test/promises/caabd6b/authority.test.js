import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { startAuthority } from '../../../dist/authority/authority.js';
import { loadAuthoritySettings } from '../../../dist/config/authority-settings.js';
import { freePorts } from '../../../dist/testnet/layout.js';
import { Directory } from '../../../dist/type3/directory/directory.js';
import { DAY, NOON } from '../../support/basics.js';
import { succeeds } from '../../support/program.js';
import { fixturePath } from '../fixtures.js';
import { clock, proxiedCopy } from './world.js';

const folder = join(await proxiedCopy(), 'authority');
// Without these, what it serves can only come from its database.
for (const version of ['0.2', '0.3']) rmSync(join(folder, `directory-${version}.gz`));
const file = join(folder, 'mixminion-dir.conf');
const [port, probePort] = await freePorts(2);
const authority = await startAuthority({ ...loadAuthoritySettings(file), port, probePort }, { clock });
after(() => authority.stop());

const served = async (name) => (await fetch(`http://127.0.0.1:${port}/${name}`)).text();
const stored = (name) => gunzipSync(readFileSync(fixturePath(`${name}.gz`))).toString();
const usersSettings = readFileSync(fixturePath('opener/mixminionrc'), 'utf8');
const group = usersSettings.match(/(?<=^Fingerprint: ).*/gm);

test('it keeps its peers, members and applicants', async () => {
  const { out } = await succeeds(['dir', 'fingerprint', '-f', file]);
  assert.deepEqual(out.match(/(?<=^Fingerprint: ).*/gm), group);
  assert.deepEqual(
    authority.registry.list().map(({ nickname, status }) => `${nickname} ${status}`),
    ['Alder approved', 'Birch pending', 'Solo recommended'],
  );
});

test("it keeps its own vote and its peers'", async () => {
  for (const name of ['2026-12-21-vote', '2026-12-21-seen'])
    assert.equal(await served(name), stored(`served/${name}`));
  assert.deepEqual(
    group.slice(1).map((peer) => authority.registry.ballots.text(NOON - DAY / 2, `vote ${peer}`)),
    JSON.parse(stored('served/2026-12-21-seen')),
  );
});

test('it serves the same consensus, which all three have signed', async () => {
  await authority.round();
  for (const name of ['directory-0.2', 'directory-0.3'])
    assert.equal(await served(name), stored(`authority/${name}`));
  const consensus = new Directory(await served('2026-12-21'), 'consensus');
  assert.equal(consensus.text, stored('authority/directory-0.3'));
  assert.equal(consensus.signaturesOf(group).size, 3);
});
