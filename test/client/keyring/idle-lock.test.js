import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually, refusal } from '../../support/basics.js';
import { clientOf, homeWith } from '../../support/network.js';

test('LockAfter counts the time that the machine sleeps, and a clock set back does not put it off', async (t) => {
  const [realNow, realUptime] = [Date.now, process.uptime];
  const moved = { wall: 0, awake: 0 };
  t.mock.method(Date, 'now', () => realNow() + 1000 * moved.wall);
  t.mock.method(process, 'uptime', () => realUptime() + moved.awake);
  const client = clientOf(homeWith('[Security]\nLockAfter: 1 hour\n'));
  const unlock = () => client.unlock('passphrase', { create: true });
  await unlock();
  for (let turns = 0; turns < 3; turns++) {
    moved.wall += 3000;
    assert.deepEqual(await client.listIdentities(), []);
  }
  moved.wall += 3601;
  await assert.rejects(client.listIdentities(), refusal('locked'));

  await unlock();
  moved.wall += 3601;
  await eventually(() => client.keyring.held === undefined, 'the keys to be dropped unasked');

  await unlock();
  moved.wall -= 86400;
  moved.awake += 3601;
  assert.equal((await client.status()).keyring, 'locked');
});
