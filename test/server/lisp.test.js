// What only the protocol's s-expressions have.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { temporaryFolder } from '../support/basics.js';
import { sharedTestnet } from '../support/network.js';
import { mixminion, repliesTo, splitFrames, succeeds } from '../support/program.js';

const net = await sharedTestnet();

test('bad requests get one error each, in order, and the server lives on', async () => {
  const cases = [
    ['(pnig)', 'unknown-command'],
    ['(constructor)', 'unknown-command'],
    ['hello', 'syntax'],
    [')', 'syntax'],
    ['()', 'syntax'],
    ['[(quit)]', 'syntax'],
    ['(ping :server)', 'bad-parameter'],
    ['(ping :colour 1)', 'bad-parameter'],
    ['(ping :id "x")', 'bad-parameter'],
    ['(unlock "secret words")', 'bad-parameter'],
    ['(unlock :passphrase "secret words")', 'no-keyring'],
    ['(send :to "a@b" :body "secret words")', 'no-directory'],
    ['(send :to "a@b" :body-base64 "secret words")', 'bad-parameter'],
    ['(send :subject "\\377" :to "a@b" :body "")', 'bad-parameter'],
    ['(send :body "\\u12 secret words\n(quit)\n")', 'syntax'],
    [`(send ${'('.repeat(40)}"\n(quit)"${')'.repeat(40)})`, 'too-large'],
    ['(decode-reply :file "/no/such/file")', 'bad-parameter'],
    ['(generate-surb :to "a@b")', 'no-keyring'],
    ['(generate-surb :to "a@b" :path "A")', 'no-keyring'],
  ];
  const replies = await repliesTo(`${cases.map(([form]) => form).join('\n')} (ping) (ping`);
  assert.deepEqual(
    replies.map(({ error }) => error?.slice(1)),
    [...cases.map(([, reason]) => reason), undefined, 'syntax'],
  );
  assert.doesNotMatch(JSON.stringify(replies), /secret words/);
});

test('an oversized request is scanned to its end, and keeps its id', async () => {
  const replies = await repliesTo(`(send :body "${'(quit)\n\\"'.repeat(8 << 20)}" :id 7) (ping :id 8)`);
  assert.deepEqual(
    replies.map(({ error, id }) => [error, id]).sort((a, b) => a[1] - b[1]),
    [
      ["'too-large", 7],
      [undefined, 8],
    ],
  );
});

test('--eval and --commands', async () => {
  const home = ['--home', temporaryFolder()];
  assert.equal(
    splitFrames((await succeeds(['server', '-Q', ...home, '--eval', '(help :command lock)'])).bytes).frames[0]
      .help[0].command,
    "'lock",
  );
  assert.equal((await mixminion(['server', ...home, '--eval', '(nothing)'])).code, 1);
  assert.match((await succeeds(['server', '--commands'])).out, /^decode-reply: .*\n +:text /m);
  assert.match(
    (await mixminion(['server', '-f', net.nodeFiles[0], '--eval', '(ping)'])).out,
    /bad-config.*server-start/,
  );
});

test("a remailer's file is refused at once, with the command that runs it", async () => {
  const { code, err } = await mixminion(['server', '-f', net.nodeFiles[0]]);
  assert.deepEqual([code, /server-start -f/.test(err)], [78, true]);
});
