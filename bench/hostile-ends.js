// The chance that the first and the last hop are both hostile, drawn by the real path choosers.
// Prints the table of docs/security.md.
import { fileURLToPath } from 'node:url';
import { ChainChooser } from '../dist/paths/chain.js';
import { CHAIN_TERMS, DEFAULT_CHAIN } from '../dist/type2/chain.js';
import { parsePath } from '../dist/type3/directory/path-spec.js';
import { PathChooser } from '../dist/type3/directory/path.js';
import { Roster } from '../dist/type3/directory/roster.js';
import { YAMN_CHAIN, YAMN_TERMS } from '../dist/yamn/chain.js';
import { seededRandom } from '../test/support/basics.js';

const DRAWS = 10_000;

/** Each word is an operator, with a letter for each remailer: E an exit, M a middleman. */
const NETWORKS = [
  ['Type III, as the testnet: 5 remailers, 3 of them exits', typeThree, 'M M E E E'],
  ['Type III, 12 remailers, 4 of them exits', typeThree, 'M M M M M M M M E E E E'],
  ['A reply on the first of these', reply, 'M M E E E'],
  ['A reply where all 5 remailers are exits', reply, 'E E E E E'],
  ['Mixmaster, as its 5 reliable remailers with large keys of February 2026', mixmaster, 'M M M E E'],
  ['YAMN, as its 6 remailers of October 2026', yamn, 'EEEM E M'],
];

/** `disguised` are the operators whose remailers show no sign of being a family. */
function remailersOf(operators, disguised = []) {
  return operators.flatMap((word, operator) =>
    [...word].map((role, at) => {
      const name = `r${operator}x${at}`;
      const host = `${disguised.includes(operator) ? name : `o${operator}`}.example`;
      return { operator, name, host, isExit: role === 'E' };
    }),
  );
}

function chooserAmong(remailers, exit, random) {
  const descriptors = remailers.map(({ operator, name, host, isExit }) => ({
    ...{ operator, host, nickname: name, keyId: name, text: name, relays: true, tls13: false },
    ...{ validAfter: 0, validUntil: 2, maxFragments: 0, smtp: isExit ? { maxSize: 1 } : undefined },
  }));
  const recommended = new Set(remailers.map(({ name }) => name));
  const roster = new Roster({ descriptors, recommended, measurements: new Map() });
  return new PathChooser(parsePath({}), { roster, from: 0, until: 1, exit }, random);
}

function typeThree(remailers, random) {
  const chooser = chooserAmong(remailers, { kind: 'smtp' }, random);
  return () => chooser.forward().flat();
}

function reply(remailers, random) {
  const [writer, reader] = [undefined, { kind: 'smtp' }].map((exit) => chooserAmong(remailers, exit, random));
  return () => {
    const block = reader.leg();
    return [...writer.leg(block[0]), ...block];
  };
}

function yamn(remailers, random) {
  return mailed(YAMN_CHAIN, YAMN_TERMS, remailers, random);
}

function mailed(chain, terms, remailers, random) {
  const keys = remailers.map((one) => ({ ...one, address: `${one.name}@${one.host}` }));
  const measured = new Map(keys.map(({ name }) => [name, { uptime: 100, latency: 1200 }]));
  const rules = {
    ...{ terms, keys, statistics: { remailers: measured, broken: new Set() } },
    ...{ blocked: { servers: [], entries: [], exits: [] }, exit: [['is an exit', ({ isExit }) => isExit]] },
  };
  return () => new ChainChooser(chain, rules, random).chain();
}

function mixmaster(remailers, random) {
  return mailed(DEFAULT_CHAIN, CHAIN_TERMS, remailers, random);
}

/** The share of paths with both ends in the hands of the worst `count` operators. */
function worstChance(paths, operators, count) {
  const numbers = [...operators.keys()];
  const plots = numbers.flatMap((one) =>
    count === 1 ? [[one]] : numbers.slice(one + 1).map((other) => [one, other]),
  );
  const caught = (plot) =>
    paths.filter((path) => plot.includes(path[0].operator) && plot.includes(path.at(-1).operator));
  return Math.max(...plots.map((plot) => caught(plot).length)) / paths.length;
}

export function hostileEnds() {
  return NETWORKS.map(([title, chooser, layout]) => {
    const draw = (operators, disguised) =>
      Array.from({ length: DRAWS }, chooser(remailersOf(operators, disguised), seededRandom(title)));
    const operators = layout.split(' ');
    const paths = draw(operators);
    const isNewcomer = (hop) => hop.operator === operators.length;
    const inDisguise = ['EE', 'EM'].map(
      (roles) =>
        draw([...operators, roles], [operators.length]).filter((path) =>
          [path[0], path.at(-1)].every(isNewcomer),
        ).length / DRAWS,
    );
    const chances = [
      worstChance(paths, operators, 1),
      worstChance(paths, operators, 2),
      Math.max(...inDisguise),
    ];
    return [title, ...chances.map((chance) => `${Math.round(100 * chance)}%`)];
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  for (const row of hostileEnds()) console.log(`| ${row.join(' | ')} |`);
