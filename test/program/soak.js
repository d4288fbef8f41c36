// Messages and their replies cross a testnet whose remailers keep being killed. `node test/program/soak.js [COUNT]`
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../dist/index.js';
import { startTestnet } from '../../dist/testnet/testnet.js';
import { eventually, temporaryFolder } from '../support/basics.js';
import { daemon } from '../support/program.js';

const count = Number(process.argv[2] ?? 1000);
const net = await startTestnet(temporaryFolder());
const client = new Client({ home: net.home, download: false });
await client.updateServers();
await client.unlock('soak', { create: true });
await net.stop();

const start = (file) => daemon(['server-start', '-f', file]);
const nodes = await Promise.all(net.nodeFiles.map(start));
const [seen, arrivals] = [new Set(), []];
let [sent, kills, isDone] = [0, 0, false];

async function keepKilling() {
  while (!isDone) {
    const at = randomInt(nodes.length);
    await sleep(randomInt(200, 1500));
    await nodes[at].stop('SIGKILL');
    nodes[at] = await start(net.nodeFiles[at]);
    assert.ok(nodes[at].isRunning(), nodes[at].out);
    kills++;
  }
}

async function step() {
  if (sent < count)
    await client.send({ to: 'bob@example.org', subject: String(sent++), body: 'question', attachSurbs: 1 });
  await client.flush();
  for (const name of readdirSync(join(net.maildir, 'new')).filter((one) => !seen.has(one))) {
    seen.add(name);
    const text = readFileSync(join(net.maildir, 'new', name));
    const [{ kind, subject }] = (await client.decode({ text })).messages;
    arrivals.push(`${kind} ${subject}`);
    if (kind === 'forward') await client.send({ surbs: text, subject, body: 'answer' });
  }
  return arrivals.length >= 2 * count;
}

const killing = keepKilling();
try {
  await eventually(step, 'every message and reply', 120 + count);
  assert.equal(new Set(arrivals).size, 2 * count);
  assert.ok(kills > 0);
  console.log(`${count} messages and ${count} replies arrived once each, through ${kills} kills.`);
} finally {
  isDone = true;
  await killing.finally(() => Promise.all([client.close(), ...nodes.map((node) => node.stop())]));
}
