import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually, needs, temporaryFolder } from '../support/basics.js';
import { freshAddress, homeWith, mailIn, sharedTestnet } from '../support/network.js';
import { daemon, mixminion, PASSPHRASE, run, succeeds } from '../support/program.js';

const net = await sharedTestnet();

/** Runs commands on a new home, with its folder as the working one. */
function user(home = net.newHome()) {
  const options = (extra) => ({ cwd: home, env: { MIXMINION_HOME: home }, ...extra });
  const words = (line) => (Array.isArray(line) ? line : line.split(' '));
  return {
    home,
    ok: (line, extra) => succeeds(words(line), options(extra)),
    try: (line, extra) => mixminion(words(line), options(extra)),
    json: async (line, extra) => JSON.parse((await succeeds([...words(line), '--json'], options(extra))).out),
  };
}
const unlocked = { passphrase: PASSPHRASE };

test('send, as Mailcrypt calls it, with the settings named by MIXMINIONRC', async () => {
  const [to, state] = [freshAddress(), temporaryFolder()];
  const env = { MIXMINIONRC: join(net.newHome(`[User]\nUserDir: ${state}\n`), 'mixminionrc') };
  const { out } = await succeeds(
    ['send', '--to', to, '--subject=Hi', '--from', 'Heron', '--in-reply-to', '<1@x>'],
    { input: 'hello\n', env },
  );
  const [mail] = await net.receive(to);
  assert.deepEqual([out, existsSync(join(state, 'client.db'))], ['', true]);
  assert.match(mail, /From: "\[Anon\] Heron".*\nSubject: Hi\nIn-Reply-To: <1@x>\n/);
  assert.equal((await succeeds(['decode'], { input: mail })).out, 'hello\n');
});

test('addresses and path flags', async () => {
  const me = user();
  assert.match(
    (await me.ok('send -v -t mbox:fred@Dogwood -P Alder,Birch', { input: 'by name' })).err,
    /Path: Alder, Birch, Dogwood/,
  );
  assert.match((await net.receive('fred@example.org'))[0], /by name/);
  assert.match((await me.ok('send -v -t drop -H 4 --swap-at 1')).err, /Path: \w+, \w+, \w+, \w+\n/);
  const files = ['Alder', 'Elm'].map((name) => join(net.folder, 'nodes', name, 'current-desc'));
  const [loner, to] = [user(temporaryFolder()), freshAddress()];
  await loner.ok(['send', '-t', `smtp:${to}`, '-P', files.join(':')], { input: 'by file' });
  await loner.ok(['import-server', ...files]);
  await loner.ok(`send -t ${to} -P Alder,Elm`, { input: 'by import' });
  assert.equal((await net.receive(to, 2)).length, 2);
});

test('queue, pool, inspect-queue, flush and clean-queue', async () => {
  const me = user();
  for (const command of ['queue', 'pool', 'send --queue']) await me.ok(`${command} -t drop -P Alder,Birch`);
  assert.match((await me.ok('inspect-queue')).out, /^Alder +3 /m);
  await me.ok('flush Birch');
  await me.ok('flush -n 1');
  await me.ok('clean-queue');
  assert.equal((await me.json('list-queue'))[0].packets, 2);
  await me.ok('clean-queue -d 0 alder');
  assert.deepEqual(await me.json('list-queue'), []);
});

test('reply blocks: generate, inspect, import, list, use and decode, with status lines', async () => {
  const [alice, bob, to] = [user(), user(), freshAddress()];
  const made = await alice.ok(
    `generate-surbs -t ${to} -n 3 -b -o blocks --lifetime 2 --identity Heron -H 2 --status-fd 1`,
    unlocked,
  );
  assert.match(made.out, /^(\[MIXMINION:\] GENERATED_SURB [\w+/]{27}=\n){3}$/);
  const blocks = join(alice.home, 'blocks');
  await bob.ok(`send -R ${blocks} --subject Re`, { input: 'first' });
  writeFileSync(join(bob.home, 'body'), 'second');
  await bob.ok('send --reply-block-fd 0 -i body', { input: readFileSync(blocks) });
  const inspected = await bob.ok(`inspect-surbs --status-fd 2 ${blocks}`);
  assert.deepEqual(
    [...inspected.err.matchAll(/INSPECT_SURB [0-9a-f]{40} \d+ (\d)\n/g)].map((match) => match[1]),
    ['1', '1', '0'],
  );
  assert.match(
    (await bob.ok(`import-surbs --contact Heron ${blocks}`, unlocked)).err,
    /1 reply block stored for Heron; 2 skipped/,
  );
  await bob.ok('send --contact heron', { input: 'third', ...unlocked });
  const mails = await net.receive(to, 3);
  const decoded = await Promise.all(
    mails.map((mail) => alice.ok('decode --passphrase-fd 0', { input: `${PASSPHRASE}\n${mail}` })),
  );
  assert.deepEqual(decoded.map(({ out }) => out).sort(), ['first', 'second', 'third']);
  assert.deepEqual(
    (await alice.json('list-surbs', unlocked)).map(({ state }) => state),
    ['used', 'used', 'used'],
  );
  assert.match((await alice.ok('list-identities', unlocked)).out, /^heron +1 +3 +3 +0 +SURBAddress$/m);
  await alice.ok('change-passphrase', { passphrase: `${PASSPHRASE}\nnew one` });
  await alice.ok('forget-identity heron', { passphrase: 'new one' });
  assert.equal((await alice.try('decode', { input: mails[0], passphrase: 'new one' })).code, 65);
  await bob.ok('forget-contact heron', unlocked);
  assert.deepEqual(await bob.json('list-contacts', unlocked), []);
});

