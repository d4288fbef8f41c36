import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { DAY, eventually, temporaryFolder } from '../support/basics.js';
import { clientOf, freshAddress, sharedTestnet } from '../support/network.js';
import { socksProxy } from '../support/peers.js';
import { daemon, mixminion, Server, succeeds } from '../support/program.js';

const net = await sharedTestnet();

test('the agent and a server send dummies and mail in slots, without a passphrase', async () => {
  const proxy = await socksProxy();
  const home = net.newHome(
    `[Schedule]\nInterval: 0.2 seconds\n[Network]\nSocksProxy: 127.0.0.1:${proxy.port}\n`,
  );
  const agent = await daemon(['agent', '--home', home]);
  after(() => agent.stop());
  await eventually(() => proxy.requests.length > 4, 'dummies');
  const to = freshAddress();
  const { err } = await succeeds(['send', '--home', home, '-t', to], { input: 'By the agent' });
  assert.match(err, /^It leaves in the slots.*\n1 packet: 0 taken by a first hop, 1 in the queue/);
  assert.match((await net.receive(to))[0], /By the agent/);
  assert.deepEqual(await agent.stop(), [0, null]);
  assert.match(agent.out, /^ready: a packet leaves about every 1 second\n$/);

  const server = new Server(home);
  after(() => server.close());
  assert.equal((await server.ok('send', { to, body: 'By the server', delay: 1 })).scheduled, true);
  assert.match((await net.receive(to))[0], /By the server/);
});

test('under a schedule every packet starts where a reply would', async () => {
  const client = clientOf(net.newHome('[Schedule]\nInterval: 1 hour\n'));
  const entries = async (reply) => {
    const seen = new Set();
    for (let round = 0; round < 40; round++)
      seen.add((await client.describePath({ reply })).route.hops[0].nickname);
    return seen;
  };
  assert.deepEqual([await entries(false), await entries(true)], Array(2).fill(new Set(['Alder', 'Birch'])));
});

test('without a schedule the agent sends only what was held back', async () => {
  const [home, to] = [net.newHome(), freshAddress()];
  const { err } = await succeeds(['send', '--home', home, '-t', to, '--delay', '2s'], { input: 'Later' });
  assert.match(err, /No mixminion agent or server is running[^]*It is held until/);
  const agent = await daemon(['agent', '--home', home]);
  after(() => agent.stop());
  assert.match(agent.out, /no \[Schedule\] is set/);
  assert.match((await net.receive(to))[0], /Later/);
});

test('an agent without a network points to the set-up', async () => {
  const agent = await daemon(['agent', '--home', temporaryFolder()]);
  await agent.stop();
  assert.match(agent.out, /No network is set.*mixminion setup/);
});

test('the unit runs this program on this home, whatever its name', async () => {
  const { out } = await succeeds(['agent', '--print-unit', '--home', '/srv/50% "$mine"']);
  assert.match(out, /^ExecStart="\S+" "\S+main.js" "agent" "--home" "\/srv\/50%% \\"\$\$mine\\""$/m);
  assert.match(out, /^WantedBy=default.target$/m);
});

test('a self-test says whether and when it came back', async () => {
  const [folder, to] = [net.newHome(), freshAddress()];
  const home = ['--home', folder];
  const back = await succeeds(['selftest', ...home, '-t', to, '--maildir', net.maildir]);
  assert.match(back.out, /^The test is back at .* UTC, after \d+ seconds?\.$/m);
  await net.receive(to);
  assert.match((await succeeds(['selftest', ...home, '-t', to])).err, /list-selftests says/);
  const [mail] = await net.receive(to);
  const statuses = async (...words) =>
    JSON.parse((await succeeds(['list-selftests', ...home, '--json', ...words])).out)
      .map(({ status }) => status)
      .sort();
  assert.deepEqual(await statuses(), ['back', 'waiting']);
  const later = clientOf(folder, { clock: () => Date.now() / 1000 + 3 * DAY });
  const { tests } = await later.listSelfTests();
  const lost = tests.find(({ status }) => status === 'lost');
  const received = `Received: from a\r\n\tby b; ${new Date((lost.sent + 7200) * 1000).toUTCString()}\r\n`;
  const file = join(temporaryFolder(), 'mail');
  writeFileSync(file, received + mail);
  assert.equal(
    (await later.listSelfTests({ file })).tests.find(({ token }) => token === lost.token).returned,
    lost.sent + 7200,
  );
  assert.deepEqual(await statuses(), ['back', 'back']);

  const held = await mixminion([
    'selftest',
    ...home,
    '--maildir',
    net.maildir,
    '--delay',
    '7 days',
    '--wait',
    '1',
  ]);
  assert.deepEqual([held.code, held.out], [75, 'The test is not back yet.\n']);
  assert.equal((await mixminion(['selftest', ...home, '--maildir', folder])).code, 64);
});

test('the preview shows hops, families, reliability and delay', async () => {
  const home = ['--home', net.newHome('Family: alder, elm\n')];
  const { err } = await succeeds(['preview', ...home, '-t', 'bob@example.org', '-P', 'Alder,?,Elm'], {
    input: 'x',
  });
  assert.match(err, /^Warning: Alder and Elm are of one family/m);
  assert.match(
    err,
    /3 hops of 2 families, 100% reliable, expected delay \d+ seconds?\.\n +Alder +named +100% +\d+ seconds? +of a family with Elm\n +\w+ +drawn/,
  );
  assert.match((await succeeds(['list-servers', ...home, '-F', 'family'])).out, /^Alder:Elm\nBirch:-$/m);
  assert.doesNotMatch(
    (await succeeds(['preview', ...home, '-t', 'bob@example.org'], { input: 'x' })).err,
    /Warning/,
  );
});
