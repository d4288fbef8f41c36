import assert from 'node:assert/strict';
import { homedir, hostname } from 'node:os';
import { test } from 'node:test';
import { readClientSettings } from '../../dist/config/client-settings.js';
import { readRemailerSettings } from '../../dist/config/remailer-settings.js';
import { SettingsFile } from '../../dist/config/settings-file.js';
import { mayAccept, mayDial } from '../../dist/net/address-policy.js';
import { DAY, refusal } from '../support/basics.js';

const client = (text) => readClientSettings(new SettingsFile('/etc/rc', Buffer.from(text)));
const remailer = (text) => readRemailerSettings(new SettingsFile('/etc/conf', Buffer.from(text)));

const ORIGINAL = `# In the original's manner
[Host]
ShredCommand: /usr/bin/shred -uz
TrustedUser: root
[User]
UserDir = ~/mix
[Security]
SURBAddress me@example.org
SURBLifetime: 2 weeks
ForwardPath: ?,?,
    Birch:?,Cedar
BlockServers: Alder, Elm
BlockServers: Fir
[Network]
Timeout: 1.5 min
[DirectoryServers]
ServerURL: http://directory.example.org/d.gz
`;

test("the original's mixminionrc loads, however it was saved", () => {
  const settings = client(ORIGINAL);
  assert.deepEqual(
    [
      settings.userDir,
      settings.surbAddress,
      settings.surbLifetime,
      settings.forwardPath,
      settings.blocked.servers,
      settings.timeout,
    ],
    [`${homedir()}/mix`, 'me@example.org', 14 * DAY, '?,?, Birch:?,Cedar', ['alder', 'elm', 'fir'], 90],
  );
  const saved = [
    `\ufeff${ORIGINAL}`,
    ORIGINAL.replaceAll('\n', '\r\n'),
    ORIGINAL.replaceAll('\n', '\r'),
    Buffer.from(`\ufeff${ORIGINAL}`, 'utf16le'),
    ORIGINAL.replace(/^\[?\w+/gm, (key) => key.toUpperCase()),
    ORIGINAL.replace(/^(?!\[)/gm, '\t'),
  ];
  for (const text of saved) assert.deepEqual(client(text), settings);
});

test('comments and quotes are read as meant, and an empty value is the default', () => {
  const dressed = ORIGINAL.replace(/^(\w+(?::| =)) (.*[^,\n])$/gm, `$1 "$2"  # it's so`);
  assert.notEqual(dressed, ORIGINAL);
  assert.deepEqual(client(dressed), client(ORIGINAL));
  assert.deepEqual(
    client('[Network]\nTimeout:\nSocksProxy: # none\n[Security]\nBlockExits: ""\nSURBPath:'),
    client(''),
  );
  const route = (lines) => client(`[Mixmaster]\nKeyring: '/a #1' # b\n${lines}`).mixmaster;
  const {
    keyrings,
    route: { server },
  } = route(`SMTPServer: "a:587"\nSMTPUser: o'neil # me\nSMTPPassword: "p" #1`);
  assert.deepEqual([keyrings[0].pathname, server.login], ['/a%20%231', { user: "o'neil", pass: '"p" #1' }]);
  for (const [line, words] of [
    ['"/bin/mail -t" # x', ['/bin/mail', '-t']],
    ['"/my bin/mail"', ['/my bin/mail']],
    ['a "#b" "c"', ['a', '#b', 'c']],
  ])
    assert.deepEqual(route(`SendmailCommand: ${line}`).route.command, words);
  assert.equal(remailer(`${MINIMAL}[Server]\nComments: "We are" #1`).comments, '"We are" #1');
});

test('a mistake names the file, the line and the fix', () => {
  const cases = [
    ['[Network]\nSoksProxy: 127.0.0.1:9050', /^\/etc\/rc:2: .*Did you mean SocksProxy/],
    ['[Security]\n\nSocksProxy: 127.0.0.1:9050', /:3: .*Move it to \[Network\]/],
    ['[Netwrok]\nTimeout: 1 min', /:1: .*Did you mean Network/],
    ['[Network]\nTimeout: soon', /:2: .*"30 minutes"/],
    ['[Network]\nTimeout: 1 min\nTimeout: 2 min', /:3: .*already set on line 2/],
    ['[Network]\nSocksProxy: tor.example.org:9050', /:2: .*numeric address/],
    ['[User]\nUserDir: /tmp\n  SocksProxy: 127.0.0.1:9050', /Remove its indent/],
    ['Timeout: 1 min', /:1: .*before any section/],
    ['[Security]\nForwardPath: A,,B', /:2: ForwardPath/],
    ['[DirectoryServers]\nFingerprint: ABC', /:2: .*40 hexadecimal/],
    ['[Mixmaster]\nSMTPServer: localhost', /needs Keyring/],
    ['[Server]\nNickname: Alder', /server-start -f/],
  ];
  for (const [text, message] of cases) assert.throws(() => client(text), refusal('bad-config', message));
});

const MINIMAL =
  '[Server]\nNickname: Alder\nContact-Email: a@example.org\n[Incoming/MMTP]\nHostname: mix.example.org\n';

test("the original's mixminiond.conf loads, with a warning for keys without effect", () => {
  const settings = remailer(`${MINIMAL}Enabled: yes
[Server]
Homedir: /srv/minion
Mode: relay
EchoMessages: yes
MixAlgorithm: Cottrell
MixPoolRate: 70%
MaxBandwidth: 32K
[Outgoing/MMTP]
Retry: every 1 hour for 1 day, every 7 hours for 5 days
[Delivery/SMTP]
Enabled: yes
ReturnAddress: nobody@example.org
SendmailCommand: "/opt/my mail/sendmail" -i -t
MaximumSize: .5 MB
Message: One line,
   and another.
`);
  assert.deepEqual(
    [settings.identityFile, settings.mix.algorithm, settings.bandwidth],
    ['/srv/minion/keys/identity.key', 'dynamic', 32768],
  );
  assert.deepEqual(settings.outgoing.retry, [...Array(24).fill(3600), ...Array(17).fill(7 * 3600)]);
  assert.deepEqual(
    [settings.smtp.route.command, settings.smtp.maxSize, settings.smtp.notice],
    [['/opt/my mail/sendmail', '-i', '-t'], 524288, 'One line, and another.'],
  );
  assert.deepEqual(settings.warnings, ['/etc/conf:10: EchoMessages has no effect here.']);
  assert.equal(remailer(MINIMAL).mix.algorithm, 'binomial');
  assert.throws(
    () => remailer(`${MINIMAL}[Delivery/SMTP]\nEnabled: yes`),
    refusal('bad-config', /needs ReturnAddress/),
  );
});

test('the rest of what the original allows loads too, and senseless ranges do not', () => {
  const settings = remailer(`[Server]
Nickname: Alder
Contact-Email: a@example.org
EncryptIdentityKey: no
EncryptPrivateKey: no
ModulePath: /usr/lib/minion
LogLevel: NEVER
[Pinging]
Enabled: yes
RetainData: 30 days
[Incoming/MMTP]
ListenIP6: ::1
[Outgoing/MMTP]
Allow: 10.0.0.0 / 255.0.0.0 48000 - 48100
[Delivery/SMTP]
Enabled: yes
Advertise: no
ReturnAddress: nobody@example.org
MaximumSize: 100M
`);
  assert.deepEqual(
    [settings.incoming.host, settings.smtp.advertised, settings.smtp.maxSize],
    [hostname().toLowerCase(), false, 40 << 20],
  );
  assert.ok(mayDial(settings.outgoing.rules, '10.1.1.1', 48100));
  assert.match(settings.warnings.join(), /lowered to 40 MB.*no Hostname/);
  assert.deepEqual(
    client('[DirectoryServers]\nMaxSkew: 10 minutes\nAllowOldDirectoryFormat: yes'),
    client(''),
  );
  for (const [line, message] of [
    ['Allow: * 50-40', /ports/],
    ['Allow: * 50-9999999', /ports/],
    ['Retry: every 30 minutes', /with an end/],
  ])
    assert.throws(() => remailer(`${MINIMAL}[Outgoing/MMTP]\n${line}`), refusal('bad-config', message));
  const hidden = `${MINIMAL.replace(/Hostname.*/, '')}[Outgoing/MMTP]\nSocksProxy: 127.0.0.1`;
  assert.throws(() => remailer(hidden), refusal('bad-config', /needs Hostname/));
});

const rules = (text) => remailer(`${MINIMAL}[Outgoing/MMTP]\n${text}`).outgoing.rules;

test('no private address is dialled unless a rule names it', () => {
  const hidden = [
    '127.0.0.1',
    '0.0.0.0',
    '10.1.2.3',
    '172.31.0.1',
    '192.168.1.1',
    '169.254.1.1',
    '100.64.0.1',
    '255.255.255.255',
  ];
  const hidden6 = ['::1', '::', 'fe80::1', 'fd00::1', '::ffff:10.0.0.1', '::ffff:7f00:1', '64:ff9b::a00:1'];
  for (const target of [...hidden, ...hidden6, 'localhost', 'a.localhost', '2130706433', '0x7f.1']) {
    assert.equal(mayDial([], target, 48099), false, target);
    assert.equal(mayDial(rules('Allow: *'), target, 48099), false, target);
  }
  for (const target of ['192.0.2.1', '2001:db8::1', 'abc.onion'])
    assert.equal(mayDial([], target, 48099), true, target);
  assert.equal(mayDial(rules('Allow: 10.0.0.0/255.0.0.0'), '10.1.2.3', 48099), true);
  assert.equal(mayDial(rules('Allow: 10.0.0.0/8'), '10.1.2.3', 25), false);
});

test('the first matching rule decides', () => {
  const list = rules('Deny: 192.0.2.7\nAllow: 192.0.2.0/24 1000-2000\nDeny: *');
  assert.deepEqual(
    [
      ['192.0.2.7', 1500],
      ['192.0.2.8', 1500],
      ['192.0.2.8', 25],
      ['198.51.100.1', 1500],
    ].map((target) => mayDial(list, ...target)),
    [false, true, false, false],
  );
  assert.deepEqual(
    ['::ffff:192.0.2.7', '192.0.2.8', '::1'].map((address) => mayAccept(list, address)),
    [false, true, false],
  );
});
