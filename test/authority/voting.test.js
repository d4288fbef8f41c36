// Three authorities, each a process of its own, under a clock that the test moves.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { identityFile, withRegistry } from '../../dist/authority/setup.js';
import { formatDate } from '../../dist/base/time.js';
import { loadAuthoritySettings } from '../../dist/config/authority-settings.js';
import { fingerprintOf } from '../../dist/crypto/rsa.js';
import { replaceFile } from '../../dist/storage/files.js';
import { ensureIdentityKey } from '../../dist/storage/identity-key.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { tabulate } from '../../dist/type3/directory/consensus.js';
import { Directory, formatSigned, signatureOver } from '../../dist/type3/directory/directory.js';
import { DAY, eventually, refusal, ROOT, temporaryFolder } from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';
import { webServer } from '../support/peers.js';
import { daemon, mixminion, succeeds } from '../support/program.js';
import { describe, testKey } from '../support/remailers.js';

const MINUTE = 60;
const TODAY = Math.floor(Date.now() / 1000 / DAY) * DAY;
const TOMORROW = TODAY + DAY;

const remailer = (nickname, identity, fields) =>
  describe({
    nickname,
    identityKey: testKey(identity),
    published: TODAY,
    validAfter: TODAY,
    validUntil: TODAY + 30 * DAY,
    ...fields,
  });
const HONEST = [
  remailer('Alder', 'Alder.identity'),
  remailer('Birch', 'Birch.packet'),
  remailer('Cedar', 'Cedar.packet'),
];
const ACCOMPLICE = remailer('Dogwood', 'Dogwood.packet');
const nameOf = ({ nickname }) => nickname.toLowerCase();

async function member(port, probePort, url) {
  const folder = temporaryFolder();
  const file = join(folder, 'conf');
  const local =
    'Hostname: 127.0.0.1\nListenIP: 127.0.0.1\nDeny: *\nProbeInterval: 0.3 seconds\nProbeTimeout: 30 days';
  replaceFile(
    file,
    `[Directory]\nBaseDir: .\nPort: ${port}\nProbePort: ${probePort}\n${url ? `URL: ${url}\n` : ''}${local}`,
  );
  const settings = loadAuthoritySettings(file);
  const key = await ensureIdentityKey(identityFile(settings), 2048);
  const it = { file, key, port, url: settings.url, fingerprint: fingerprintOf(key) };
  it.approve = (descriptors) =>
    withRegistry(loadAuthoritySettings(file), (registry) => {
      for (const descriptor of descriptors) {
        registry.submit(descriptor);
        registry.approve(descriptor.nickname);
        registry.recommend(nameOf(descriptor), true);
      }
    });
  it.get = async (name) => {
    const response = await fetch(`${it.url}/${name}`);
    return response.ok ? response.text() : undefined;
  };
  return it;
}

/** With `front`, the third member is reached through that handler. */
async function group(front) {
  const ports = await freePorts(6);
  const members = await Promise.all(
    [0, 1, 2].map(async (at) =>
      member(ports[at], ports[3 + at], at === 2 && front && (await webServer(front))),
    ),
  );
  const clockFile = join(temporaryFolder(), 'clock');
  const it = { members, fingerprints: members.map(({ fingerprint }) => fingerprint), offset: 0 };
  it.moved = {
    node: ['--import', join(ROOT, 'test/support/moved-clock.js')],
    env: { CLOCK_FILE: clockFile },
  };
  it.setClock = (time) => replaceFile(clockFile, String((it.offset = time - Date.now() / 1000)));
  it.setClock(TODAY + DAY / 2);
  const lines = await Promise.all(
    members.map(async ({ file }) => (await succeeds(['dir', 'invitation', '-f', file])).out.trim()),
  );
  await Promise.all(members.map(({ file }) => succeeds(['dir', 'add-peer', ...lines, '-f', file])));
  it.voters = members.map(({ fingerprint, url }) => `${fingerprint} ${url}/`);
  it.start = (...chosen) =>
    Promise.all(
      chosen.map(async (one) => {
        const process = (one.process = await daemon(['dir', 'serve', '-f', one.file], it.moved));
        after(() => process.stop());
      }),
    );
  it.signed = (one, count, day = TOMORROW) =>
    eventually(async () => {
      const text = await one.get(formatDate(day));
      const directory = text?.includes('Status: consensus') && new Directory(text);
      return directory && directory.signaturesOf(it.fingerprints).size === count && directory;
    }, `${count} signatures`);
  it.has = (paper, ...chosen) =>
    Promise.all(chosen.map((one) => eventually(() => one.get(`${formatDate(TOMORROW)}-${paper}`), paper)));
  const joining = (await succeeds(['dir', 'fingerprint', '-f', members[0].file])).out;
  it.client = (settings = joining) =>
    clientOf(homeWith(`${settings}UseHTTPProxy: no\n`), { clock: () => Date.now() / 1000 + it.offset });
  it.trusting = (...urls) =>
    it.client(
      `[DirectoryServers]\n${urls.map((url) => `ServerURL: ${url}\n`).join('')}Fingerprint: ${it.fingerprints}\n`,
    );
  return it;
}

