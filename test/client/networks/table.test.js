import assert from 'node:assert/strict';
import { test } from 'node:test';
import { NOON, refusal, vectorPath } from '../../support/basics.js';
import { clientOf, homeWith } from '../../support/network.js';
import { splitFrames, succeeds } from '../../support/program.js';

const DIRECTORY = `[DirectoryServers]\nServerURL: file:///none\nFingerprint: ${'A'.repeat(40)}\n`;
const LISTS = `[Mixmaster]\nKeyring: ${vectorPath('type2/pubring.mix')}\n`;

test('list-networks says what each network is set up for', async () => {
  const cases = [
    ['', 'mixminion', [], []],
    [DIRECTORY, 'mixminion', ['list', 'send'], []],
    [
      `${DIRECTORY}[Security]\nSURBAddress: a@example.org\n${LISTS}`,
      'mixminion',
      ['list', 'send', 'replies'],
      ['list'],
    ],
    [`${LISTS}SMTPServer: localhost\n`, 'mixmaster', [], ['list', 'send']],
    [`${LISTS}SendmailCommand: true\n[Network]\nSocksProxy: 127.0.0.1:1\n`, 'mixmaster', [], ['list']],
    [`${DIRECTORY}[Network]\nDefault: mixmaster\n`, 'mixmaster', ['list', 'send'], []],
  ];
  for (const [settings, chosen, ...uses] of cases) {
    const networks = await clientOf(homeWith(settings)).listNetworks();
    assert.deepEqual(
      networks.filter((one) => one.default).map(({ name }) => name),
      [chosen],
    );
    assert.deepEqual(
      networks.slice(0, 2).map(({ setUpFor }) => setUpFor),
      uses,
    );
  }
});

test('the protocol and the command line say what each can do, and what it lacks', async () => {
  const home = ['--home', homeWith(LISTS)];
  const [{ networks }] = splitFrames(
    (await succeeds(['server', ...home, '--eval', '(list-networks)'])).bytes,
  ).frames;
  assert.deepEqual(
    networks.map((one) => [one.name, one.replies, one.posts, one['random-hop'], one['set-up-for']]),
    [
      ['mixminion', true, false, '?', []],
      ['mixmaster', true, true, '*', ["'list"]],
      ['yamn', true, true, '*', []],
      ['cypherpunk', true, true, '*', []],
    ],
  );
  const { out, err } = await succeeds(['list-networks', ...home]);
  assert.match(out, /^mixmaster \(default\) +list +mail of 2.5 MiB, replies, posts, 10 copies$/m);
  assert.match(err, /Put SMTPServer under \[Mixmaster\]/);
});

test('an unknown network is refused, and Type II offers no address of Type III', async () => {
  const client = clientOf(homeWith(LISTS));
  await assert.rejects(
    client.preview({ to: 'a@b', body: '', network: 'mixmastr' }),
    refusal('bad-parameter', /Did you mean mixmaster/),
  );
  await assert.rejects(
    client.preview({ to: 'bob', body: '' }),
    refusal('bad-parameter', /^(?!.*mbox).*not an address/),
  );
  await assert.rejects(
    client.preview({ to: 'mbox:bob@Alder', body: '' }),
    refusal('bad-parameter', /no mbox/),
  );
});

test('one network that cannot be updated does not hold up another', async () => {
  const client = clientOf(homeWith(`${DIRECTORY}${LISTS}[Network]\nDefault: mixmaster\n`), {
    clock: () => NOON,
  });
  await assert.rejects(client.updateServers(), refusal('no-directory'));
  assert.equal((await client.status()).servers, 4);
});
