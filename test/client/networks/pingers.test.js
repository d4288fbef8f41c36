import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { formatDate } from '../../../dist/base/time.js';
import { mergeStatistics } from '../../../dist/paths/agreement.js';
import { disputedLimits, parseStatistics, sizeLimitOf } from '../../../dist/paths/statistics.js';
import { YAMN_TERMS } from '../../../dist/yamn/chain.js';
import { boxPublicKey, boxSecretKey } from '../../../dist/yamn/box.js';
import { yamnKeyId } from '../../../dist/yamn/keys.js';
import { DAY, NOON, refusal, vectorText } from '../../support/basics.js';
import { clientOf, homeWith } from '../../support/network.js';
import { webServer } from '../../support/peers.js';

/** A key that was made on day `from` and lasts through day `to`, counted from today. */
function key(name, from = -2, to = 3, { seed = '', flags = 'E' } = {}) {
  const publicKey = boxPublicKey(boxSecretKey(createHash('sha256').update(`${name}${from}${seed}`).digest()));
  const id = yamnKeyId(publicKey);
  const dates = [from, to].map((day) => formatDate(NOON + day * DAY)).join(' ');
  return {
    id,
    text: `${name} yamn@${name}.example ${id} 4:0.2.7 ${flags} ${dates}\n\n-----Begin Mix Key-----\n${id}\n${publicKey.toString('hex')}\n-----End Mix Key-----\n\n`,
  };
}

const STATISTICS = vectorText('yamn/mlist2.txt');
const OTHERS = ['beta', 'gamma', 'delta'].map((name) => key(name));

/** Each pinger is its keys besides the usual others, or undefined for one that is down. */
async function pingers(rings, statistics = rings.map(() => STATISTICS)) {
  const it = { rings, now: NOON, requests: 0 };
  const url = await webServer((request, response) => {
    const [, at, file] = request.url.split('/');
    it.requests++;
    if (!it.rings[at]) response.writeHead(503).end();
    else
      response.end(
        file === 'keys'
          ? [...it.rings[at], ...(it.rings[at].others ?? OTHERS)].map(({ text }) => text).join('')
          : statistics[at],
      );
  });
  const lines = rings
    .map((_, at) => `Keyring: ${url}/${at}/keys\nStatistics: ${url}/${at}/statistics\n`)
    .join('');
  it.client = clientOf(
    homeWith(
      `[YAMN]\nSMTPServer: 127.0.0.1:1\n${lines}Keyring: ${url}/0/keys\n[DirectoryServers]\nUseHTTPProxy: no\n`,
    ),
    { clock: () => it.now },
  );
  it.look = async () => {
    const { servers, warnings } = await it.client.listServers();
    return {
      alpha: servers.find(({ nickname }) => nickname === 'alpha')?.fingerprint,
      servers,
      said: warnings.join('\n'),
    };
  };
  return it;
}

const look = async (...given) => (await pingers(...given)).look();
const [real, forged] = [key('alpha'), key('alpha', -2, 3, { seed: 'forged' })];

test('a key counts only if more than half of the pingers that answered have it, and a conflict is reported', async () => {
  const cases = [
    [[[real], [real], [real]], real.id, /^$/],
    [
      [[forged, forged], [real], [real]],
      real.id,
      new RegExp(`disagree on alpha: http.*/0/keys has the key ${forged.id}.*most have is used`),
    ],
    [[[forged, real], [real], [real]], real.id, /disagree on alpha/],
    [[[forged], [real]], undefined, /disagree on alpha.*It is not used/],
    [[[forged], [real], undefined], undefined, /could not be renewed[^]*It is not used/],
    [[[real], [], []], undefined, /^$/],
    [[[real], [key('alpha', -2, 3, { flags: 'M' })]], undefined, /\(E\).*\(M\)/],
    [[[real], undefined, undefined], real.id, /come from one pinger/],
    [[[real]], real.id, /come from one pinger/],
  ];
  for (const [rings, expected, warning] of cases) {
    const { alpha, said } = await look(rings);
    assert.equal(alpha, expected, said);
    assert.match(said, warning);
  }
  const { client } = await pingers([[forged], [real]]);
  await assert.rejects(
    client.preview({ to: 'drop', path: 'alpha' }),
    refusal('no-path', /pingers do not agree on it/),
  );
  for (let tries = 0; tries < 10; tries++)
    assert.ok((await client.describePath()).route.hops.every(({ nickname }) => nickname !== 'alpha'));
});

test("a pinger that has not yet learnt of YAMN's next key is no conflict, and a regular change is no news", async () => {
  const [expired, ending, next] = [key('alpha', -6, -1), key('alpha', -5, 0), key('alpha', 0, 5)];
  for (const [rings, expected] of [
    [[[expired], [next], [next]], next],
    [[[ending], [next], [next]], next],
    [[[ending], [ending], [next]], ending],
    [[[expired], [expired], [next]], undefined],
  ]) {
    const { alpha, said } = await look(rings);
    assert.deepEqual([alpha, said], [expected?.id, '']);
  }
  const it = await pingers([[ending], [ending]]);
  await it.look();
  it.rings = [[next], [next]];
  assert.deepEqual((await it.client.updateServers()).warnings, []);
  it.rings = [[forged], [forged]];
  assert.match((await it.client.updateServers()).warnings.join(), /The key of alpha has changed/);
});

