// The protocol's tests once more as JSON, and what only JSON has.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { COMMANDS } from '../../dist/server/commands.js';
import { temporaryFolder } from '../support/basics.js';
import { repliesTo, succeeds, SYNTAXES, usual } from '../support/program.js';

usual.syntax = SYNTAXES.json;
await import('./server.test.js');

test('a reply is one line, whose keys are the keywords', async () => {
  const request = '{"command":"public-key","text":"x","id":7}';
  const { out } = await succeeds(['server', '--json', '--home', temporaryFolder()], {
    input: `\r\n{"command":"ping","id":6}\r\n${request}\n{"command":"zone-names"}`,
  });
  const replies = out.split('\n').slice(0, -1).map(JSON.parse);
  assert.equal(replies.find(({ id }) => id === 6).props.keyring, 'none');
  assert.equal(replies.find(({ id }) => id === 7).error, 'bad-parameter');
  assert.ok(replies.some((reply) => 'zone-names' in reply));
});

test('help describes the one table', async () => {
  const [all, one] = await repliesTo('{"command":"help"}\n{"command":"help","name":"lock"}\n');
  assert.deepEqual([all.help.length, one.help.length], [COMMANDS.size, 1]);
});

test('bad requests get one error each, in order, and the server lives on', async () => {
  const cases = [
    ['{"command":"pnig"}', 'unknown-command'],
    ['(ping)', 'syntax'],
    ['["ping"]', 'syntax'],
    ['null', 'syntax'],
    ['{"command":7}', 'syntax'],
    ['{"command":"send","body":"secret words', 'syntax'],
    ['{"command":"send","body":"secret words\xff"}', 'syntax'],
    ['{"command":"ping","__proto__":1}', 'bad-parameter'],
    ['{"command":"ping","id":"x"}', 'bad-parameter'],
    ['{"command":"ping","server":{"a":"secret words"}}', 'bad-parameter'],
    [`{"command":"send","to":${'['.repeat(9000)}${']'.repeat(9000)}}`, 'bad-parameter'],
    ['{"command":"send","to":"a@b","body":"\\ud800 secret words"}', 'bad-parameter'],
    ['{"command":"send","bodyBase64":"","body-base64":""}', 'bad-parameter'],
    ['{"command":"send","to":["a@b"],"bodyBase64":"","subject":null,"ask":false}', 'no-directory'],
    ['{"command":"ping"}', undefined],
  ];
  const replies = await repliesTo(Buffer.from(cases.map(([line]) => line).join('\n'), 'latin1'));
  assert.deepEqual(
    replies.map(({ error }) => error?.slice(1)),
    cases.map(([, reason]) => reason),
  );
  assert.doesNotMatch(JSON.stringify(replies), /secret words/);
});

test('a line that is too long or cut short keeps its id', async () => {
  const long = JSON.stringify({ command: 'send', body: `"id":1,${'x'.repeat(65 << 20)}`, id: 7 });
  const replies = await repliesTo(`${long}\n{"id":8,"command":\n{"command":"ping","id":9}\n`);
  assert.deepEqual(replies.map(({ id, error }) => [id, error]).sort(), [
    [7, "'too-large"],
    [8, "'syntax"],
    [9, undefined],
  ]);
});