const listed = async (client) => (await client.listServers({ recommended: true })).servers.map(nameOf);
const paper = (key, signed) => signatureOver(signed, key) + signed;

test('one lies: all sign one consensus of what most of them list, at the URLs of the specification', async () => {
  const net = await group();
  const [a, b, liar] = net.members;
  a.approve(HONEST);
  b.approve(HONEST);
  liar.approve([HONEST[0], ACCOMPLICE, remailer('Birch', 'Alder.packet')]);
  await net.start(a, b, liar);
  await assert.rejects(listed(net.client()), refusal('no-directory', /have not agreed/));
  assert.match(
    (await mixminion(['dir', 'doctor', '-f', a.file], net.moved)).out,
    /problem +directory +There is no consensus/,
  );

  net.setClock(TOMORROW - 89 * MINUTE);
  const directories = await Promise.all(net.members.map((one) => net.signed(one, 3)));
  assert.equal(new Set(directories.map(({ text }) => text)).size, 1);
  assert.deepEqual(
    directories[0].descriptors.map(({ text }) => text),
    HONEST.map(({ text }) => text),
  );
  assert.deepEqual(directories[0].voters, net.voters.toSorted());
  assert.equal(
    new Directory(await liar.get(`${formatDate(TOMORROW)}-vote`), 'vote').recommended.has('dogwood'),
    true,
  );
  assert.match(await a.get('current'), /^Status: opinion$/m);

  net.setClock(TOMORROW + MINUTE);
  for (const path of ['current.gz', 'directory-0.3.gz', `${formatDate(TOMORROW)}.gz`])
    assert.deepEqual(await listed(net.trusting(`${b.url}/${path}`)), ['alder', 'birch', 'cedar']);
  assert.deepEqual(
    await listed(
      net.client(`[DirectoryServers]\nServerURL: ${a.url}/directory-0.2.gz\nFingerprint: ${a.fingerprint}\n`),
    ),
    ['alder', 'birch', 'cedar'],
  );
  await assert.rejects(
    listed(net.trusting(`${a.url}/${formatDate(TOMORROW)}-vote.gz`)),
    refusal('no-directory', /vote/),
  );
  assert.match((await mixminion(['dir', 'generate', '-f', a.file], net.moved)).err, /signs no second/);

  const newcomer = remailer('Elm', 'Alder.packet');
  const upload = await fetch(`${a.url}/upload`, {
    method: 'POST',
    body: new URLSearchParams({ desc: newcomer.text }),
  });
  assert.match(await upload.text(), /^Status: 1\nMessage: Held/);
  await eventually(
    async () => (await b.get('current-raw-servers')).includes(newcomer.text),
    'a peer to learn of it',
  );
});

