// What befalls the nym server and the holders, beside whatever befalls the network at the time.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pick, shuffled } from '../../dist/crypto/random.js';
import { DAY, NOON, temporaryFolder } from '../support/basics.js';
import { fullDisk, jump, onEach, outage, restart, STEPS_A_DAY } from './events.js';
import { STEP } from './world.js';

const absence = (days, spread) => (world, random) => {
  const holder = pick(random, world.holders);
  const steps = days * STEPS_A_DAY + random.below(spread * STEPS_A_DAY);
  holder.isAway = true;
  return {
    detail: `${holder.name}, ${steps / STEPS_A_DAY} days`,
    steps,
    end: () => (holder.isAway = false),
  };
};

/** Backs `name` up now, and puts it back two days later, just after mail has come that no bundle has yet. */
const restore = (name) => async (world, _random, mail) => {
  const { nymServer } = world;
  const [original, backup] = [nymServer.folder, join(temporaryFolder(), 'backup')].map((one) =>
    join(one, name),
  );
  await nymServer.stop();
  cpSync(original, backup, { recursive: true });
  await nymServer.start();
  async function end() {
    await mail.writeTo(world.holders);
    await nymServer.stop();
    rmSync(original, { recursive: true });
    cpSync(backup, original, { recursive: true });
    await nymServer.start();
  }
  return { steps: 2 * STEPS_A_DAY, isRestore: true, end };
};

async function flood(world, random, mail) {
  const holder = pick(random, world.presentHolders);
  await mail.flood(holder);
  return { detail: holder.name, flooded: holder };
}

const ABSENCES = { 'a short absence': absence(7, 1), 'an absence that outlasts the bundles': absence(34, 1) };

const BOTH = ['the nym server', 'a holder'];

/** After the first three, the server publishes all again unasked. They come first, so a short run needs its `renew`. */
const MISHAPS = {
  "a restore of the nym server's database": restore('nymserver.db'),
  "a restore of the nym server's folder": restore('.'),
  ...onEach('a clock ahead', jump(1), BOTH),
  ...onEach('a clock behind', jump(-1), BOTH),
  'a flood of a nym': flood,
  ...onEach('a restart', restart, BOTH),
  ...onEach('an outage', outage, ['the nym server']),
  ...onEach('a full disk', fullDisk, BOTH),
};

export const NYM_EVENTS = { ...ABSENCES, ...MISHAPS };

/** Until then each kind comes once, in the order above. Later they are shuffled. */
const ORDERLY = NOON + 50 * DAY;

/** Absences and mishaps overlap. */
export class NymEvents {
  /** Each event, with when it `began` and `ends`. */
  history = [];
  #tracks = [ABSENCES, MISHAPS].map((events) => ({
    events,
    deck: Object.keys(events).reverse(),
    next: NOON + DAY,
  }));

  constructor(mail, random) {
    Object.assign(this, { world: mail.world, mail, random });
  }

  /** Whether no mishap was under way, or had ended within the day before. */
  isSound(time) {
    return this.history.every(
      ({ name, began, ends }) => name in ABSENCES || time < began || time > ends + DAY,
    );
  }

  /** Returns the events that begin. None does after `calm`, and by then the holders are back. */
  async advance(calm) {
    const { world, random, history } = this;
    for (const event of history.filter(({ ends }) => ends === world.now)) await event.end?.();
    const before = history.length;
    if (world.now >= calm) for (const holder of world.holders) holder.isAway = false;
    for (const track of this.#tracks.filter(({ next }) => next <= world.now && world.now < calm)) {
      if (track.deck.length === 0) track.deck = shuffled(random, Object.keys(track.events));
      const name = track.deck.pop();
      const event = await track.events[name](world, random, this.mail);
      const ends = world.now + (event.steps ?? 0) * STEP;
      history.push({ ...event, name, began: world.now, ends });
      track.next = ends + DAY + random.below(world.now < ORDERLY ? 3 : 40) * STEP;
      if (track.deck.length === 0) track.next = Math.max(track.next, ORDERLY);
    }
    return history.slice(before);
  }
}
