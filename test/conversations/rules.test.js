// Rules of the state machine that the invariants leave open, each in one short history.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fateOf } from '../../dist/conversation/receipts.js';
import { routeOf } from '../../dist/conversation/route.js';
import { ANN, BEN, copyOf, World } from './model/world.js';

const UNWATCHED = { wrote() {}, received() {} };

function opened(seed = 1, tamper = (mail) => mail) {
  const world = new World(seed, UNWATCHED);
  const [[ann], [ben]] = [world.homes[ANN], world.homes[BEN]];
  const first = world.open(ann, BEN, {});
  world.deliver(ben, tamper(first));
  const ours = (home) => [...home.conversations.values()][0];
  const write = (home, intent) => world.write(home, ours(home).id, { text: world.text({}), ...intent });
  return {
    world,
    ann,
    ben,
    first,
    ours,
    write,
    pass: (from, to, intent) => world.deliver(to, write(from, intent)),
  };
}

function settled() {
  const talk = opened();
  talk.pass(talk.ben, talk.ann);
  talk.pass(talk.ann, talk.ben);
  return talk;
}

test('a letter far ahead that names no known key is a fork', () => {
  const { ann, ben, pass } = settled();
  const tamper = (letter) => Object.assign(letter, { serial: 1000, proofs: undefined });
  assert.equal(pass(ann, ben, { tamper }).incidents.forked, 'new');
});

test('a late letter of the branch that was left brings its text, and does not take the conversation back', () => {
  const { world, ann, ben, write, pass } = settled();
  const restored = copyOf(ann);
  const late = write(ann);
  pass(ann, ben);
  const { theirs } = pass(restored, ben).session;
  const { session, incidents } = world.deliver(ben, late);
  assert.deepEqual([session.theirs, incidents.forked, ben.filed.at(-1).mail], [theirs, 'new', late]);
});

test('a letter that a restored side no longer has can be sent again', () => {
  const { ann, ben, ours, pass } = settled();
  const restored = copyOf(ann);
  pass(ben, ann);
  pass(ann, ben);
  assert.equal(fateOf(ours(ben), 2), 'arrived');
  assert.deepEqual(
    [1, 2].map((number) => fateOf(pass(restored, ben), number)),
    ['arrived', 'missing'],
  );
});

test('a lost last letter shows as missing once a later one without text is answered', () => {
  const { ann, ben, write, pass } = settled();
  write(ann);
  pass(ann, ben, { text: undefined });
  assert.equal(fateOf(pass(ben, ann), 3), 'missing');
});

test('the first letter undoes a route that a changed first message chose, and no later one chooses it', () => {
  const { world, ann, ben, first, ours, pass } = opened(1, (mail) => ({
    ...mail,
    message: { ...mail.message, byNews: true },
  }));
  assert.equal(routeOf(ours(ben)).kind, 'newsgroup');
  // The answer is posted, and reaches her all the same.
  world.deliver(
    ann,
    world.write(ben, ours(ben).id, { text: world.text({}), via: first.message.blocks[0].digest }),
  );
  assert.equal(routeOf(pass(ann, ben)).kind, 'reply-blocks');
  assert.equal(routeOf(pass(ann, ben, { tamper: (letter) => (letter.byNews = true) })).kind, 'reply-blocks');
});

test('readers of one first message draw among its first three blocks', () => {
  const taken = Array.from({ length: 40 }, (_, seed) => {
    const { ben, first, write } = opened(seed);
    const { handle } = write(ben);
    return first.message.blocks.findIndex(({ digest }) => digest === handle);
  });
  assert.deepEqual([...new Set(taken)].sort(), [0, 1, 2]);
});