test('fragments: count, deliver, list, reassemble and purge', async () => {
  const [me, to, input] = [user(), freshAddress(), randomBytes(40_000)];
  for (const command of [`count-packets -t ${to}`, 'count-surbs', 'count-packets --reply'])
    assert.equal((await me.ok(`${command} --status-fd 2`, { input })).err, '[MIXMINION:] COUNT_PACKETS 3\n');
  await me.ok(`send -t ${to} --deliver-fragments`, { input });
  const mails = await net.receive(to, 3);
  assert.match((await me.ok('decode -o out', { input: mails[0], ...unlocked })).err, /1 of 2 fragments/);
  const [{ messageId }] = await me.json('list-fragments', unlocked);
  assert.equal((await me.try(`reassemble ${messageId}`, unlocked)).code, 65);
  assert.deepEqual((await me.ok('decode', { input: mails[2], ...unlocked })).bytes, input);
  await me.ok(`reassemble -P -o out ${messageId}`, unlocked);
  assert.deepEqual(
    [readFileSync(join(me.home, 'out')), await me.json('list-fragments', unlocked)],
    [input, []],
  );
  await me.ok('decode', { input: mails[1], ...unlocked });
  assert.match((await me.ok(`purge-fragments ${messageId}`, unlocked)).err, /1 message/);
});

test('list-servers, update-servers, ping, preview, version and elisp-dir', async () => {
  const me = user();
  assert.equal((await me.try('list-servers -D no')).code, 69);
  assert.match((await me.ok('update-servers')).err, /5 remailers/);
  assert.match(
    (await me.ok('list-servers -r -D no')).out,
    /^Alder:relay\t\(ok\)\nBirch.*\nCedar:mbox smtp relay frag\t\(ok\)\n/,
  );
  assert.match(
    (await me.ok('list-servers -F server:contact,hostname -s ; -T Elm')).out,
    /^Elm:[\d-]+ to [\d-]+;elm@example.org;127.0.0.1\n$/,
  );
  assert.equal(
    (await me.ok('list-servers -J Alder Elm')).out,
    'Alder: relay                (ok)\nElm:   mbox smtp relay frag (ok)\n',
  );
  assert.equal((await me.ok('list-servers -c -F status Elm')).out, 'Elm:\n  (ok)\n');
  assert.equal((await me.ok('list-servers -C -F status Elm')).out, 'Elm:\n    status:(ok)\n');
  assert.equal((await me.json('list-servers -R')).length, 5);
  assert.match((await me.ok('list-servers --list-features')).out, /^caps\n[^]*^Server:Contact$/m);
  assert.equal((await me.ok('ping Alder birch')).out, 'Alder is up.\nBirch is up.\n');
  assert.equal(
    (await me.ok('preview -t a@example.org --subject Hi', { input: 'text' })).out,
    'Subject: Hi\n\ntext',
  );
  assert.equal((await me.ok('version')).out, 'mixminion 0.1.0\n');
  assert.ok(existsSync(join((await me.ok('elisp-dir')).out.trim(), 'mixminion.el')));
});

test('failures have sysexits codes, and no stack trace', async () => {
  const me = user();
  await me.ok('generate-surb', unlocked);
  const cases = [
    ['sned', 64],
    ['send --colour', 64],
    ['send', 64],
    ['send -t nobody', 64],
    ['list-servers -F colour', 64],
    ['decode', 65],
    ['decode -i missing', 66],
    ['send -t a@b -P Alder,Birch', 69],
    ['generate-surb', 77],
    ['generate-surb --passphrase-fd 0', 77],
    ['version -f missing', 0],
    ['flush -f missing', 78],
  ];
  for (const [line, code] of cases) {
    const result = await me.try(line, { input: 'text\n' });
    assert.equal(result.code, code, `${line}: ${result.err}`);
    assert.doesNotMatch(result.err, /\n +at /);
  }
});