test('a pinger that has died or been abandoned stops counting, and is not waited for at each use', async () => {
  const it = await pingers([[real], [real], [real]]);
  await it.look();
  const next = key('alpha', 3, 8);
  const fresh = Object.assign([next], { others: ['beta', 'gamma', 'delta'].map((name) => key(name, 3, 8)) });
  Object.assign(it, { now: NOON + 7 * DAY, rings: [fresh, undefined, [real]] });
  const { alpha, said } = await it.look();
  assert.deepEqual([alpha, said.match(/is out of date/g).length], [next.id, 2]);
  const never = await pingers([[real], [real], undefined]);
  await never.look();
  const { requests } = never;
  assert.deepEqual([(await never.look()).alpha, never.requests], [real.id, requests]);
});

test("one pinger's statistics cannot steer chains away from the other remailers", async () => {
  const slander = STATISTICS.replace(/(alpha.*)100\.0%/, '$1 10.0%')
    .replace(/(beta.*) :37/, '$19:37')
    .replace('type-II remailer chains:\n', '$&(* delta)\n');
  const it = await pingers([[real], [real], [real]], [slander, STATISTICS, STATISTICS]);
  assert.ok((await it.look()).servers.every(({ recommended }) => recommended));
  assert.deepEqual((await it.client.describePath({ path: 'alpha,beta,delta' })).warnings, []);
  const agreed = await look([[real], [real], [real]], [slander, slander, STATISTICS]);
  assert.deepEqual(
    agreed.servers.map(({ recommended }) => recommended),
    [false, false, true, true],
  );
});

test('nor can it by a date in the future, by broken pairs, or hide a size limit', async () => {
  const alone = STATISTICS.replace(/^(beta|gamma) .*\n/gm, '').replace('2026', '2099');
  const it = await pingers([[real], [real], [real]], [alone, STATISTICS, STATISTICS]);
  it.now += 1.5 * DAY;
  const { servers, said } = await it.look();
  assert.deepEqual(
    [servers.every(({ recommended }) => recommended), /dated 2099-12-21, and are not counted/.test(said)],
    [true, true],
  );
  const [plain, broken, limited, tiny] = [
    ['', ''],
    ['type-II remailer chains:\n', '$&(* delta)\n'],
    ['> v2', '> klen64'],
    ['> v2', '> klen1'],
  ].map((change) => parseStatistics(STATISTICS.replace(...change)));
  const merged = (...lists) => mergeStatistics(lists, YAMN_TERMS);
  assert.deepEqual([merged(plain, broken).broken.size, merged(broken, broken).broken.size], [0, 1]);
  assert.deepEqual(
    [merged(plain, limited), merged(tiny, limited)].map((one) => sizeLimitOf({ name: 'alpha' }, one)),
    [65536, 65536],
  );
});

test('one pinger of two cannot steer chains in silence by leaving remailers out', async () => {
  const without = (...names) =>
    Object.assign([real], { others: OTHERS.filter(({ text }) => !names.includes(text.split(' ')[0])) });
  assert.match(
    (await look([without('gamma'), [real]])).said,
    /disagree on gamma, which no drawn chain can use/,
  );
  assert.equal((await look([without('gamma'), [real], [real]])).said, '');
  const { client } = await pingers([without('gamma', 'delta'), [real]]);
  await assert.rejects(
    client.describePath(),
    refusal('no-path', /in doubt.*would get every hop. The pingers disagree on (delta, gamma|gamma, delta)/),
  );
  const { level, message } = (await client.doctor()).find(({ check }) => check === 'directory');
  assert.deepEqual([level, /would get every hop/.test(message)], ['problem', true]);
});

test('nor by giving a key other dates, or a key of its own before or after', async () => {
  const dated = (from, to) => ({
    text: real.text.replace(/\S+ \S+\n/, `${formatDate(NOON + from * DAY)} ${formatDate(NOON + to * DAY)}\n`),
  });
  const ending = key('alpha', -5, 0);
  for (const pair of [
    [real, dated(-9, -3)],
    [real, dated(2, 3)],
    [real, key('alpha', -9, -3)],
    [ending, key('alpha', 0, 5)],
  ])
    for (const rings of [pair, pair.toReversed()]) {
      const { alpha, said } = await look(rings.map((one) => [one]));
      assert.match(said, alpha === undefined ? /^The pingers disagree on alpha, which no drawn/ : /^$/);
    }
  assert.equal((await look([[dated(-9, -3)], [real], [real]])).said, '');
});

test('nor by a size limit that the other denies', () => {
  const [plain, limited, tiny] = ['v2', 'klen32', 'klen1'].map((word) =>
    parseStatistics(STATISTICS.replace('> v2', `> ${word}`)),
  );
  const said = (size, ...lists) =>
    disputedLimits([{ name: 'alpha' }, { name: 'beta' }], size, mergeStatistics(lists, YAMN_TERMS)).join();
  for (const lists of [
    [plain, limited],
    [limited, plain],
  ])
    assert.match(said(40_000, ...lists), /disagree on the size limit of alpha, and/);
  assert.deepEqual(
    [said(30_000, plain, limited), said(40_000, limited, limited), said(40_000, plain, limited, limited)],
    ['', '', ''],
  );
  for (const lists of [
    [plain, tiny],
    [tiny, plain],
  ])
    assert.equal(sizeLimitOf({ name: 'alpha' }, mergeStatistics(lists, YAMN_TERMS)), undefined);
});

test('a conflict that leaves no path is named by the refusal, and by the doctor', async () => {
  const others = ['beta', 'gamma', 'delta'].map((name) => key(name, -2, 3, { seed: 'forged' }));
  const { client } = await pingers([Object.assign([forged], { others }), [real]]);
  await assert.rejects(client.describePath(), refusal('no-path', /disagree on alpha: http/));
  assert.match(
    (await client.doctor()).find(({ check }) => check === 'directory').message,
    /disagree on alpha/,
  );
});
