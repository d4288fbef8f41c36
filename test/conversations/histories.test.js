// HISTORIES sets how many are played, and HISTORY_SEED which. "npm run histories" is the long form.
import { test } from 'node:test';
import fc from 'fast-check';
import { histories, play } from './model/events.js';
import { Invariants } from './model/invariants.js';
import { World } from './model/world.js';

const numRuns = Number(process.env.HISTORIES ?? 600);
const seed = Number(process.env.HISTORY_SEED ?? 1);

function check(history) {
  const invariants = new Invariants();
  const world = new World(history.seed, invariants);
  play(world, history);
  invariants.ended(world);
}

test(`the ten invariants hold in ${numRuns} random histories`, () => {
  fc.assert(fc.property(histories, check), { numRuns, seed, includeErrorInReport: true });
});

const steps = (count, kind, party, detail) => Array(count).fill({ kind, party, home: 0, which: 0, detail });

test('and in those too long for chance: a correspondent who hoards blocks, and a run of lost letters', () => {
  const round = [...steps(1, 'restock', 'ann', 0), ...steps(1, 'strangerGoesOn', 'ann', 2)];
  check({
    seed,
    start: 20,
    events: [...steps(1, 'strangerAnswers', 'ann', 2), ...round, ...round, ...round],
  });
  const settled = ['ben', 'ann'].flatMap((party) => steps(1, 'write', party, 2));
  check({
    seed,
    start: 20,
    events: [...settled, ...steps(4, 'write', 'ben', 1), ...steps(4, 'lose', 'ben', 1)],
  });
});

test('and after a restore from further back than keys are remembered', () => {
  const settled = ['ben', 'ann'].flatMap((party) => steps(1, 'write', party, 2));
  const copied = [
    ...steps(1, 'backUp', 'ann', 0),
    ...steps(70, 'write', 'ann', 2),
    ...steps(1, 'restore', 'ann', 0),
  ];
  check({ seed, start: 20, events: [...settled, ...copied] });
});