test('one is down: two agree by the deadlines, and the third joins later; one alone signs nothing', async () => {
  const net = await group();
  const [a, b, late] = net.members;
  for (const one of net.members) one.approve(HONEST);
  await net.start(a, b);
  net.setClock(TOMORROW - 89 * MINUTE);
  await net.has('vote', a, b);
  net.setClock(TOMORROW - 49 * MINUTE);
  await net.has('seen', a, b);
  await a.process.stop('SIGKILL');
  await net.start(a);
  net.setClock(TOMORROW - 34 * MINUTE);
  await Promise.all([a, b].map((one) => net.signed(one, 2)));
  net.setClock(TOMORROW + MINUTE);
  assert.deepEqual(await listed(net.client()), ['alder', 'birch', 'cedar']);
  net.setClock(TOMORROW + 12 * MINUTE);
  await eventually(() => a.process.out.includes(`lacks the signature of ${late.url}`), 'a warning');
  await net.start(late);
  await Promise.all(net.members.map((one) => net.signed(one, 3)));

  await eventually(() => a.process.out.includes('have now signed'), 'the all-clear');

  const user = net.client();
  await user.updateServers();
  await Promise.all([b, late].map(({ process }) => process.stop()));
  net.setClock(TOMORROW + DAY - 10 * MINUTE);
  await eventually(() => a.get(`${formatDate(TOMORROW + DAY)}-vote`), 'a vote');
  net.setClock(TOMORROW + DAY + MINUTE);
  await assert.rejects(listed(net.client()), refusal('no-directory', /have not agreed/));
  assert.match((await user.listServers()).warnings.join(), /could not be renewed.*have not agreed/);

  await net.start(b, late);
  for (const { file } of [b, late]) await succeeds(['dir', 'generate', '-f', file], net.moved);
  await net.signed(a, 3, TOMORROW + DAY);
  assert.deepEqual(await user.updateServers(), { servers: 3, warnings: [] });
});

test('one shows each peer another vote, and signs whatever they sign: there is still one directory', async () => {
  const votes = [];
  const net = await group(async ({ url }, response) => {
    // Each peer fetches the vote once.
    const own = url.endsWith(`${formatDate(TOMORROW)}-vote.gz`) ? votes.shift() : undefined;
    const passed =
      own ?? (await fetch(`http://127.0.0.1:${net.members[2].port}${url}`).catch(() => undefined));
    if (passed?.ok === false || !passed) response.writeHead(404).end();
    else response.end(own ?? Buffer.from(await passed.arrayBuffer()));
  });
  const [a, b, twoFaced] = net.members;
  // The two differ on one remailer, so the third vote decides whether it is listed.
  a.approve([...HONEST, ACCOMPLICE]);
  b.approve(HONEST);
  twoFaced.approve(HONEST);
  const entriesOf = (descriptors) => ({ descriptors, recommended: descriptors.map(nameOf) });
  const texts = [[...HONEST, ACCOMPLICE], HONEST].map((list) =>
    paper(twoFaced.key, formatSigned('vote', TOMORROW, net.voters, entriesOf(list))),
  );
  votes.push(...texts.map((text) => gzipSync(text)));
  await net.start(a, b, twoFaced);
  net.setClock(TOMORROW - 89 * MINUTE);
  const signed = await Promise.all([a, b].map((one) => net.signed(one, 3)));
  assert.equal(signed[0].text, signed[1].text);
  assert.deepEqual([...signed[0].recommended], ['alder', 'birch', 'cedar']);
  for (const { process } of [a, b])
    assert.ok(process.out.includes(`${twoFaced.url} has signed different votes`));
  net.setClock(TOMORROW + MINUTE);
  const { out } = await mixminion(['dir', 'doctor', '-f', a.file], net.moved);
  assert.ok(out.includes(`${twoFaced.url} has signed different votes`), out);

  // Had each counted the vote that it was shown, they would have differed.
  const honest = await Promise.all(
    [a, b].map(async (one) => new Directory(await one.get(`${formatDate(TOMORROW)}-vote`), 'vote')),
  );
  assert.deepEqual(
    texts.map((text) => tabulate([...honest, new Directory(text, 'vote')], 3, TOMORROW).recommended.length),
    [4, 3],
  );

  net.setClock(TOMORROW + MINUTE);
  const forged = formatSigned('consensus', TOMORROW, net.voters, entriesOf([ACCOMPLICE]));
  const serving = (...keys) =>
    webServer((_request, response) =>
      response.end(keys.map((key) => signatureOver(forged, key)).join('') + forged),
    );
  const [alone, together] = [await serving(twoFaced.key, twoFaced.key), await serving(twoFaced.key, b.key)];
  await assert.rejects(listed(net.trusting(alone)), refusal('no-directory', /signed by 1 of the 3/));
  assert.deepEqual(await listed(net.trusting(alone, `${a.url}/current.gz`)), ['alder', 'birch', 'cedar']);
  await assert.rejects(
    listed(net.trusting(together, `${a.url}/current.gz`)),
    refusal('no-directory', /different directories/),
  );
});

