import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { HOUR, World } from '../simulation/world.js';

test('some dummies loop back, and their sender warns when too few return', async () => {
  const world = new World();
  after(() => world.stop());
  await world.start();
  const [watcher, ...others] = world.nodes;
  const warnings = () => watcher.log.filter(({ line }) => /Too few looping dummies/.test(line)).length;
  const rounds = async (meanwhile) => {
    const loops = () => watcher.store.count('SELECT count(*) AS n FROM loops WHERE sent >= ?', world.now);
    watcher.settings.mix.dummyMean = 10;
    while (loops() < 20) {
      await world.users[0].running.send({ to: 'drop', path: `${watcher.name},?` });
      watcher.running.mix();
      await watcher.running.idle();
    }
    for (const node of world.nodes) node.settings.mix.dummyMean = 0;
    meanwhile?.();
    await world.mix();
    world.now += 13 * HOUR;
    await world.upkeep();
    return watcher.running.looping.tally();
  };
  assert.deepEqual([await rounds(), warnings()], [{ sent: 20, returned: 20 }, 0]);
  const dropAll = () => others.forEach(({ running: { queue } }) => queue.remove(queue.pool()));
  assert.deepEqual([await rounds(dropAll), warnings()], [{ sent: 20, returned: 0 }, 1]);

  const isSilent = () => watcher.log.some(({ line }) => /No looping dummy has left since/.test(line));
  watcher.settings.mix.dummyMean = 1;
  await watcher.running.maintain();
  assert.ok(!isSilent());
  world.now += 13 * HOUR;
  await watcher.running.maintain();
  assert.ok(isSilent());
});