test('list-contacts in each format keeps names inert, and an alias reaches its contact', async () => {
  const [me, to, name] = [user(), freshAddress(), '=cmd|"x",`id` é'];
  await me.ok(['import-surbs', '--contact', name], {
    input: (await me.ok(`generate-surb -t ${to}`, unlocked)).out,
    ...unlocked,
  });
  assert.match(
    (await me.ok('list-contacts --format=csv', unlocked)).out,
    /^name,.*\n"'=cmd\|""x"",`id` é",,1,[\d-]+\n$/,
  );
  assert.equal(JSON.parse((await me.ok('list-contacts CMD --format=json', unlocked)).out)[0].name, name);
  assert.equal((await me.ok('list-contacts nobody', unlocked)).out, '');
  const [, address] = /^alias cmd-x-id-é <([\w=]+@contact\.invalid)>\n$/.exec(
    (await me.ok('list-contacts --format=mutt-alias', unlocked)).out,
  );
  await me.ok('sendmail -t', { input: `To: ${address}\n\nby alias\n`, ...unlocked });
  assert.equal((await me.ok('decode', { input: (await net.receive(to))[0], ...unlocked })).out, 'by alias\n');
});

test('sendmail and mixmaster front a Type III network', async () => {
  const [me, to, other] = [user(), freshAddress(), freshAddress()];
  const input = `From: real@home.example\nTo: ${to}\nContent-Type: multipart/alternative; boundary=b\n\n--b\n\n*hi*\n.\nmore\n--b\nContent-Type: text/html\n\n<b>hi</b>\n--b--\n`;
  assert.equal((await me.ok(`sendmail -t -i -oi -oem -f real@home.example -- ${other}`, { input })).err, '');
  for (const [mail] of [await net.receive(to), await net.receive(other)]) {
    assert.match(
      (await me.ok('decode', { input: mail })).out,
      /multipart\/alternative[^]*\*hi\*\n\.\nmore[^]*<b>hi<\/b>/,
    );
    assert.doesNotMatch(mail, /home\.example/);
  }
  assert.match(
    (await me.ok('mixmaster -T')).out,
    /^Alder \S+ [0-9a-f]{32} \S+ MC .*\n.*\nCedar \S+ \S+ \S+ C /,
  );
  assert.match((await me.ok('mixmaster -v -m -l *,Elm', { input })).err, /Path: \w+, Elm\n/);
  await net.receive(to);
});

test('doctor says what to do', async () => {
  const healthy = await user().json('doctor');
  assert.deepEqual(
    healthy.filter(({ level }) => level !== 'ok').map(({ check }) => check),
    ['directory'],
  );
  const careless = user();
  await run('chmod', ['755', careless.home]);
  assert.match((await careless.try('doctor')).out, /problem +permissions .*chmod go-rwx/);
  const broken = await user(homeWith('[Network]\nTimeout: x\n')).try('doctor');
  assert.deepEqual([broken.code, /problem +settings .*mixminionrc:2/.test(broken.out)], [78, true]);
});

test('completion offers commands and their flags', needs('zsh'), async () => {
  const script = async (shell) => (await succeeds(['completion', shell])).out;
  const bash = async (line) =>
    (
      await run('bash', [
        '-c',
        `${await script('bash')}\nCOMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]}-1)); _mixminion; echo "\${COMPREPLY[*]}"`,
      ])
    ).out;
  assert.equal(await bash('mixminion list-s'), 'list-selftests list-surbs list-servers\n');
  assert.equal(await bash('mixminion pool --sw'), '--swap-at\n');
  assert.equal(await bash('mixminion dir imp'), 'import-new\n');
  const zsh = await run('zsh', [
    '-fc',
    `compdef() { :; }; compadd() { print -l -- "$@"; }\n${await script('zsh')}\nwords=(mixminion dir initialize --); CURRENT=4; _mixminion`,
  ]);
  assert.match(zsh.out, /^--probe-port$/m);
});

test('testnet resumes with the same keys and ports', async (t) => {
  const folder = temporaryFolder();
  const descriptors = [];
  for (const round of [1, 2]) {
    const running = await daemon(['testnet', '--dir', folder, '--nodes', '3']);
    t.after(() => running.stop());
    assert.match(running.out, /no anonymity[^]*\nready/);
    descriptors.push(readFileSync(join(folder, 'nodes/Cedar/current-desc'), 'utf8'));
    await succeeds(['send', '--home', join(folder, 'client'), '-t', 'bob@example.org'], { input: 'hello' });
    await eventually(() => mailIn(join(folder, 'Maildir')).length === round, 'mail');
    assert.deepEqual(await running.stop('SIGINT'), [0, null]);
  }
  assert.equal(descriptors[0], descriptors[1]);
});
