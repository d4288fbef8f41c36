import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parsePath } from '../../dist/type3/directory/path-spec.js';
import { endOfTrip, PathChooser } from '../../dist/type3/directory/path.js';
import { Roster, validThrough, withoutSuperseded } from '../../dist/type3/directory/roster.js';
import { assertUniform, DAY, refusal, seededRandom, tally } from '../support/basics.js';

const exit = (maxSize, allowFrom) => ({ smtp: { maxSize, allowFrom }, maxFragments: maxSize / 1000 });
const descriptors = Object.entries({
  A: {},
  B: {},
  C: exit(10_000, false),
  D: { ...exit(50_000, true), mbox: { maxSize: 1000, allowFrom: true } },
  E: { ...exit(50_000, false), smtp: { maxSize: 50_000, mime: true } },
  Old: { validUntil: 50 },
  Unlisted: {},
}).map(([nickname, fields]) => ({
  nickname,
  keyId: nickname,
  text: nickname,
  host: '127.0.0.1',
  tls13: false,
  relays: true,
  validAfter: 0,
  validUntil: 1000,
  maxFragments: 0,
  ...fields,
}));
const roster = new Roster({
  descriptors,
  recommended: new Set(['a', 'b', 'c', 'd', 'e', 'old']),
  measurements: new Map(),
});

function chooser(options, rules = {}) {
  const spec = parsePath(typeof options === 'string' ? { path: options } : options);
  return new PathChooser(
    spec,
    { roster, from: 10, until: 100, exit: { kind: 'smtp' }, ...rules },
    seededRandom('paths'),
  );
}
const names = (hops) => hops.map(({ nickname }) => nickname).join('');
const draw = (count, one) => Array.from({ length: count }, () => names(one.forward().flat()));

test('the syntax places the swap', () => {
  const legs = (options) => chooser(options).forward().map(names);
  assert.deepEqual(legs('a, B,c'), ['AB', 'C']);
  assert.deepEqual(legs('A:B,C'), ['A', 'BC']);
  assert.deepEqual(legs({ path: 'A,B,A,C', swapAt: 3 }), ['ABA', 'C']);
  assert.match(legs('*2,A:?,C').join(':'), /^..A:.C$/);
  assert.match(legs({ path: 'A,*,C', hops: 6 }).join(':'), /^A..:..C$/);
  assert.match(legs({ hops: 3 }).join(':'), /^..:[CDE]$/);
  assert.equal(
    names(
      chooser('A,B', { exit: { kind: 'mbox', server: 'd' } })
        .forward()
        .flat(),
    ),
    'ABD',
  );
});

test('a malformed path is refused', () => {
  for (const path of ['', 'A,,B', 'A:B:C', '*,*', '*x', '~', '*99', 'A B'])
    assert.throws(() => parsePath({ path }), refusal('bad-parameter'), path);
  assert.throws(() => parsePath({ path: 'A,B', hops: 5 }), refusal('bad-parameter', /5 hops/));
});

test('hops are uniform, recommended, valid, and never the same twice in a row', () => {
  const paths = draw(9000, chooser('*4'));
  for (const path of paths) assert.match(path, /^(?!.*(.)\1)(?!(.)..\2)(?!(..)\3)[A-E]{3}[CDE]$/);
  assertUniform([...tally(paths.map((path) => path[3])).values()]);
  const beforeC = tally(paths.filter((path) => path[3] === 'C').map((path) => path.slice(0, 3)));
  assert.equal(beforeC.size, 4 * 13 - 4);
  assertUniform([...beforeC.values()]);
});

test('~N is normal around N, and at least 3', () => {
  const lengths = draw(5000, chooser('~5')).map(({ length }) => length);
  const mean = lengths.reduce((a, b) => a + b) / lengths.length;
  const deviation = Math.sqrt(
    lengths.reduce((total, length) => total + (length - mean) ** 2, 0) / lengths.length,
  );
  assert.ok(Math.abs(mean - 5.05) < 0.1 && Math.abs(deviation - 1.45) < 0.1, `${mean} ${deviation}`);
  assert.equal(Math.min(...lengths), 3);
});

test('exits that deliver real MIME are preferred, while one suits', () => {
  const exits = (needs) =>
    new Set(
      draw(100, chooser('*3', { exit: { kind: 'smtp', mime: 'preferred', ...needs } })).map(
        (path) => path[2],
      ),
    );
  assert.deepEqual([exits({}), exits({ from: true })], [new Set('E'), new Set('D')]);
});

const pathsAmong = (fields, path, rules) => {
  const changed = descriptors.map((one) => ({ ...one, ...fields[one.nickname] }));
  return draw(
    400,
    chooser(path, { roster: new Roster({ ...roster.directory, descriptors: changed }), ...rules }),
  );
};

