import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, temporaryFolder } from '../support/basics.js';
import { correspondent } from '../support/correspondents.js';
import { sharedTestnet } from '../support/network.js';
import {
  driveNeovim,
  mixminion,
  PASSPHRASE,
  PROGRAM,
  run as runProgram,
  Server,
  succeeds,
  SYNTAXES,
} from '../support/program.js';
import { file, mime, multipart, part, stored } from './letters.js';

const net = await sharedTestnet();
const BYTES = Buffer.from([0, 255, 10, 13, 1]);
const WITH_FILES = mime(
  multipart(
    'mixed',
    part('text/html', '<p>See &amp; keep.</p>'),
    file('../a.bin', BYTES),
    file('a.bin', 'second'),
  ),
);

async function desk() {
  const client = await correspondent(net);
  const [files, spam] = [
    stored(client, ['one\n', WITH_FILES, 'three\n'], { subject: 'Ledger' }),
    stored(client, ['buy\n'], { subject: 'Spam' }),
  ];
  const words = (given) => [...given, '--home', client.folder];
  return {
    client,
    files,
    spam,
    words,
    run: (given, options) => succeeds(words(given), { passphrase: PASSPHRASE, ...options }),
  };
}

for (const [name, syntax] of Object.entries(SYNTAXES))
  test(`the protocol publishes, tags, searches and reads, in ${name}`, async (t) => {
    const { client, files: conversation, spam } = await desk();
    const server = new Server(client.folder, { syntax });
    t.after(() => server.close());
    await server.ok('unlock', { passphrase: PASSPHRASE });
    const key = await server.ok('public-key');
    assert.equal((await server.ok('public-key', { text: key.text }))['public-key'], key['public-key']);

    const page = await server.ok('read-conversation', { conversation, parts: true, limit: 1, offset: 1 });
    const [{ text, attachments, letter, body }] = page.messages;
    assert.deepEqual(
      [text, attachments[0], body, page.next, page.about.unread],
      [
        'See & keep.\n',
        { index: 1, name: 'a.bin', type: 'application/octet-stream', size: 5 },
        undefined,
        2,
        2,
      ],
    );
    assert.equal(
      (await server.ok('read-attachment', { conversation, letter, index: 1 }))['data-base64'],
      BYTES.toString('base64'),
    );
    for (const wrong of [{ index: 3 }, { index: 0 }, { conversation: spam }])
      assert.equal(
        (await server.ask('read-attachment', { conversation, letter, index: 1, ...wrong })).error,
        "'bad-parameter",
      );

    const tagged = await server.ok('tag-conversations', { conversations: [spam], add: ['blocked'] });
    assert.deepEqual(tagged.conversations, [{ id: spam, tags: ['blocked'], before: ['unread'] }]);
    await server.ok('tag-conversations', { search: 'has:attachment', add: ['flagged'], remove: ['unread'] });
    assert.deepEqual(
      (await server.ok('list-conversations')).conversations.map(({ tags }) => tags),
      [['flagged']],
    );
    await server.ok('save-draft', { text: 'buy nothing' });
    const { conversations, drafts } = await server.ok('list-conversations', { search: 'buy' });
    assert.deepEqual([conversations[0].id, drafts.length], [spam, 1]);
    await server.ok('forget-conversation', { conversation: [conversation, spam] });
    assert.deepEqual((await server.ok('list-conversations', { search: 'buy OR one' })).conversations, []);
  });

