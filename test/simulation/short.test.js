import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/basics.js';
import { run } from '../support/program.js';
import { EVENTS } from './events.js';

test('the short simulation, with every kind of event', async () => {
  const { code, out, err } = await run(process.execPath, [
    join(ROOT, 'test/simulation/simulate.js'),
    '50',
    '1',
  ]);
  assert.equal(code, 0, out + err);
  assert.match(out, /^Through the gateways, of [34]\d messages/m);
  assert.match(out, new RegExp(`^50 days, \\d+ events of ${Object.keys(EVENTS).length} kinds`, 'm'));
  // A table that the run left empty would pass the check of growth untried.
  for (const table of 'descriptors probes keys replays door_keys sightings assemblies loops issued spent'.split(
    ' ',
  ))
    assert.match(out, new RegExp(`^Forgotten .* \\d+ ${table}[,.]`, 'm'));
});