test('neighbours share a version of TLS', () => {
  const fields = { A: { tls13: true }, C: { tls13: true }, B: { tls13: true, legacyTls: true } };
  const paths = pathsAmong(fields, '*4');
  for (const path of paths) assert.doesNotMatch(path, /[AC][DE]|[DE][AC]/);
  assert.equal(new Set(paths.join('')).size, 5);
  assert.throws(() => pathsAmong(fields, 'A,D'), refusal('no-path', /A shares no version of TLS/));
});

test('~1 may add no hop, where the path allows that', () => {
  assert.ok(pathsAmong({}, 'A,~1,C').includes('AC'));
  for (const path of pathsAmong({}, 'A,B,~1')) assert.match(path, /^AB.*[CDE]$/);
  for (const path of pathsAmong({}, '~1:~1')) assert.ok(path.length >= 2);
});

test('the most recently published key counts, and abutting keys leave no gap', () => {
  const key = (published, validAfter, validUntil) => ({
    published,
    validAfter: validAfter * DAY,
    validUntil: validUntil * DAY,
  });
  const [lost, lostNext, restored] = [key(0, 0, 30), key(9, 16, 46), key(10, 10, 40)];
  const all = [lost, lostNext, restored];
  assert.deepEqual(
    [21, 41].map((day) => validThrough(all, 20 * DAY, day * DAY)),
    [restored, undefined],
  );
  assert.deepEqual(withoutSuperseded(all, 11 * DAY), [lostNext, restored]);
  const abutting = [key(0, 0, 30), key(1, 30, 60)];
  assert.deepEqual(
    [29.9, 30].map((day) => validThrough(abutting, day * DAY, endOfTrip(day * DAY))),
    abutting,
  );
});

test('fragments share their exit and nothing else', () => {
  const paths = draw(50, chooser('*3', { exit: { kind: 'smtp', fragments: 22 } }));
  assert.equal(new Set(paths.map((path) => path[2])).size, 1);
  assert.ok(new Set(paths).size > 5);
});

test('block lists hold for drawn hops, and warn of named ones', () => {
  const blocked = { servers: ['a'], entries: ['b'], exits: ['c'] };
  for (const path of draw(200, chooser('*3', { blocked }))) assert.match(path, /^[CDE][BCDE][DE]$/);
  assert.match(
    chooser('A,Unlisted,C', { blocked }).warnings.join(),
    /A is in BlockServers.*Unlisted is not recommended/,
  );
});

test("a reply's last drawn hop differs from the block's first", () => {
  const one = chooser('?', { exit: undefined });
  assert.deepEqual(
    new Set(Array.from({ length: 100 }, () => names(one.leg({ keyId: 'A' })))),
    new Set('BCDE'),
  );
});

test('no-path says which condition failed', () => {
  const cases = [
    ['C', {}, /at least 2 hops/],
    ['A,B', {}, /B is not a remailer that delivers by SMTP/],
    ['A,Cc', {}, /No remailer is called Cc/],
    ['Old,C', {}, /Old has no key that is valid until/],
    ['A,C', { exit: { kind: 'smtp', from: true } }, /allows a From name/],
    ['*2', { exit: { kind: 'smtp', size: 60_000 } }, /takes a message of 59 KiB/],
    ['*2', { exit: { kind: 'smtp', fragments: 66 } }, /reassembles 66 fragments/],
    ['*2', { until: 2000 }, /key that is valid until/],
    ['*2', { blocked: { servers: [], entries: [], exits: ['c', 'd', 'e'] } }, /BlockExits/],
    ['D,?', { exit: { kind: 'smtp', from: true } }, /twice in a row/],
  ];
  for (const [path, rules, message] of cases)
    assert.throws(() => chooser(path, rules).forward(), refusal('no-path', message));
  assert.throws(() => chooser('A:C').leg(), refusal('no-path', /one leg/));
});

test('drawn ends are never of one family, in a path or a reply block, and three families carry it', () => {
  const rules = { families: [['c', 'd']] };
  const changed = descriptors.map((one) => ({
    ...one,
    contact: 'AE'.includes(one.nickname) ? 'op@example.org' : '',
  }));
  const one = chooser({}, { ...rules, roster: new Roster({ ...roster.directory, descriptors: changed }) });
  for (let draws = 0; draws < 2000; draws++) {
    for (const path of [one.forward().flat(), one.leg()]) {
      const families = names(path).replaceAll('E', 'A').replaceAll('D', 'C');
      assert.ok(families[0] !== families.at(-1) && new Set(families).size === 3, names(path));
    }
  }
  assert.deepEqual(one.warnings, []);
  const named = chooser('C,?,D', rules);
  named.forward();
  assert.match(named.warnings.join(), /C and D are of one family \(your settings say so\)/);
});

