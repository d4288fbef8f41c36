// Runs a network through a year of mishaps. `npm run simulate -- [DAYS] [SEED]`
// The seed fixes the events. Keys and paths are drawn as in real use, so runs differ in those.
import assert from 'node:assert/strict';
import { shuffled } from '../../dist/crypto/random.js';
import { DAY, NOON, seededRandom, tally } from '../support/basics.js';
import { Correspondence } from './correspondence.js';
import { EVENTS } from './events.js';
import { assertForgets } from './forgetting.js';
import { NymEvents } from './nym-events.js';
import { NymMail } from './nym-mail.js';
import { NymWorld } from './nym-world.js';
import { PublicMail } from './public-mail.js';
import { STEP } from './world.js';

const [days = 365, seed = 1] = process.argv.slice(2).map(Number);
const random = seededRandom(`events ${seed}`);
const world = new NymWorld();
const mail = new Correspondence(world, seededRandom(`mail ${seed}`));
const publicMail = new PublicMail(world);
const nymMail = new NymMail(world, seededRandom(`nym mail ${seed}`));
const nymEvents = new NymEvents(nymMail, seededRandom(`nym events ${seed}`));
const end = NOON + days * DAY;
/** No event begins in the last days, so that all that is under way can arrive. */
const CALM = 5 * DAY;
const dayOf = (time) => `day ${((time - NOON) / DAY).toFixed(2)}`;
const counted = (all) => [...tally(all)].map(([what, count]) => `${count} ${what}`).join(', ');

/** Each event, with when it began and when the network had to be `mended`. */
const history = [];
const sizes = new Map(world.machines.map(({ name }) => [name, []]));
let deck = [];
let next = NOON + DAY;

const isSound = (time) => history.every(({ began, mended }) => time < began || time >= mended);

function announce({ name, detail }) {
  console.log(`${dayOf(world.now)}: ${name}${detail ? ` (${detail})` : ''}`);
}

async function advanceEvents() {
  const last = history.at(-1);
  if (world.now === last?.ends) await last.end?.();
  if (world.now < next || world.now > end - CALM) return;
  if (deck.length === 0) deck = shuffled(random, Object.keys(EVENTS));
  const name = deck.pop();
  const event = await EVENTS[name](world, random);
  const ends = world.now + (event.steps ?? 0) * STEP;
  history.push({ ...event, name, began: world.now, ends, mended: ends + DAY });
  next = ends + DAY + (1 + random.below(days > 100 ? 12 : 3)) * STEP;
  announce(history.at(-1));
}

/** A user finds every remailer recommended, in a directory that draws no warning. */
async function assertMended() {
  const { servers, warnings } = await world.users[0].running.listServers({ recommended: true });
  assert.deepEqual([servers.length, warnings], [world.nodes.length, []], `not mended on ${dayOf(world.now)}`);
}

async function step() {
  await advanceEvents();
  for (const event of await nymEvents.advance(end - CALM)) announce(event);
  await world.upkeep();
  if (world.now % (DAY / 2) === 0 && world.now < end - DAY) await mail.write();
  if (world.now % (10 * DAY) === 0 && isSound(world.now)) await mail.write('gone@example.org');
  if (world.now % DAY === 0 && world.now < end - DAY) await publicMail.write();
  if (world.now % DAY === 0) await nymMail.write();
  await mail.answer();
  await world.mix();
  await mail.read();
  publicMail.read();
  if (world.now % DAY !== 0 && world.now % (DAY / 2) === 0) await nymMail.read();
  if (isSound(world.now)) await assertMended();
  for (const { name, size } of world.machines) sizes.get(name).push(size);
  world.now += STEP;
}

