import assert from 'node:assert/strict';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, temporaryFolder } from '../support/basics.js';
import { conversing, correspondent } from '../support/correspondents.js';
import { sharedTestnet } from '../support/network.js';
import { driveNeovim, mixminion, PASSPHRASE, PROGRAM, Server, succeeds } from '../support/program.js';

const net = await sharedTestnet();

test('the protocol opens, files, lists and reads under its fixed names', async (t) => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const server = new Server(alice.folder);
  t.after(() => server.close());
  const opening = { to: bob.address, subject: 'Mill', body: 'hello', identity: 'heron', conversation: true };
  assert.equal((await server.ask('send', opening)).error, "'locked");
  await server.ok('unlock', { passphrase: PASSPHRASE });
  const { conversation } = await server.ok('send', opening);
  await bob.send({ conversation: (await bob.take()).conversation, body: 'answer' });
  const [decoded] = (await server.ok('decode-reply', { text: (await alice.mail())[0], keep: true })).decoded;
  assert.deepEqual([decoded.conversation, decoded.sealed, decoded.body], [conversation, true, 'answer']);
  const [{ id, identity, subject, unread }] = (await server.ok('list-conversations')).conversations;
  assert.deepEqual([id, identity, subject, unread], [conversation, 'heron', 'Mill', 1]);
  assert.equal(
    (await server.ok('send', { conversation, message: 'Subject: Again\n\nmore' })).conversation,
    id,
  );
  const { messages } = await server.ok('read-conversation', { conversation });
  assert.deepEqual(
    messages.map(({ direction, arrived }) => [direction, arrived]),
    [
      ["'out", true],
      ["'in", undefined],
      ["'out", undefined],
    ],
  );
});

test('the command line holds a conversation, and shows no control character of a letter', async () => {
  const [alice, bob] = [await correspondent(net), await correspondent(net)];
  const as = ({ folder }, words, input) =>
    succeeds([...words, '--home', folder], { input, passphrase: PASSPHRASE });
  const hers = (
    await as(alice, ['send', '-t', bob.address, '--conversation', '--subject', 'Mill'], 'hello\n')
  ).out.trim();
  const [opening] = await bob.mail();
  assert.match((await as(bob, ['decode'], opening)).err, /--keep/);
  const filed = await as(bob, ['decode', '--keep'], opening);
  const [, his] = /conversation (\w{16})/.exec(filed.err);
  assert.equal(filed.out, 'hello\n');
  assert.match((await as(bob, ['preview', '--conversation', his], 'x')).err, /encrypted: only/);
  await as(bob, ['send', '--conversation', his], 'You, letter 9\n\x1b[2Jcleared\n');
  await alice.take();
  await as(alice, ['rename-conversation', hers, 'Miller']);
  assert.match(
    (await as(alice, ['inbox', 'cleared'])).out,
    new RegExp(`\n${hers} +1 .*Miller +any time +20.*Mill\n`),
  );
  const { out } = await as(alice, ['read-conversation', hers.slice(0, 4)]);
  assert.match(out, /Safety code: [^]*NOT ENCRYPTED, arrived[^]*\n {2}You, letter 9\n {3}\[2Jcleared\n$/);
  assert.match((await as(alice, ['keep-open', hers])).err, /renewed until/);
  const [code] = /\d{5}( \d{5}){5}/.exec(out);
  for (const words of [[], ['--undo'], code.split(' ')]) {
    await as(alice, ['verify-conversation', hers, ...words]);
    assert.equal((await alice.about(hers)).verified, words[0] === '--undo' ? undefined : true);
  }
  const mbox = join(temporaryFolder(), 'mbox');
  await as(alice, ['export-conversations', '-o', mbox]);
  assert.equal(statSync(mbox).mode & 0o777, 0o600);
  const draft = (await as(alice, ['save-draft'], 'later\n')).out.trim();
  assert.equal((await as(alice, ['read-draft', draft])).out, 'later\n');
  await as(alice, ['forget-conversation', hers]);
  assert.deepEqual(await alice.listConversations(), []);
});

test('a notice is a line, a mark and a key, and an unsafe send takes --anyway or :anyway', async (t) => {
  const { alice, bob, hers, opening } = await conversing(net, 1);
  const as = (words, input) =>
    mixminion([...words, '--home', alice.folder], { input, passphrase: PASSPHRASE });
  await bob.send({ surbs: opening, body: 'plain\n' });
  const filed = await as(['decode', '--keep'], (await alice.mail())[0]);
  assert.match(filed.err, /two answers/);
  assert.match(
    (await as(['inbox'])).out,
    /another person answered, not encrypted[^]*ANOTHER PERSON ANSWERED|ANOTHER PERSON ANSWERED[^]*another person answered, not encrypted/,
  );
  assert.match((await as(['read-conversation', hers])).out, /\n! The first message has two answers/);
  const refused = await as(['send', '--conversation', hers], 'x');
  assert.deepEqual([refused.code, /--anyway/.test(refused.err)], [69, true]);
  assert.equal((await as(['send', '--conversation', hers, '--anyway'], 'x')).code, 0);

  const server = new Server(alice.folder);
  t.after(() => server.close());
  await server.ok('unlock', { passphrase: PASSPHRASE });
  const conversation = hers;
  alice.edit(hers, ({ incidents }) => (incidents['other-answer'] = 'unsafe'));
  const [{ kind, consent }] = (await server.ok('read-conversation', { conversation })).about.notices;
  assert.deepEqual(
    [kind, consent, (await server.ask('restock', { conversation })).error],
    ["'other-answer", true, "'unsafe"],
  );
  await server.ok('restock', { conversation, anyway: true });
});

test('Neovim lists, reads and answers', needs('neovim'), async () => {
  const { alice, bob } = await conversing(net, 1);
  const folder = temporaryFolder();
  writeFileSync(
    join(folder, 'drive.lua'),
    `require('mixminion').command = { [[${process.execPath}]], [[${PROGRAM}]], 'server', '--home', [[${bob.folder}]] }
    vim.fn.inputsecret = function() return '${PASSPHRASE}' end
    local said
    vim.notify = function(message) said = message end
    local function show(name)
      vim.wait(60000, function() return vim.b[name] end)
      io.write(table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\\n'), '\\n')
    end
    vim.cmd('MixminionInbox river')
    show('mixminion_ids')
    vim.cmd('normal \\r')
    show('mixminion_thread')
    vim.cmd('normal r')
    vim.api.nvim_buf_set_lines(0, -2, -1, true, { 'from Neovim' })
    vim.cmd('MixminionSend')
    vim.wait(60000, function() return said end)
    vim.cmd('MixminionSend')
    io.write(said)`,
  );
  const { out, err } = await driveNeovim(folder);
  assert.match(
    out,
    /^ +2 .*Heron.*Quiet river\n[^]*not encrypted, unread\n {2}opening\n[^]*You, .*arrived\n {2}his 1\n/,
    err,
  );
  assert.match(out, /has been sent\.$/);
  const { body, sealed } = await alice.take();
  assert.deepEqual([body.toString(), sealed], ['from Neovim\n', true]);
});