test('two remailers still give different ends, with a warning', () => {
  const one = chooser({}, { blocked: { servers: ['b', 'd', 'e', 'old'], entries: [], exits: [] } });
  for (const path of draw(200, one)) assert.match(path, /^(AC){2,}$/);
  assert.match(one.warnings.join(), /only two families/);
});

test('neither a long lifetime nor a stale directory leaves the paths to the longest keys', () => {
  const lasting = (days) =>
    Object.fromEntries(Object.entries(days).map(([name, day]) => [name, { validUntil: day * DAY }]));
  const keys = lasting({ A: 365, B: 20, C: 365, D: 30, E: 30, Old: 12 });
  const paths = (from, until, fields = keys, path = '~5') =>
    pathsAmong(fields, path, { from: from * DAY, until: until * DAY });
  assert.equal(new Set(paths(0.5, 30).join('')).size, 4);
  assert.throws(
    () => paths(0.5, 31),
    refusal('no-path', /Only 2 of the 6 recommended.*longest safe lifetime is 30 days/),
  );
  assert.throws(() => paths(30.5, 31), refusal('no-path', /Only 2 of the 6 recommended.*directory is stale/));
  assert.equal(paths(30.5, 31, keys, 'A,C')[0], 'AC');
  const oneLongExit = lasting({ A: 365, B: 365, C: 365, D: 9, E: 9, Old: 365 });
  assert.throws(
    () => paths(0.5, 31, oneLongExit),
    refusal('no-path', /Only 1 of the 3 suitable exits.*is 9 days/),
  );
});

test('without a proxy no onion address is drawn as the first hop', () => {
  const paths = pathsAmong({ A: { host: 'a.onion' } }, '*3', { withoutProxy: true });
  assert.deepEqual(
    [paths.some((path) => path[0] === 'A'), paths.some((path) => path[1] === 'A')],
    [false, true],
  );
});

test("a reply starts at no exit's family, as its block ends at one", () => {
  const entries = (rules) => {
    const one = chooser({}, { exit: undefined, ...rules });
    return new Set(Array.from({ length: 300 }, () => one.leg()[0].nickname));
  };
  assert.deepEqual([entries({}), entries({ families: [['b', 'c']] })], [new Set('AB'), new Set('ABCDE')]);
  const short = chooser('A', { exit: undefined });
  short.leg();
  assert.match(short.warnings.join(), /one hop, which can tell the maker of the reply block/);
});

test('a newcomer gets no more first hops of replies by being the only middlemen, or by copying their contacts', () => {
  const entries = (remailers, rules) => {
    const listed = Object.entries(remailers).map(([name, fields]) => ({
      ...descriptors[0],
      ...{ nickname: name, keyId: name, text: name, ...fields },
    }));
    const recommended = new Set(Object.keys(remailers).map((name) => name.toLowerCase()));
    const own = new Roster({ descriptors: listed, recommended, measurements: new Map() });
    const one = chooser({}, { roster: own, exit: undefined, ...rules });
    return [...new Set(Array.from({ length: 300 }, () => one.leg()[0].nickname))].sort().join('');
  };
  const out = exit(10_000, true);
  assert.equal(entries({ A: out, B: out, C: out, D: out, E: out, X: {}, Y: {} }), 'ABCDEXY');
  const honest = { contact: 'a@example.org', host: '192.0.2.1' };
  assert.equal(
    entries({ A: honest, B: {}, C: {}, D: out, X: { ...out, ...honest, host: '192.0.2.2' } }),
    'ABC',
  );
  assert.equal(entries({ A: { family: ['x'] }, B: {}, C: {}, D: out, X: { ...out, family: ['a'] } }), 'BC');
  const scheduled = { exit: { kind: 'smtp' }, startsLikeReply: true };
  assert.equal(entries({ A: {}, B: {}, C: out, D: out, E: out }, scheduled), 'AB');
});

test('where only half of the exits last, a warning names them', () => {
  const warnings = (until) => {
    const listed = descriptors.map((one) => (one.nickname === 'D' ? { ...one, validUntil: 40 } : one));
    const own = new Roster({ descriptors: listed, recommended: new Set('abcd'), measurements: new Map() });
    const one = chooser({}, { roster: own, until });
    return (one.leg(), one.warnings.join());
  };
  assert.equal(warnings(30), '');
  assert.match(warnings(100), /Only half of the suitable exits.*ends at C\./);
});

test('a misspelt name in a Family line is pointed out', () => {
  assert.match(
    chooser({}, { families: [['a', 'unlistd']] }).warnings.join(),
    /names unlistd.*Did you mean Unlisted/,
  );
  assert.equal(chooser({}, { families: [['olde', 'unlistd']] }).warnings.length, 2);
  assert.deepEqual(chooser({}, { families: [['a', 'elsewhere']] }).warnings, []);
});
