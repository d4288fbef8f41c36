import { CONVERSATIONS } from '../../operations/conversations.js';
import { KEYRING } from '../../operations/keyring.js';
import { NETWORKS } from '../../operations/networks.js';
import { NEWS } from '../../operations/news.js';
import { network, path } from '../../operations/operation.js';
import * as kind from '../../operations/parameters.js';
import { optional, required, text, toggle, type Parameter } from '../../operations/parameters.js';
import { READING } from '../../operations/reading.js';
import { CAUTION, CONTENT, MESSAGE, SENDING } from '../../operations/sending.js';
import { SETUP } from '../../operations/setup.js';
import type { ServerOptions } from '../../server/stdio.js';
import { actionsIn, withCommon, type ShellCommand } from '../command.js';
import { DAEMON_DOCTORS } from '../operator/commands.js';
import { COMMON, config, hops, input, json, output, type CommonOptions } from '../options.js';

// An operation brings its parameters and their flags. What stands here is what only the command line has.

const sending = actionsIn(() => import('./sending.js'));
const reading = actionsIn(() => import('./reading.js'));
const identities = actionsIn(() => import('./identities.js'));
const remailers = actionsIn(() => import('./remailers.js'));
const conversations = actionsIn(() => import('./conversations.js'));
const inbox = actionsIn(() => import('./inbox.js'));
const news = actionsIn(() => import('./news.js'));
const timing = actionsIn(() => import('./timing.js'));
const mailers = actionsIn(() => import('./mailers.js'));
const setup = actionsIn(() => import('./setup.js'));

const define = withCommon(COMMON);

const BODY = {
  hops,
  input: input('the body'),
  binary: { ...toggle('keep the bytes of the body, even if it is text', '--binary'), conflicts: 'charset' },
  swapAt: optional(kind.count, 'the number of hops in the first leg', '--swap-at <n>'),
};

const SEND = {
  ...BODY,
  replyBlock: optional(
    kind.strings,
    'answer through the reply blocks in this file',
    '-R, --reply-block <file>',
  ),
  replyBlockFd: optional(kind.count, 'read reply blocks from here', '--reply-block-fd <fd>'),
};

const COUNT = {
  ...MESSAGE,
  ...BODY,
  asReply: text('count the message as a reply, as without --to', '-R, --reply-block [file]'),
  reply: toggle('the same', '--reply'),
};

const SURB_OUTPUT = {
  hops,
  output,
  binary: toggle('write them without armor', '-b, --binary'),
  force: toggle('write binary data to a terminal', '-F, --force'),
};

const SETUP_QUESTIONS = {
  yes: toggle('ask nothing, and contact the hosts', '-y, --yes'),
  tor: optional(kind.flagOrNever, '', {
    '--tor': 'insist on a Tor of this machine',
    '--no-tor': 'do without it',
  }),
  socksProxy: { ...text('use this proxy', '--socks-proxy <address:port>'), conflicts: 'tor' },
  testTo: text('then send a test message to this address of yours', '--test-to <address>'),
};

const SERVER_LIST = {
  names: optional(kind.strings, 'only these', '[server...]'),
  R: toggle('the same as -r, as the original once had it', '-R'),
  listFeatures: toggle('list what -F can show', '--list-features'),
  feature: optional(kind.strings, 'what to show (default: caps,status)', '-F, --feature <features>'),
  justify: toggle('line the columns up', '-J, --justify'),
  withTime: toggle('show the period that each line holds for', '-T, --with-time'),
  collapse: optional(kind.flagOrNever, 'show each key period apart', '--no-collapse'),
  separator: text('put this between features (default: a tab)', '-s, --separator <text>'),
  cascade: toggle('put each nickname on a line of its own', '-c, --cascade'),
  cascadeFeatures: toggle('put each feature on a line of its own', '-C, --cascade-features'),
  json,
};

const CONTACT_FORMAT = kind.choice({ plain: 'plain', json: 'json', csv: 'csv', 'mutt-alias': 'mutt-alias' });

const recipients = optional(kind.strings, 'the recipients', '[address...]');

const MIXMASTER = {
  ...CONTENT,
  ...CAUTION,
  recipients,
  typeList: toggle('list the remailers', '-T, --type-list'),
  mail: toggle('send the mail on standard input', '-m, --mail'),
  chain: text('the remailers to use, such as "*,*,alpha"', '-l, --chain <chain>'),
  copies: { ...MESSAGE.copies, shell: '-c, --copies <n>' },
  network,
};

const ignored = (flag: string): Parameter<string> => text('accepted and ignored', flag);

