import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/basics.js';
import { run } from '../support/program.js';
import { EVENTS } from './events.js';
import { NYM_EVENTS } from './nym-events.js';

test('the short simulation, with every kind of event', async () => {
  const { code, out, err } = await run(process.execPath, [
    join(ROOT, 'test/simulation/simulate.js'),
    '50',
    '1',
  ]);
  assert.equal(code, 0, out + err);
  assert.match(out, /^Through the gateways, of [34]\d messages/m);
  assert.match(out, new RegExp(`^50 days, \\d+ events of ${Object.keys(EVENTS).length} kinds`, 'm'));
  assert.match(out, new RegExp(`^Nyms, \\d+ events of ${Object.keys(NYM_EVENTS).length} kinds`, 'm'));
  for (const fate of [
    'filed',
    'filed after a renew',
    'turned away',
    'lost in a restore',
    'arrived',
    'reported',
  ])
    assert.match(out, new RegExp(`^Nyms, .* \\d+ ${fate}[,.]`, 'm'));
  // A table that the run left empty would pass the check of growth untried.
  const tables =
    'descriptors probes keys replays door_keys sightings assemblies loops issued spent requests request_keys bundles';
  for (const table of tables.split(' '))
    assert.match(out, new RegExp(`^Forgotten .* \\d+ ${table}[,.]`, 'm'));
});