test('with one down, a liar cannot narrow the directory to its accomplices', async () => {
  const net = await group();
  const [a, liar] = net.members;
  a.approve([...HONEST, ACCOMPLICE]);
  liar.approve([ACCOMPLICE]);
  await net.start(a, liar);
  net.setClock(TOMORROW - 49 * MINUTE);
  await net.has('seen', a, liar);
  net.setClock(TOMORROW - 34 * MINUTE);
  await net.signed(liar, 1);
  await eventually(() => /is not signed: it recommends 1 of the 4/.test(a.process.out), 'a refusal');
  net.setClock(TOMORROW + MINUTE);
  await assert.rejects(listed(net.client()), refusal('no-directory', /signed by 1 of the 3/));
  assert.equal(readFileSync(join(a.file, '../members'), 'utf8').split('\n').length, 5);
});

test('tabulation follows section 7.3, whatever the order of the votes', () => {
  const [alder, birch, cedar] = HONEST;
  const replaced = remailer('Alder', 'Alder.identity', {
    published: TODAY - DAY,
    packetKey: testKey('Cedar.packet'),
  });
  const coming = remailer('Alder', 'Alder.identity', {
    validAfter: TODAY + 16 * DAY,
    validUntil: TODAY + 46 * DAY,
  });
  const remote = remailer('Alder', 'Alder.identity', {
    validAfter: TODAY + 40 * DAY,
    validUntil: TODAY + 70 * DAY,
  });
  const vote = (descriptors, recommended, uptime) =>
    new Directory(
      paper(
        testKey('Alder.identity'),
        formatSigned('vote', TOMORROW, [], {
          descriptors,
          recommended,
          measurements: new Map([['alder', { uptime }]]),
        }),
      ),
      'vote',
    );
  const votes = [
    vote([replaced, birch, cedar, ACCOMPLICE], ['alder', 'birch', 'cedar', 'dogwood'], 90),
    vote([alder, remote, birch, cedar], ['alder', 'cedar'], 96),
    vote([coming, remailer('Birch', 'Alder.packet'), remailer('Renamed', 'Cedar.packet')], ['birch'], 0),
  ];
  for (const order of [votes, votes.toReversed()]) {
    const { descriptors, recommended, measurements } = tabulate(order, 3, TOMORROW);
    assert.deepEqual(
      descriptors.map(({ text }) => text),
      [alder, coming, birch].map(({ text }) => text),
    );
    assert.deepEqual([recommended, measurements.get('alder').uptime], [['alder'], 90]);
  }
  assert.deepEqual(tabulate(votes.slice(0, 2), 4, TOMORROW).descriptors, []);
});

test("a group's first consensus replaces what its member signed alone that day", () => {
  const directory = (published, voters) =>
    new Directory(
      paper(
        testKey('Alder.identity'),
        formatSigned('consensus', published, voters, { descriptors: [], recommended: [] }),
      ),
    );
  const [lone, agreed] = [directory(TODAY + 3600, ['A']), directory(TODAY, ['A', 'B', 'C'])];
  assert.deepEqual(
    [agreed, directory(TODAY - DAY, ['A', 'B', 'C'])].map((one) => one.yieldsTo(lone, TODAY + 7200)),
    [false, true],
  );
});