const SENDMAIL = {
  ...CONTENT,
  recipients,
  config: { ...config, shell: '--config <file>' },
  readsRecipients: toggle('take recipients from To, Cc and Bcc too', '-t'),
  i: toggle('accepted; a lone dot never ends the mail', '-i'),
  o: ignored('-o <option>'),
  f: ignored('-f <sender>'),
  F: ignored('-F <name>'),
  B: ignored('-B <type>'),
  N: ignored('-N <notify>'),
  R: ignored('-R <return>'),
  nym: text('one of your nyms to send as', '--nym <address>'),
  ...CAUTION,
  path,
  network,
};

const SERVER = {
  eval: text('answer this one request', '--eval <form>'),
  commands: toggle('list the requests', '--commands'),
  json: toggle('speak JSON, an object a line', '--json'),
};

/** A word that starts as a short flag does is that flag, unless it names a field. */
const NEGATED_TERM = /^-([^-fvQDh]|(from|date|has):)/;

const ATTACHMENT = {
  conversation: required(kind.string, 'the id of a conversation', '<id>'),
  letter: text('only those of this letter', '[letter]'),
  index: optional(kind.count, 'only the one with this number', '[number]'),
  directory: text('the folder to save into; by default this one', '-d, --directory <folder>'),
  output: {
    ...text('write the only one to this file; - is standard output', '-o, --output <file>'),
    conflicts: 'directory',
  },
};

const files = optional(kind.strings, 'by default standard input', '[file...]');
const serverKeyFile = text("a PGP nym server's public key", '--server-key <file>');

const NYM = [
  define('create', NEWS['create-nym'], { hops, serverKeyFile }, news('createNym')),
  define('modify', NEWS['modify-nym'], { hops, serverKeyFile }, news('modifyNym')),
  define('confirm', NEWS['confirm-nym'], { hops }, news('confirmNym')),
  define('delete', NEWS['delete-nym'], { hops }, news('deleteNym')),
  define('list', NEWS['list-nyms'], { json }, news('listNyms')),
];

/** Given a daemon's settings, it checks that daemon. */
async function doctor(options: CommonOptions): Promise<void> {
  const role = (await import('./remailers.js')).roleOfSettings(options.config);
  if (role === 'client') await remailers('doctor')(options);
  else await DAEMON_DOCTORS[role](options);
}

async function serve(options: CommonOptions & ServerOptions): Promise<void> {
  const { serve } = await import('../../server/stdio.js');
  process.exitCode = await serve({ ...options, download: options.downloadDirectory });
}

