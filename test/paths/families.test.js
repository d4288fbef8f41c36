import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { hostileEnds } from '../../bench/hostile-ends.js';
import { ChainChooser } from '../../dist/paths/chain.js';
import { pathDrawer } from '../../dist/paths/draw.js';
import { Families } from '../../dist/paths/families.js';
import { CHAIN_TERMS } from '../../dist/type2/chain.js';
import { assertUniform, refusal, ROOT, seededRandom, tally } from '../support/basics.js';

const operated = (name, fields) => ({ name, id: `id-${name}`, host: `${name}.example`, ...fields });

test('what makes two remailers a family, and what does not', () => {
  const hosts = (one, other) => [{ host: one }, { host: other }];
  const cases = [
    [{ declared: ['B'] }, { declared: ['ID-A'] }, /both say so/],
    [{ declared: ['b'] }, {}, undefined],
    [{ contact: 'Op <OP@mail.example>' }, { contact: 'op@mail.example' }, /contact/],
    [{ contact: 'one@mail.example' }, { contact: 'two@mail.example' }, undefined],
    [{ contact: '' }, { contact: '' }, undefined],
    [...hosts('a.mix.example.org', 'Example.org.'), /domain/],
    [...hosts('a.one.co.uk', 'b.one.co.uk'), /domain/],
    [...hosts('one.co.uk', 'two.co.uk'), undefined],
    [...hosts('remailer.one.eu.org', 'remailer.two.eu.org'), undefined],
    [...hosts('one.onion', 'two.onion'), undefined],
    [...hosts('203.0.113.1', '203.0.5.9'), /203\.0\.0\.0\/16/],
    [...hosts('::ffff:203.0.113.1', '203.0.5.9'), /203\.0\.0\.0\/16/],
    [...hosts('203.0.113.1', '203.1.113.1'), undefined],
    [...hosts('2001:db8::1', '2001:0DB8:ffff::2'), /2001:db8::\/32/],
    [...hosts('2001:db8::1', '2001:db9::1'), undefined],
    [{ block: '203.0.0.0/16' }, { host: '203.0.5.9' }, /\/16/],
    [...hosts('10.0.0.1', '10.0.0.2'), undefined],
    [...hosts('10.0.0.1', '10.0.0.1'), /host/],
    [...hosts('127.0.0.1', '127.0.0.1'), undefined],
  ];
  for (const [one, other, expected] of cases) {
    const pair = [operated('a', one), operated('b', other)];
    for (const tie of [pair, pair.toReversed()].map((two) => new Families((hop) => hop).tie(...two))) {
      if (expected) assert.match(String(tie), expected);
      else assert.equal(tie, undefined, JSON.stringify(pair));
    }
  }
  assert.match(new Families((hop) => hop, [['a', 'b']]).tie(operated('A'), operated('B')), /your settings/);
});

test('a remailer that claims ties to two others excludes only itself', () => {
  const [a, b] = [operated('a', { contact: 'a@a.example' }), operated('b')];
  const meddler = operated('m', { contact: a.contact, host: 'm.b.example' });
  const families = new Families((hop) => hop);
  assert.deepEqual(
    [a, b, meddler].map((hop) => families.relativesOf(hop, [a, b, meddler])),
    [['m'], ['m'], ['a', 'b']],
  );
});

/** A hop's first letter is its family. */
const byLetter = () => new Families((name) => operated(name, { host: `${name[0]}.example` }));
const drawer = (hops, length, distance = 1) =>
  pathDrawer(
    [{ places: Array(length).fill({ hops, isNamed: false }), distance, links: () => true }],
    byLetter(),
    seededRandom('draw'),
  );

function allPaths(hops, length) {
  return length === 0
    ? [[]]
    : allPaths(hops, length - 1).flatMap((path) => hops.map((hop) => [...path, hop]));
}

test('every allowed path is drawn, equally often, whether such paths are common or rare', () => {
  const crowd = Array.from({ length: 40 }, (_, at) => `a${at}`);
  for (const [hops, length, distance] of [
    [['a1', 'a2', 'b1', 'c1', 'd1'], 4, 1],
    [['a1', 'a2', 'b1', 'c1'], 7, 2],
    [[...crowd, 'b1', 'c1'], 3, 1],
  ]) {
    const allowed = allPaths(hops, length).filter(
      (path) =>
        path[0][0] !== path.at(-1)[0] &&
        new Set(path.map(([family]) => family)).size >= 3 &&
        path.every((hop, at) => !path.slice(at + 1, at + 1 + distance).includes(hop)),
    );
    const counts = tally(
      Array.from({ length: 20 * allowed.length }, drawer(hops, length, distance)).map(String),
    );
    assert.deepEqual([...counts.keys()].sort(), allowed.map(String).sort());
    assertUniform([...counts.values()]);
  }
});