/** Returns the causes of the losses. */
function assertAccountedFor() {
  const restores = history.flatMap(({ restored }) => restored ?? []);
  const excuses = [];
  for (const message of mail.messages.values()) {
    const { subject, sent, made, arrivals, hops } = message;
    const name = `message ${subject} of ${dayOf(sent)} through ${hops}`;
    assert.ok(arrivals.length <= 1, `${name} arrived ${arrivals.length} times`);
    if (arrivals.length === 0)
      excuses.push(mail.excuse(message, restores) ?? assert.fail(`${name} was lost`));
    else if (isSound(sent) && isSound(made))
      assert.ok(
        arrivals[0] <= sent + STEP || !isSound(sent + STEP),
        `${name} came only on ${dayOf(arrivals[0])}`,
      );
  }
  for (const node of world.nodes) {
    const lost = excuses.filter((excuse) => excuse.node === node).length;
    assert.ok(node.losses >= lost, `${node.name} lost ${lost} and counted ${node.losses}`);
  }
  for (const { at, made = at, user, error } of mail.refusals)
    assert.ok(
      !isSound(at) || !isSound(made) || made < at - 5 * DAY,
      `${user} was refused on ${dayOf(at)}: ${error.message}`,
    );
  return excuses.map(({ cause }) => cause);
}

/** A ledger forgets after 90 days, so sizes level off only in a long run. Floods make peaks, hence the medians. */
function assertBounded() {
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
  for (const [name, all] of sizes) {
    const [middle, last] = [0.4, 0.8].map((from) =>
      median(all.slice(from * all.length, (from + 0.2) * all.length)),
    );
    console.log(`${name}: ${middle >> 10} KiB in the middle, ${last >> 10} KiB at the end`);
    assert.ok(Math.max(...all) < 5 << 20, `${name} grew to ${Math.max(...all)} bytes`);
    // A remailer or a nym server gives room back once a mebibyte is free.
    const slack = [...world.nodes, world.nymServer].some((node) => node.name === name)
      ? 1 << 20
      : 0.15 * middle;
    if (days >= 300) assert.ok(last <= middle + slack, `${name} keeps growing`);
  }
}

try {
  await world.start();
  await nymMail.createNyms();
  while (world.now < end) await step();
  const causes = assertAccountedFor();
  assertBounded();
  const replies = [...mail.messages.values()].filter(({ isReply }) => isReply).length;
  const listed = (all) =>
    [...tally(all)].map(([cause, count]) => `${count} to ${cause}`).join(', ') || 'none';
  const lost = publicMail.assertAccountedFor(
    isSound,
    history.flatMap(({ restored }) => restored ?? []),
  );
  console.log(
    `Through the gateways, of ${publicMail.messages.length} messages ${publicMail.messages.length - lost.length} arrived once. ` +
      `Lost and logged: ${listed(lost)}. Refused at once: ${publicMail.refusals.length}.`,
  );
  console.log(
    `${days} days, ${history.length} events of ${new Set(history.map(({ name }) => name)).size} kinds: ` +
      `of ${mail.messages.size} messages (${replies} replies), ${mail.messages.size - causes.length} arrived once. ` +
      `Lost and logged: ${listed(causes)}. Refused at once: ${mail.refusals.length}.`,
  );
  await nymMail.settle();
  const fates = nymMail.assertAccountedFor(
    nymEvents.history,
    (time) => isSound(time) && nymEvents.isSound(time),
  );
  console.log(
    `Nyms, ${nymEvents.history.length} events of ${new Set(nymEvents.history.map(({ name }) => name)).size} kinds. ` +
      `Mail to them: ${counted(fates.incoming)}. Mail from them: ${counted(fates.outgoing)}.`,
  );
  const forgotten = await assertForgets(world, days);
  console.log(`Forgotten after a leap of the clock: ${counted(forgotten)}.`);
} catch (error) {
  for (const { name, log } of world.machines)
    for (const { at, line } of log.slice(-8)) process.stderr.write(`${name}, ${dayOf(at)}: ${line}`);
  throw error;
} finally {
  await world.stop();
}