export const CLIENT_COMMANDS: Record<string, ShellCommand[]> = {
  'First:': [define('setup', SETUP.setup, SETUP_QUESTIONS, setup('setup'))],
  'Sending:': [
    define('send', SENDING.send, SEND, sending('send')),
    define(
      'queue pool',
      { ...SENDING.send, doc: 'Queue a message, to leave with flush.' },
      SEND,
      sending('queue'),
    ),
    define('preview', SENDING.preview, SEND, sending('preview')),
    define(
      'count-packets count-surbs',
      'count the packets or reply blocks that a message takes',
      COUNT,
      sending('countPackets'),
    ),
    define('flush', SENDING.flush, {}, sending('flush')),
    define('inspect-queue list-queue', SENDING['list-queue'], { json }, sending('listQueue')),
    define('clean-queue', SENDING['clean-queue'], {}, sending('cleanQueue')),
    define(
      'agent',
      'keep the schedule, send what was held back, and download lists and bundles',
      { printUnit: toggle('print a systemd user unit that runs it', '--print-unit') },
      timing('agent'),
    ),
    define(
      'selftest',
      SENDING.selftest,
      {
        hops,
        maildir: SENDING['list-selftests'].parameters.maildir,
        wait: text('how long to watch for it (default: 10 minutes)', '--wait <time>'),
      },
      timing('selfTest'),
    ),
    define(
      'list-selftests',
      SENDING['list-selftests'],
      { input: text('a mail that may be one; - for standard input', '-i, --input <file>'), json },
      timing('listSelfTests'),
    ),
  ],
  'Reading:': [
    define('decode', READING['decode-reply'], { input: input('the mail'), output }, reading('decode')),
    define('fetch', NEWS.fetch, {}, news('fetchMail')),
    define('list-fragments', READING['list-fragments'], { json }, reading('listFragments')),
    define(
      'reassemble',
      READING.reassemble,
      { output, purge: toggle('erase the fragments afterwards', '-P, --purge') },
      reading('reassemble'),
    ),
    define('purge-fragments', READING['purge-fragments'], {}, reading('purgeFragments')),
  ],
  'Conversations:': [
    {
      ...define('list-conversations inbox', CONVERSATIONS['list-conversations'], { json }, inbox('list')),
      dashed: NEGATED_TERM,
    },
    define(
      'read-conversation',
      CONVERSATIONS['read-conversation'],
      { letter: text('write the body of this letter alone, as it is', '--letter <id>'), output, json },
      inbox('read'),
    ),
    define('read-attachment', 'save attachments, under safe names', ATTACHMENT, inbox('saveAttachments')),
    {
      ...define(
        'tag tag-conversations',
        CONVERSATIONS['tag-conversations'],
        {
          words: required(
            kind.strings,
            '+TAG adds a tag, -TAG removes one, and the others are ids',
            '<word...>',
          ),
          json,
        },
        inbox('tag'),
      ),
      dashed: /^-[^-]./su,
    },
    define(
      'public-key',
      KEYRING['public-key'],
      {
        importPassphraseFd: optional(
          kind.count,
          'read the passphrase of that file from here',
          '--import-passphrase-fd <fd>',
        ),
        output,
        json,
      },
      identities('publicKey'),
    ),
    define('send-waiting', CONVERSATIONS['send-waiting'], { hops }, conversations('sendWaiting')),
    define('resend', CONVERSATIONS.resend, { hops }, conversations('resend')),
    define('restock', CONVERSATIONS.restock, { hops }, conversations('restock')),
    define(
      'keep-open',
      CONVERSATIONS['keep-open'],
      { conversation: text('its id; without one, renew a conversation that is due', '[id]') },
      conversations('keepOpen'),
    ),
    define('verify-conversation', CONVERSATIONS['verify-conversation'], {}, conversations('verify')),
    define('rename-conversation', CONVERSATIONS['rename-conversation'], {}, conversations('rename')),
    define(
      'export-conversations',
      CONVERSATIONS['export-conversations'],
      { output },
      conversations('exportMbox'),
    ),
    define('forget-conversation', CONVERSATIONS['forget-conversation'], {}, conversations('forget')),
    define(
      'save-draft',
      CONVERSATIONS['save-draft'],
      { input: input('the text') },
      conversations('saveDraft'),
    ),
    {
      ...define('list-drafts', CONVERSATIONS['list-drafts'], { json }, inbox('listDrafts')),
      dashed: NEGATED_TERM,
    },
    define('read-draft', CONVERSATIONS['read-draft'], { output }, conversations('readDraft')),
    define('forget-draft', CONVERSATIONS['forget-draft'], {}, conversations('forgetDraft')),
  ],
  'Reply blocks and identities:': [
    define(
      'generate-surb generate-surbs',
      KEYRING['generate-surb'],
      SURB_OUTPUT,
      identities('generateSurbs'),
    ),
    define(
      'inspect-surb inspect-surbs',
      'describe the reply blocks in files',
      { files, json },
      identities('inspectSurbs'),
    ),
    define(
      'list-surbs',
      { ...KEYRING['list-surbs'], doc: 'List the reply blocks issued and held.' },
      { json },
      identities('listSurbs'),
    ),
    define(
      'import-surbs',
      KEYRING['import-surbs'],
      { files, input: input('a file that holds them') },
      identities('importSurbs'),
    ),
    define(
      'list-contacts',
      KEYRING['list-contacts'],
      { format: optional(CONTACT_FORMAT, 'how to print them', '--format <format>'), json },
      identities('listContacts'),
    ),
    define('forget-contact', KEYRING['forget-contact'], {}, identities('forgetContact')),
    define('list-identities', KEYRING['list-identities'], { json }, identities('listIdentities')),
    define('modify-identity', KEYRING['modify-identity'], {}, identities('modifyIdentity')),
    define('forget-identity', KEYRING['forget-identity'], {}, identities('forgetIdentity')),
    define('change-passphrase', KEYRING['change-passphrase'], {}, identities('changePassphrase')),
  ],
  'Nyms:': [{ ...define('nym', 'keep an address at a nym server', {}), subcommands: NYM }],
  'Remailers:': [
    define('list-networks', NETWORKS['list-networks'], { json }, remailers('listNetworks')),
    define('list-servers', NETWORKS['list-servers'], SERVER_LIST, remailers('listServers')),
    define('update-servers', NETWORKS['update-servers'], {}, remailers('updateServers')),
    define(
      'import-server',
      NETWORKS['import-server'],
      { files: required(kind.strings, 'files of descriptors', '<file...>') },
      remailers('importServers'),
    ),
    define(
      'ping',
      'check that remailers answer',
      { names: required(kind.strings, 'their nicknames', '<server...>') },
      remailers('ping'),
    ),
    define('doctor', 'check the set-up, and say what to do', { json }, doctor),
  ],
  'For editors and mailers:': [
    define('server', 'serve an editor on standard input and output; see mixminion-server(1)', SERVER, serve),
    define('mixmaster', "answer Mutt's calls of Mixmaster", MIXMASTER, mailers('mixmaster')),
    define('sendmail', 'send the mail on standard input, for any mailer', SENDMAIL, mailers('sendmail')),
  ],
};
