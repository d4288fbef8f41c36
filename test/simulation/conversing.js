import { DAY } from '../support/basics.js';
import { World } from './world.js';

/** Alice has opened a conversation with Bob. */
export async function begin(t) {
  const world = new World();
  t.after(() => world.stop());
  await world.start();
  const [alice, bob] = world.users;
  const opening = { to: bob.address, identity: 'heron', body: 'opening\n', conversation: true };
  alice.id = (await alice.running.send(opening)).conversation;
  await world.mix();
  const file = async ({ to, text }) =>
    (await (to === bob.address ? bob : alice).running.decode({ text, keep: true })).messages[0];
  bob.id = (await file(world.mailbox.pop())).conversation;
  const nextDay = async () => {
    world.now += DAY;
    await world.upkeep();
    await world.mix();
  };
  return { world, alice, bob, file, nextDay };
}
