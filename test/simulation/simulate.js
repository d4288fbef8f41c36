// Runs a network through a year of mishaps. `npm run simulate -- [DAYS] [SEED]`
// The seed fixes the events. Keys and paths are drawn as in real use, so runs differ in those.
import assert from 'node:assert/strict';
import { shuffled } from '../../dist/crypto/random.js';
import { DAY, NOON, seededRandom, tally } from '../support/basics.js';
import { Correspondence } from './correspondence.js';
import { EVENTS } from './events.js';
import { assertForgets } from './forgetting.js';
import { PublicMail } from './public-mail.js';
import { STEP, World } from './world.js';

const [days = 365, seed = 1] = process.argv.slice(2).map(Number);
const random = seededRandom(`events ${seed}`);
const world = new World();
const mail = new Correspondence(world, seededRandom(`mail ${seed}`));
const publicMail = new PublicMail(world);
const end = NOON + days * DAY;
/** No event begins in the last days, so that all that is under way can arrive. */
const CALM = 5 * DAY;
const dayOf = (time) => `day ${((time - NOON) / DAY).toFixed(2)}`;

/** Each event, with when it began and when the network had to be `mended`. */
const history = [];
const sizes = new Map(world.machines.map(({ name }) => [name, []]));
let deck = [];
let next = NOON + DAY;

const isSound = (time) => history.every(({ began, mended }) => time < began || time >= mended);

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
  console.log(`${dayOf(world.now)}: ${name}${event.detail ? ` (${event.detail})` : ''}`);
}

/** A user finds every remailer recommended, in a directory that draws no warning. */
async function assertMended() {
  const { servers, warnings } = await world.users[0].running.listServers({ recommended: true });
  assert.deepEqual([servers.length, warnings], [world.nodes.length, []], `not mended on ${dayOf(world.now)}`);
}

async function step() {
  await advanceEvents();
  await world.upkeep();
  if (world.now % (DAY / 2) === 0 && world.now < end - DAY) await mail.write();
  if (world.now % (10 * DAY) === 0 && isSound(world.now)) await mail.write('gone@example.org');
  if (world.now % DAY === 0 && world.now < end - DAY) await publicMail.write();
  await mail.answer();
  await world.mix();
  await mail.read();
  publicMail.read();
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
    // A remailer gives room back once a mebibyte is free.
    const slack = world.nodes.some((node) => node.name === name) ? 1 << 20 : 0.15 * middle;
    if (days >= 300) assert.ok(last <= middle + slack, `${name} keeps growing`);
  }
}

try {
  await world.start();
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
  const forgotten = [...tally(await assertForgets(world, days))].map(([table, rows]) => `${rows} ${table}`);
  console.log(`Forgotten after a leap of the clock: ${forgotten.join(', ')}.`);
} catch (error) {
  for (const { name, log } of world.machines)
    for (const { at, line } of log.slice(-8)) process.stderr.write(`${name}, ${dayOf(at)}: ${line}`);
  throw error;
} finally {
  await world.stop();
}
