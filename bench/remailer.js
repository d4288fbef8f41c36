// A remailer in a process of its own, fed over MMTP from this one.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { openRemailerStore } from '../dist/remailer/state.js';
import { eventually } from '../test/support/basics.js';
import { daemon, succeeds } from '../test/support/program.js';
import { offer, packetVia, remailerFiles } from '../test/support/remailers.js';
import { compare, duration, median, ratioRow, row, timeOf } from './measure.js';
import { hopFloor } from './packets.js';

const BATCH = 2000;
const numbers = (count) =>
  `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count})`;

async function withRemailer(server, fill, work) {
  const files = await remailerFiles({ server, outgoing: 'Allow: 127.0.0.1 1-65535\nRetry: 1 day' });
  await succeeds(['server-init', '-f', files.file]);
  const store = openRemailerStore(files.settings());
  for (const sql of fill) store.run(sql);
  const running = await daemon(['server-start', '-f', files.file]);
  const peak = () =>
    /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${parseInt(readFileSync(`${files.folder}/pid`))}/status`))[1] /
    1024;
  try {
    return await work({ self: files.descriptor(), store, peak });
  } finally {
    await running.stop();
    store.close();
  }
}

/** Milliseconds a packet, from MMTP to the synced pool. */
async function intake({ self }, rounds = 4) {
  const times = [];
  for (let round = 0; round < rounds; round++) {
    const packets = Array.from({ length: BATCH }, () => packetVia(self, self, 'a@b', ''));
    times.push((await timeOf(() => offer(self, packets))) / BATCH);
  }
  return median(times.slice(1));
}

export async function throughput() {
  const each = await withRemailer('MixInterval: 1 day', [], intake);
  const [floor] = await compare([hopFloor], { count: 200 });
  ratioRow(`Remailer, MMTP to synced pool (${Math.round(1000 / each)}/s)`, each, 'floor', floor, 1);
}

export async function remailerScaling() {
  for (const count of [1e4, 1e6]) {
    await withRemailer(
      'MixInterval: 1 day',
      [`${numbers(count)} INSERT INTO replays SELECT 1, randomblob(20) FROM numbers`],
      async (running) =>
        row(
          `Take a packet, replay log of ${count.toLocaleString('en')}`,
          duration(await intake(running)),
          `${Math.round(running.peak())} MiB`,
        ),
    );
  }
  const lane = JSON.stringify({ host: '127.0.0.1', port: 1, keyId: '00'.repeat(20) });
  const fill = [
    `${numbers(1e5)} INSERT INTO queue (id, lane, detail) SELECT abs(random() >> 11), '${lane}', '' FROM numbers`,
    ...Array.from(
      { length: 20 },
      (_, part) => `INSERT INTO contents SELECT id, zeroblob(32768) FROM queue WHERE id % 20 = ${part}`,
    ),
  ];
  await withRemailer('MixInterval: 5 sec\nMaxPackets: 200000', fill, async (running) => {
    await eventually(
      () => running.store.count('SELECT count(*) AS n FROM queue WHERE due IS NULL') === 0,
      'the mix',
    );
    const each = await intake(running, 2);
    assert.ok(running.store.count('SELECT count(*) AS n FROM queue') >= 1e5, 'The packets were not held.');
    row('Take a packet, holding and mixing 100,000', duration(each), `${Math.round(running.peak())} MiB`);
  });
}
