import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildProgram } from '../../dist/cli-modules/program.js';
import { readAuthoritySettings } from '../../dist/config/authority-settings.js';
import { readClientSettings } from '../../dist/config/client-settings.js';
import { readNymServerSettings } from '../../dist/config/nymserver-settings.js';
import { readRemailerSettings } from '../../dist/config/remailer-settings.js';
import { SettingsFile } from '../../dist/config/settings-file.js';
import { COMMANDS } from '../../dist/server/commands.js';
import { keyword } from '../../dist/sexp/printer.js';
import { needs, ROOT, temporaryFolder } from '../support/basics.js';
import { entriesOf, flagsFor, flagsIn } from '../support/manual-entries.js';
import { sharedTestnet } from '../support/network.js';
import { run, succeeds } from '../support/program.js';

const page = (name) => readFileSync(join(ROOT, name), 'utf8');
const mentions = (text, word) => new RegExp(`(?<![\\w-])${word}(?![\\w-])`).test(text);
const settings = (text) => new SettingsFile('rc', Buffer.from(text));

test('the manual pages pass mandoc, and the Emacs manual makeinfo', needs('mandoc', 'texinfo'), async () => {
  const folder = join(ROOT, 'man');
  const lint = await run('mandoc', ['-Tlint', ...readdirSync(folder)], { cwd: folder });
  assert.deepEqual([lint.out, lint.code], ['', 0]);
  const info = await run('makeinfo', [
    '-o',
    join(temporaryFolder(), 'info'),
    join(ROOT, 'elisp/mixminion.texi'),
  ]);
  assert.deepEqual([info.err, info.code], ['', 0]);
});

/** Each page of commands, with the passage that holds for all of them. */
const COMMON_OPTIONS = {
  'man/mixminion.1': /^\.Sh COMMON OPTIONS\n[^]*?^\.Sh/m,
  'man/mixminiond.8': /^Every command takes\n[^]*?^\.S[hs]/m,
  'man/mixminion-nymserver.8': /^Every command takes\n[^]*?^\.Bl/m,
};

/** The commands that have no entry, and the flags that are neither common nor in their command's entry. */
function undocumented(textOf) {
  const pages = Object.entries(COMMON_OPTIONS).map(([name, common]) => ({
    entries: entriesOf(textOf(name)),
    common: flagsIn(common.exec(textOf(name))[0]),
  }));
  const gapsOf = (command, names) => {
    const [name] = names;
    // A group, such as `dir`, has no entry but those of its commands.
    const heads = (one) => (entry) => entry.commands.some((head) => `${head} `.startsWith(`${one} `));
    const { entries, common } = pages.find((one) => one.entries.some(heads(name))) ?? pages[0];
    const documented = [...common, ...flagsFor(name, entries)];
    const flags = command.options.flatMap(({ short, long }) => [short, long]).filter(Boolean);
    return [
      ...names.filter((one) => !entries.some(heads(one))),
      ...flags.filter((flag) => !documented.includes(flag)).map((flag) => `${name} ${flag}`),
      ...gapsUnder(command, `${name} `),
    ];
  };
  const gapsUnder = ({ commands }, prefix) =>
    commands.flatMap((one) =>
      gapsOf(
        one,
        [one.name(), ...one.aliases()].map((name) => prefix + name),
      ),
    );
  return gapsUnder(buildProgram(), '');
}

test('every command is in a manual page, with each of its flags', () => {
  assert.deepEqual(undocumented(page), []);
});

test("a flag in another command's entry does not count, unless the entry refers there", () => {
  const without = (text) => undocumented((name) => page(name).replace(text, ''));
  assert.deepEqual(without(/(?<=forget-conversation) Oo Fl -letter Ar letter Oc/), [
    'forget-conversation --letter',
  ]);
  assert.deepEqual(without(/(?<=dir list) Op Fl -json/), ['dir list --json']);
  assert.deepEqual(without('.It Fl -swap-at Ar n\n').sort(), [
    'count-packets --swap-at',
    'preview --swap-at',
    'queue --swap-at',
    'send --swap-at',
  ]);
});

test('every request is in the manual page of the protocol, with its parameters', () => {
  const entries = page('man/mixminion-server.1')
    .split('.Sh COMMANDS')[1]
    .split(/^\.It Ic (?=\w)/m);
  for (const [name, { parameters }] of COMMANDS) {
    const entry =
      entries.find((text) => text.split(/\s/)[0] === (name === 'preview' ? 'send' : name)) ??
      assert.fail(name);
    assert.deepEqual(
      Object.keys(parameters)
        .map(keyword)
        .filter((word) => !mentions(entry, word)),
      [],
      name,
    );
  }
});

test('every setting is in a manual page, and the examples load', () => {
  const files = [
    ['mixminionrc.5', readClientSettings, /^\.Bd -literal\n([^]*?)^\.Ed/m.exec(page('man/mixminionrc.5'))[1]],
    [
      'mixminiond.conf.5',
      readRemailerSettings,
      '[Server]\nNickname: A\nContact-Email: a\n[Incoming/MMTP]\nHostname: a',
    ],
    ['mixminiond.conf.5', readAuthoritySettings, '[Directory]\nHostname: a'],
    [
      'mixminion-nymserver.8',
      readNymServerSettings,
      /^(\[Nyms\]\n[^]*?)^\.Ed/m.exec(page('man/mixminion-nymserver.8'))[1],
    ],
  ];
  for (const [name, read, text] of files) {
    const file = settings(text);
    read(file);
    const effective = [...file.known]
      .filter(([section]) => !/Host|Pinging|Via-Mixmaster/.test(section))
      .flatMap(([, keys]) => keys);
    assert.deepEqual(
      effective.filter((key) => !mentions(page(`man/${name}`), key)),
      [],
    );
  }
});

test('every option and entry point of the Lisp is in its manual', () => {
  const lisp = readdirSync(join(ROOT, 'elisp'))
    .filter((name) => name.endsWith('.el'))
    .map((name) => page(`elisp/${name}`))
    .join('');
  const names = [...lisp.matchAll(/^(?:\(defcustom|;;;###autoload\n\(defun) (\S+)/gm)].map(
    ([, name]) => name,
  );
  assert.ok(names.length > 30);
  assert.deepEqual(
    names.filter((name) => !mentions(page('elisp/mixminion.texi'), name)),
    [],
  );
});

test("the examples in the protocol's manual page are true", async () => {
  const net = await sharedTestnet();
  const examples = [
    ...page('man/mixminion-server.1')
      .replaceAll('\\en', '\\n')
      .matchAll(/^-> (.*)\n<- (.*)/gm),
  ];
  const { bytes } = await succeeds(['server', '--home', net.home], {
    input: examples.map(([, request]) => request).join('\n'),
  });
  const replies = bytes
    .toString('latin1')
    .split(/\xfe\w+\xff/)
    .filter((frame) => frame && !frame.startsWith('(:progress'));
  assert.deepEqual([replies.length, examples.length], [8, 8]);
  for (const [at, [, , answer]] of examples.entries()) {
    assert.match(replies[at], new RegExp(`^${answer.replace(/[()]/g, '\\$&').replaceAll('...', '[^]*')}\n$`));
  }
});
