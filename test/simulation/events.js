// What befalls the network. An event strikes, and returns how many steps it lasts and how it ends.
import { randomBytes } from 'node:crypto';
import { pick } from '../../dist/crypto/random.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { DAY } from '../support/basics.js';
import { describe, offer, packetVia } from '../support/remailers.js';
import { HOUR, MAX_PACKETS, STEP } from './world.js';

export const STEPS_A_DAY = DAY / STEP;

const MACHINES = {
  'a remailer': (world, random) => pick(random, world.nodes),
  'the authority': (world) => world.authority,
  'a user': (world, random) => pick(random, world.users),
  'the nym server': (world) => world.nymServer,
  'a holder': (world, random) => pick(random, world.presentHolders),
};

/** One event for each kind of machine. */
export function onEach(name, strike, kinds = ['a remailer', 'the authority', 'a user']) {
  return Object.fromEntries(
    kinds.map((kind) => [
      `${name} of ${kind}`,
      (world, random) => strike(MACHINES[kind](world, random), random),
    ]),
  );
}

export const jump = (sign) => (machine, random) => {
  machine.offset = sign * pick(random, [3 * HOUR, 2 * DAY, 12 * DAY, 365 * DAY]);
  return {
    detail: `${machine.name}, ${machine.offset / HOUR} hours`,
    steps: 1 + random.below(STEPS_A_DAY),
    end: () => (machine.offset = 0),
  };
};

export async function restart(machine) {
  await machine.stop();
  await machine.start();
  return { detail: machine.name };
}

export async function outage(machine, random) {
  await machine.stop();
  return {
    detail: machine.name,
    steps: STEPS_A_DAY + random.below(2 * STEPS_A_DAY),
    end: () => machine.start(),
  };
}

export function fullDisk(machine, random) {
  // With no page to spare, nothing that needs room can be stored.
  const { database } = machine.store;
  database.exec('PRAGMA incremental_vacuum; PRAGMA max_page_count = 1');
  return {
    detail: machine.name,
    steps: 1 + random.below(STEPS_A_DAY),
    end: () => database.pragma('max_page_count = 1000000'),
  };
}

async function restore(world, random) {
  const node = pick(random, world.nodes);
  node.counted = node.losses;
  const heldPackets = node.running.queue.size > 0;
  await node.stop();
  node.loseDatabase();
  await node.start();
  return { detail: node.name, restored: { node, at: world.now, heldPackets } };
}

async function loseAuthorityDatabase({ authority }) {
  await authority.stop();
  authority.loseDatabase();
  await authority.start();
  return {};
}

function refusingRelay(world, random) {
  world.relayRefuses = true;
  return { steps: STEPS_A_DAY + random.below(2 * STEPS_A_DAY), end: () => (world.relayRefuses = false) };
}

/** Junk, and more packets for a neighbour that does not exist than the queue holds. */
async function flood(world, random) {
  const node = pick(random, world.nodes);
  const own = world.authority.running.registry.members().findLast(({ nickname }) => nickname === node.name);
  const dead = describe({ port: (await freePorts(1))[0] });
  const packets = Array.from({ length: MAX_PACKETS + 10 }, () => packetVia(own, dead, 'a@example.org', ''));
  await offer(own, [randomBytes(32768), ...packets], { clock: node.clock });
  return { detail: node.name };
}

export const EVENTS = {
  ...onEach('a restart', restart, ['a remailer', 'the authority']),
  ...onEach('an outage', outage, ['a remailer', 'the authority']),
  ...onEach('a clock ahead', jump(1)),
  ...onEach('a clock behind', jump(-1)),
  ...onEach('a full disk', fullDisk),
  'a restore from identity.key': restore,
  'a lost authority database': loseAuthorityDatabase,
  'a refusing relay': refusingRelay,
  'a flood': flood,
};