test('the shell tags, searches, and saves attachments without replacing a file', async () => {
  const { files, spam, run, words } = await desk();
  await run(['tag', '+archived', '+flagged', '-unread', files.slice(0, 4), spam]);
  assert.match((await run(['inbox'])).err, /archived or blocked/);
  await run(['tag', '-flagged', '-Q', spam.slice(0, 6)]);
  assert.deepEqual(
    JSON.parse((await run(['inbox', '--json', '-tag:flagged', '-from:x'])).out).map(({ id, tags }) => [
      id,
      tags,
    ]),
    [[spam, ['archived']]],
  );
  const { out } = await run(['read-conversation', files]);
  const [, letter] = /See & keep\.\nAttachment 1: a\.bin .*\nAttachment 2: .*\n.* (\w+)\n/.exec(out);
  assert.deepEqual((await run(['read-attachment', files, letter, '1', '-o', '-'])).bytes, BYTES);
  const [folder, target] = [temporaryFolder(), join(temporaryFolder(), 'target')];
  symlinkSync(target, join(folder, 'a.bin'));
  await run(['read-attachment', files], { cwd: folder });
  assert.deepEqual(
    [
      readdirSync(folder),
      readFileSync(join(folder, 'a-2.bin')),
      statSync(join(folder, 'a-3.bin')).mode & 0o777,
    ],
    [['a-2.bin', 'a-3.bin', 'a.bin'], BYTES, 0o600],
  );
  for (const wrong of [
    ['tag', '+x'],
    ['tag', spam],
    ['read-attachment', spam],
    ['read-attachment', files, '-o', 'x'],
  ])
    assert.equal(
      (await mixminion(words(wrong), { passphrase: PASSPHRASE, cwd: folder })).code,
      64,
      wrong.join(' '),
    );
});

test(
  "the shell's published text does as it says, and imports what age has written",
  needs('age'),
  async () => {
    const [{ client, run }, source, cwd] = [await desk(), await desk(), temporaryFolder()];
    const { out: text } = await run(['public-key', '--address', client.address]);
    writeFileSync(join(cwd, 'key.txt'), `\ufeff${text.replaceAll('\n', '\r\n')}`);
    for (const words of [/mixminion (send .*)/.exec(text)[1].split(' '), ['send', '--encrypt-to', text]]) {
      await source.run(words, { cwd, input: 'A tip\n' });
      assert.equal((await run(['decode', '--keep'], { input: (await client.mail())[0] })).out, 'A tip\n');
    }
    const { out: identity } = await runProgram('age-keygen', []);
    const { out } = await run(['public-key', '--import', '-', '--json'], { input: identity });
    assert.ok(identity.includes(JSON.parse(out).publicKey));
  },
);

test('Neovim tags, undoes, saves attachments, and keeps drafts off the disk', needs('neovim'), async () => {
  const [{ client, spam }, folder] = [await desk(), temporaryFolder()];
  writeFileSync(
    join(folder, 'drive.lua'),
    `require('mixminion').command = { [[${process.execPath}]], [[${PROGRAM}]], 'server', '--home', [[${client.folder}]] }
    vim.fn.inputsecret = function() return '${PASSPHRASE}' end
    local said = {}
    vim.notify = function(message) said[#said + 1] = message end
    local function text() return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\\n') end
    local function after(command, probe)
      vim.cmd(command)
      assert(vim.wait(30000, type(probe) == 'string' and function() return text():find(probe) end or probe), command .. text() .. table.concat(said))
    end
    local function saying(count) return function() return #said == count end end
    after('MixminionInbox', 'Spam')
    vim.fn.search('Spam')
    after('normal a', function() return not text():find('Spam') end)
    after('normal u', '1 [^\\n]*Spam')
    vim.fn.search('Spam')
    after('MixminionTag +junk', '%(junk%) Spam')
    after('MixminionInbox has:attachment', function() return not text():find('Spam') end)
    after('normal \\r', '\\n  See & keep.\\nAttachment: a.bin')
    after('MixminionSave saved', saying(2))
    vim.cmd('MixminionCompose!')
    vim.api.nvim_buf_set_lines(0, 0, -1, true, { 'To: ${client.address}', 'Subject: Unfinished', '', 'Grüße' })
    after('write', saying(3))
    vim.cmd('bwipeout')
    after('MixminionInbox grusse', 'Draft: Unfinished')
    after('normal \\r', '\\n\\nGrüße$')
    after('MixminionSend', function() return said[#said]:find('1 delivered') end)
    io.write('done')`,
  );
  const { out, err } = await driveNeovim(folder);
  assert.equal(out, 'done', err);
  assert.deepEqual(
    [
      readdirSync(folder),
      readFileSync(join(folder, 'saved/a.bin')),
      String(readFileSync(join(folder, 'saved/a-2.bin'))),
    ],
    [['drive.lua', 'saved'], BYTES, 'second'],
  );
  const { body, conversation } = await client.take();
  assert.deepEqual(
    [
      String(body),
      (await client.about(conversation)).sealed,
      await client.listDrafts(),
      (await client.about(spam)).tags,
    ],
    ['Grüße\n', true, [], ['junk', 'unread']],
  );
});
