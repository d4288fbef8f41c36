// A database that keeps what it should forget grows without bound. A short run cannot show that in its size, so
// the clock leaps past every lifetime, and each row from before the leap must then be gone.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { MAILED_NAMES } from '../../dist/config/network-names.js';
import { DAY } from '../support/basics.js';
import { STEP } from './world.js';

/** Longer than a clock that was a year ahead, and then a ledger's 90 days. */
const LEAP = 500 * DAY;
/** A remailer erases nothing until it believes its clock, which takes a week at most. */
const DAYS_AFTER_LEAP = 9;

/** The tables whose rows may outlast the leap, with the most that may do so after a run of `days`. */
const lasting = (world, days) => ({
  // The authority's.
  members: world.nodes.length,
  directories: 2,
  // A remailer's: nine counters and their date, two lists for each network, and the loops that it judges by.
  clock: 1,
  totals: 10,
  lists: 2 * MAILED_NAMES.length,
  loops: 20,
  // A user's: the directory, and for each network two lists and a notice of each remailer.
  keyring: 1,
  draft_key: 1,
  documents: 1 + MAILED_NAMES.length * (2 + world.nodes.length),
  // Old secrets go on decoding, and an identity gets a new one every 30 days.
  secrets: 1 + Math.ceil(days / 30),
});

/** The primary keys in each table, by which a row is known also after a change. */
function rowsOf({ store }) {
  const tables = store.all("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'");
  return new Map(
    tables.map(({ name }) => {
      const key = store.all('SELECT name FROM pragma_table_info(?) WHERE pk', name).map((one) => one.name);
      return [name, store.all(`SELECT ${key.join() || '*'} FROM ${name}`).map((row) => JSON.stringify(row))];
    }),
  );
}

/** A packet is given up by the count of its attempts, which no leap of the clock would raise. */
async function exhaustRetries(world) {
  const { retry } = world.nodes[0].settings.outgoing;
  for (let attempt = 0; attempt <= retry.length; attempt++) {
    world.now += Math.max(...retry);
    await world.mix();
  }
}

async function leap(world) {
  world.now += LEAP;
  for (let day = 0; day < DAYS_AFTER_LEAP; day++) {
    world.now += DAY;
    await world.upkeep();
    await world.mix();
  }
  // A nym server removes bundles only while it has one that is less than a day old.
  world.now += STEP;
  await world.upkeep();
  for (const { running } of world.users) {
    await running.updateServers();
    await running.retry();
  }
}

/** Moves the world's clock. Returns the name of its table for each row that was forgotten. */
export async function assertForgets(world, days) {
  // Whether a run ends with more loops than a remailer judges by is chance, so one is given enough.
  for (let count = 0; count < 30; count++) world.nodes[0].running.looping.noteSent(randomBytes(20));
  const before = world.machines.map(rowsOf);
  const oldBundles = world.nymServer.bundleFiles;
  await exhaustRetries(world);
  await leap(world);
  const limits = lasting(world, days);
  const [faults, forgotten] = [[], []];
  for (const [at, machine] of world.machines.entries()) {
    for (const [table, rows] of rowsOf(machine)) {
      const old = before[at].get(table);
      const kept = old.filter((row) => rows.includes(row));
      if (kept.length > (machine.lasting?.[table] ?? limits[table] ?? 0))
        faults.push(`${machine.name} keeps ${kept.length} old rows in ${table}`);
      forgotten.push(...Array(old.length - kept.length).fill(table));
    }
  }
  for (const name of world.nymServer.bundleFiles)
    if (oldBundles.includes(name)) faults.push(`the nym server keeps ${name}`);
  assert.deepEqual(faults, []);
  return forgotten;
}
