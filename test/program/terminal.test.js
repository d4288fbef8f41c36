// The program and other programs' front ends, on a real terminal.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually, needs, temporaryFolder, vectorPath } from '../support/basics.js';
import { freshAddress, homeWith, sharedTestnet } from '../support/network.js';
import { smtpServer, socksProxy } from '../support/peers.js';
import { driveNeovim, PASSPHRASE, PROGRAM, run, succeeds } from '../support/program.js';
import { follow, joinPieces, packetIn } from '../support/public/unwrap-type2.js';

const net = await sharedTestnet();

async function terminal(t, home) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'mixminion'), `#!/bin/sh\nexec "${process.execPath}" "${PROGRAM}" "$@"\n`, {
    mode: 0o700,
  });
  const env = { HOME: folder, MIXMINION_HOME: home, PATH: `${folder}:${process.env.PATH}`, LANG: 'C.UTF-8' };
  const tmux = async (...words) =>
    (await run('tmux', ['-S', join(folder, 'socket'), ...words], { env, cwd: folder })).out;
  await tmux('new-session', '-d', '-x', '120', '-y', '50', 'sh');
  t.after(() => tmux('kill-server'));
  const screen = () => tmux('capture-pane', '-p', '-J');
  const shows = (pattern) =>
    eventually(async () => pattern.test(await screen()), pattern).catch(async () =>
      assert.match(await screen(), pattern),
    );
  return {
    folder,
    screen,
    shows,
    press: (...keys) => tmux('send-keys', ...keys),
    type: (line) => tmux('send-keys', line, 'Enter'),
  };
}

test(
  'passphrases are asked without echo, binary stays off the screen, and the server prompts',
  needs('tmux'),
  async (t) => {
    const { type, shows, screen } = await terminal(t, net.newHome());
    await type('mixminion generate-surb -o block; echo made $?');
    for (const prompt of [/New passphrase/, /The same again/])
      await shows(prompt).then(() => type('hidden words'));
    await shows(/made 0/);
    await type('mixminion list-identities');
    await shows(/Passphrase of the keyring/).then(() => type('wrong words'));
    await shows(/Try again\.\nPassphrase of the keyring/).then(() => type('hidden words'));
    await shows(/\(default\) +1 +1/);
    assert.doesNotMatch(await screen(), /words/);
    await type(`mixminion decode -i ${vectorPath('type3/mail/binary.eml')}; mixminion generate-surb -b`);
    await shows(/The output is binary[^]*Binary reply blocks do not belong/);
    await type('mixminion server');
    await shows(/;; mixminion>/).then(() => type('(lock)'));
    await shows(/\n\(:locked t\)\n;; mixminion>/);
  },
);

test(
  "NeoMutt's own chain screen lists the remailers and sends through them",
  needs('tmux', 'neomutt'),
  async (t) => {
    const smtp = await smtpServer();
    const lists = `Keyring: ${vectorPath('type2/pubring.mix')}\nStatistics: ${vectorPath('type2/mlist.txt')}`;
    const { folder, type, press, shows } = await terminal(
      t,
      homeWith(`[Mixmaster]\n${lists}\nSMTPServer: 127.0.0.1:${smtp.port}\n`),
    );
    const muttrc =
      'set mixmaster="mixminion mixmaster" sendmail=false editor=true autoedit edit_headers abort_unmodified=no copy=no';
    writeFileSync(join(folder, 'rc'), `${muttrc} folder=. hostname=home.example realname="Real Name"\n`);
    writeFileSync(join(folder, 'body'), 'From Mutt.\n');
    await type('neomutt -n -F rc -s Hello -i body bob@example.org');
    await shows(/no chain defined/).then(() => press('M'));
    await shows(/beta +mix@beta.example.org/).then(() => press('Space', 'Down', 'Space', 'Enter'));
    await shows(/Mix: \*, alpha/).then(() => press('y'));
    const hops = follow(packetIn((await eventually(() => smtp.mails[0], 'the mail')).text));
    const { destinations, headerLines, body } = joinPieces([hops[1]]);
    assert.deepEqual(
      [hops[1].remailer, destinations, headerLines, body.toString()],
      ['alpha', ['bob@example.org'], ['Subject: Hello'], 'From Mutt.\n'],
    );
  },
);

test('Neovim sends a buffer, and decodes a reply', needs('neovim'), async () => {
  const [alice, to, folder] = [await net.newClient(), freshAddress(), temporaryFolder()];
  const body = 'A "quoted" \\ reply ☃\n(:error x)\n';
  await alice.send({
    surbs: (await alice.generateSurbs({ to, identity: 'heron' })).armor,
    subject: 'Re',
    body,
  });
  writeFileSync(join(folder, 'mail'), (await net.receive(to))[0]);
  writeFileSync(
    join(folder, 'drive.lua'),
    `require('mixminion').command = { 'sh', '-c', 'echo a banner; exec "$@"', 'sh', [[${process.execPath}]], [[${PROGRAM}]], 'server', '--home', [[${alice.folder}]] }
    vim.fn.inputsecret = function() return '${PASSPHRASE}' end
    local said
    vim.notify = function(message) said = message end
    vim.cmd('MixminionCompose')
    vim.api.nvim_buf_set_lines(0, 0, -1, true, { 'To: ${to}', 'From: real@home.example', '', [[Grüße "(quit)" \\]] })
    vim.cmd('MixminionSend')
    vim.wait(60000, function() return said end)
    vim.cmd('split mail | MixminionDecode')
    vim.wait(60000, function() return not vim.bo.modifiable end)
    io.write(said, '\\n', table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\\n'))`,
  );
  const { out, err } = await driveNeovim(folder);
  assert.equal(
    out,
    `mixminion: 1 delivered, 0 queued\nCame to: identity "heron"\nSubject: Re\n\n${body}`,
    err,
  );
  assert.match((await net.receive(to))[0], /From: nobody@[^]*\nGrüße "\(quit\)" \\\n/);
});

test(
  'a command that finds no network offers the set-up, and then sends the text that was piped to it',
  needs('tmux'),
  async (t) => {
    const { type, shows } = await terminal(t, temporaryFolder());
    const [to, line] = [
      freshAddress(),
      (await succeeds(['dir', 'invitation', '-f', net.authorityFile])).out.trim(),
    ];
    const proxy = await socksProxy();
    await type(`printf '[Network]\\nSocksProxy: 127.0.0.1:${proxy.port}\\n' > $MIXMINION_HOME/mixminionrc`);
    await type(`echo Piped | mixminion send -t ${to}; echo ended $?`);
    const answers = [
      [/Set one up now/, ''],
      [/Which network/, 'mixminion'],
      [/invitation \(one/, line],
      [/for answers/, ''],
      [/Go ahead/, 'y'],
    ];
    for (const [question, answer] of answers) await shows(question).then(() => type(answer));
    await shows(/ended 0/);
    assert.match((await net.receive(to))[0], /Piped/);
  },
);