test('with too few families a path is spread as well as it can be', () => {
  const drawn = (hops, length) => Array.from({ length: 200 }, drawer(hops, length));
  for (const path of drawn(['a1', 'a2', 'a3', 'b1'], 4)) assert.notEqual(path[0][0], path[3][0]);
  for (const path of drawn(['a1', 'a2', 'a3'], 5)) assert.notEqual(path[0], path[4]);
  assert.equal(new Set(drawn(['a1', 'b1'], 32).map(String)).size, 2);
  assert.equal(drawer(['a1'], 2)(), undefined);
});

test('a crowd of remailers in few families costs a draw only a few looks at each pair', () => {
  const crowd = (letter, length) => Array.from({ length }, (_, at) => `${letter}${at}`);
  for (const [hops, expected] of [
    [crowd('a', 120), 1],
    [[...crowd('a', 60), ...crowd('b', 60)], 2],
    [[...crowd('a', 118), 'b1', 'c1'], 3],
  ]) {
    const families = byLetter();
    const tie = families.tie.bind(families);
    let looks = 0;
    families.tie = (one, other) => {
      assert.ok(++looks < 20 * hops.length ** 2, `too many looks with ${expected} families`);
      return tie(one, other);
    };
    const layout = { places: Array(5).fill({ hops, isNamed: false }), distance: 1, links: () => true };
    assert.equal(families.countIn(pathDrawer([layout], families, seededRandom('crowd'))()), expected);
  }
});

function chains(chain, names, rules) {
  const hops = (list) => list.map((name) => ({ name, address: `${name}@${name}.${name[0]}.example` }));
  const remailers = new Map(
    [...names, ...(rules?.lapsed ?? [])].map((name) => [name, { uptime: 99, latency: 600 }]),
  );
  const usual = {
    terms: CHAIN_TERMS,
    blocked: { servers: [], entries: [], exits: [] },
    exit: [],
    statistics: { remailers, broken: new Set() },
  };
  return new ChainChooser(
    chain,
    { ...usual, keys: hops(names), lapsed: hops(rules?.lapsed ?? []) },
    seededRandom(chain),
  );
}

test('mailed chains keep their ends apart, and warn where they cannot or the user has named such ends', () => {
  const names = ['a1', 'a2', 'b1', 'c1', 'd1'];
  for (const [chain, among] of [
    ['*,*,*,*', names],
    ['a1,*,*', names],
    ['*,*,*,*', ['a1', 'b1', 'c1']],
  ]) {
    const chooser = chains(chain, among);
    assert.deepEqual(chooser.warnings, []);
    for (let draws = 0; draws < 200; draws++) {
      const letters = chooser.chain().map(({ name }) => name[0]);
      assert.ok(letters[0] !== letters.at(-1) && new Set(letters).size >= 3, letters.join());
    }
  }
  assert.match(
    chains('a1,*,a2', names).warnings.join(),
    /a1 and a2 are of one family \(they share a domain\)/,
  );
  assert.match(chains('b1,*,b1', names).warnings.join(), /b1 is both the first and the last hop/);
  assert.match(chains('a1,a2,b1', names).warnings.join(), /only two families/);
  assert.match(chains('*,*,*', ['a1', 'a2', 'a3']).warnings.join(), /Too few operators/);
  const { route } = chains('a1,*,b1', names);
  assert.deepEqual(
    [route.families, route.uptime, route.latency, route.hops.map(({ drawn }) => drawn), route.hops[0].family],
    [3, 97, 1800, [false, true, false], ['a2']],
  );
});

test('a stale keyring does not hand every hop to the keys that never expire', () => {
  const lapsed = ['c1', 'd1', 'e1'];
  assert.throws(
    () => chains('*,*', ['a1', 'b1'], { lapsed }),
    refusal('no-path', /stale: the keys of c1, d1, e1/),
  );
  assert.throws(() => chains('a1,c1', ['a1', 'b1'], { lapsed }), refusal('no-path', /Its key has expired/));
  assert.equal(chains('*,*,*', ['a1', 'b1', 'f1', 'g1'], { lapsed }).chain().length, 3);
});

test('the chances in the security page are those of the path choosers', () => {
  const page = readFileSync(join(ROOT, 'docs/security.md'), 'utf8').replace(/ +/g, ' ');
  for (const row of hostileEnds()) assert.ok(page.includes(`| ${row.join(' | ')} |`), row.join(' | '));
});
