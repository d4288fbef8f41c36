import { Option, type Command } from 'commander';
import type { ServerOptions } from '../../server/stdio.js';
import { action } from '../action.js';
import {
  count,
  jsonOption,
  networkOption,
  repeated,
  withCommonOptions,
  withPathOptions,
  type CommonOptions,
} from '../options.js';

type Define = (signature: string, description: string, ...aliases: string[]) => Command;

const sending = (): Promise<typeof import('./sending.js')> => import('./sending.js');
const reading = (): Promise<typeof import('./reading.js')> => import('./reading.js');
const identities = (): Promise<typeof import('./identities.js')> => import('./identities.js');
const remailers = (): Promise<typeof import('./remailers.js')> => import('./remailers.js');
const conversations = (): Promise<typeof import('./conversations.js')> => import('./conversations.js');
const news = (): Promise<typeof import('./news.js')> => import('./news.js');
const timing = (): Promise<typeof import('./timing.js')> => import('./timing.js');
const mailers = (): Promise<typeof import('./mailers.js')> => import('./mailers.js');

function withContentOptions(command: Command): Command {
  return command
    .option('--charset <name>', 'what the text was saved in, such as windows-1252')
    .option('--scrub', 'remove the metadata of files')
    .option('--no-scrub', 'keep it, whatever ScrubAttachments says')
    .option('--real-mime', 'insist on an exit that delivers MIME as such')
    .option('--no-real-mime', 'have MIME delivered in armor');
}

function withMessageOptions(command: Command): Command {
  return withContentOptions(withPathOptions(command))
    .addOption(new Option('--binary', 'keep the bytes of the body, even if it is text').conflicts('charset'))
    .option('-t, --to <address>', 'a@b, smtp:a@b, mbox:name@Server or drop; repeatable', repeated)
    .option('-i, --input <file>', 'the body; by default standard input')
    .option('--swap-at <n>', 'the number of hops in the first leg', count)
    .option('--subject <text>', 'the subject')
    .option('--from <name>', 'a pseudonym to show')
    .option('--in-reply-to <id>', 'the id of the message answered')
    .option('--references <ids>', 'the ids of the thread')
    .option('--deliver-fragments', 'leave reassembly to the recipient')
    .option('--attach-surbs <n>', 'enclose this many reply blocks', count)
    .option('--identity <name>', 'the identity of enclosed reply blocks')
    .option('--reply-address <address>', 'where answers through enclosed blocks go')
    .option('--newsgroups <groups>', 'post to these newsgroups (Mixmaster, YAMN)')
    .option('--copies <n>', 'redundant copies (Mixmaster, YAMN)', count)
    .addOption(networkOption());
}

function withQueueOptions(command: Command): Command {
  return command
    .option('--queue', 'only queue the packets')
    .option('--no-queue', 'fail instead of leaving packets in the queue');
}

const delayOption = (): Option =>
  new Option('--delay <time>', 'hold it for a random time of up to this, such as "2 hours"');

function withSendOptions(command: Command): Command {
  return withQueueOptions(withMessageOptions(command))
    .option('-R, --reply-block <file>', 'answer through the reply blocks in this file; repeatable', repeated)
    .option('--reply-block-fd <fd>', 'read reply blocks from here', count)
    .addOption(delayOption())
    .option('--latency <time>', 'each hop holds it for a random time of up to this (Cypherpunk)')
    .option('--nym <address>', 'send as this nym of yours')
    .option('--contact <name>', "answer through this contact's stored blocks")
    .option('--conversation [id]', 'open a conversation, or write the next letter of one')
    .option('--encrypt-to <recipient>', 'seal the opening to this age key; repeatable', repeated);
}

function defineSending(define: Define): void {
  withSendOptions(define('send', 'send a message')).action(action(async () => (await sending()).send));
  withSendOptions(define('queue', 'queue a message, to leave with flush', 'pool')).action(
    action(async () => (await sending()).queue),
  );
  withSendOptions(define('preview', 'show what send would deliver')).action(
    action(async () => (await sending()).preview),
  );
  withMessageOptions(
    define('count-packets', 'count the packets or reply blocks that a message takes', 'count-surbs'),
  )
    .option('-R, --reply-block [file]', 'count the message as a reply, as without --to')
    .option('--reply', 'the same')
    .action(action(async () => (await sending()).countPackets));
  define('flush [server...]', 'offer queued packets to their first hops')
    .option('-n, --count <n>', 'at most this many, drawn at random', count)
    .action(action(async () => (await sending()).flush));
  define('inspect-queue', 'list the queued packets', 'list-queue')
    .addOption(jsonOption())
    .action(action(async () => (await sending()).listQueue));
  define('clean-queue [server...]', 'discard old queued packets')
    .option('-d, --days <n>', 'their least age (default: 60)', count)
    .addOption(new Option('--expired', 'discard the expired ones instead').conflicts('days'))
    .action(action(async () => (await sending()).cleanQueue));
  define('agent', 'keep the schedule, send what was held back, and fetch the lists daily')
    .option('--print-unit', 'print a systemd user unit that runs it')
    .action(action(async () => (await timing()).agent));
  withPathOptions(define('selftest', 'send a message to yourself, and say when it is back'))
    .option('-t, --to <address>', 'your address (default: SURBAddress)')
    .option('--maildir <folder>', 'where it will arrive (default: the Maildir setting)')
    .option('--wait <time>', 'how long to watch for it (default: 10 minutes)')
    .addOption(delayOption())
    .addOption(networkOption())
    .action(action(async () => (await timing()).selfTest));
  define('list-selftests', 'say whether and when the self-tests came back')
    .option('--maildir <folder>', 'look for them here (default: the Maildir setting)')
    .option('-i, --input <file>', 'a mail that may be one; - for standard input')
    .addOption(jsonOption())
    .action(action(async () => (await timing()).listSelfTests));
}

function defineReading(define: Define): void {
  const withOutput = (command: Command): Command =>
    command
      .option('-o, --output <file>', 'write the body here')
      .option('-F, --force', 'inflate an overcompressed message, and write binary data to a terminal');
  withOutput(define('decode', 'decode the messages in a mail or an article'))
    .option('-i, --input <file>', 'the mail; by default standard input')
    .option('-k, --keep', 'file it in its conversation')
    .option('--age-identity <file>', 'your age identity file, for a sealed opening')
    .action(action(async () => (await reading()).decode));
  define('fetch', 'download the newsgroup, and file the answers that are yours')
    .option('--offline', 'only look at what was downloaded earlier')
    .action(action(async () => (await news()).fetchArticles));
  define('list-fragments', 'list messages that came in fragments')
    .addOption(jsonOption())
    .action(action(async () => (await reading()).listFragments));
  withOutput(define('reassemble <id>', 'decode a message from its stored fragments'))
    .option('-P, --purge', 'erase the fragments afterwards')
    .option('--identity <name>', 'the identity that they came to')
    .action(action(async () => (await reading()).reassemble));
  define('purge-fragments <id...>', 'erase stored fragments').action(
    action(async () => (await reading()).purgeFragments),
  );
}

function defineConversations(define: Define): void {
  const withLetterOptions = (command: Command): Command =>
    withQueueOptions(withPathOptions(command))
      .addOption(networkOption())
      .option('--reply-address <address>', 'where answers go from now on');
  define('list-conversations [word...]', 'list the conversations, or those that hold the words', 'inbox')
    .option('--identity <name>', 'only those of this identity')
    .addOption(jsonOption())
    .action(action(async () => (await conversations()).list));
  define('read-conversation <id>', 'show the letters of a conversation')
    .option('--peek', 'leave them unread')
    .option('--letter <id>', 'write the body of this letter alone, as it is')
    .option('-o, --output <file>', 'write here')
    .addOption(jsonOption())
    .action(action(async () => (await conversations()).read));
  withLetterOptions(define('send-waiting <id>', 'send the letters that wait for reply blocks')).action(
    action(async () => (await conversations()).sendWaiting),
  );
  withLetterOptions(define('resend <id> <number>', 'send a letter again')).action(
    action(async () => (await conversations()).resend),
  );
  withLetterOptions(define('restock <id>', 'send fresh reply blocks and receipts, without text')).action(
    action(async () => (await conversations()).restock),
  );
  define('keep-open [id]', 'have reply blocks renewed in time; without an id, renew one that is due')
    .option('--stop', 'turn that off')
    .action(action(async () => (await conversations()).keepOpen));
  define('rename-conversation <id> <name>', 'give a conversation a name of your own').action(
    action(async () => (await conversations()).rename),
  );
  define('export-conversations [id...]', 'write letters as an mbox, not sealed')
    .option('-o, --output <file>', 'write it here')
    .action(action(async () => (await conversations()).exportMbox));
  define('forget-conversation <id>', 'erase a conversation, with its keys and drafts')
    .option('--letter <id>', 'erase only this letter')
    .action(action(async () => (await conversations()).forget));
  define('save-draft [id]', 'seal a text for later, and print its id')
    .option('-i, --input <file>', 'the text; by default standard input')
    .option('--subject <text>', 'what lists show')
    .action(action(async () => (await conversations()).saveDraft));
  define('list-drafts', 'list the drafts')
    .addOption(jsonOption())
    .action(action(async () => (await conversations()).listDrafts));
  define('read-draft <id>', 'write a draft as it was saved')
    .option('-o, --output <file>', 'write it here')
    .action(action(async () => (await conversations()).readDraft));
  define('forget-draft <id>', 'erase a draft').action(
    action(async () => (await conversations()).forgetDraft),
  );
}

function defineIdentities(define: Define): void {
  withPathOptions(define('generate-surb', 'make reply blocks', 'generate-surbs'))
    .option('-t, --to <address>', 'where answers go (default: SURBAddress)')
    .option('-n, --count <n>', 'how many', count)
    .option('-b, --binary', 'write them without armor')
    .option('-o, --output <file>', 'write them here')
    .option('-F, --force', 'write binary data to a terminal')
    .option('--lifetime <days>', 'days until they expire', count)
    .option('--identity <name>', 'the identity that answers come to')
    .addOption(networkOption())
    .action(action(async () => (await identities()).generateSurbs));
  define('inspect-surb [file...]', 'describe the reply blocks in files', 'inspect-surbs')
    .addOption(jsonOption())
    .action(action(async () => (await identities()).inspectSurbs));
  define('list-surbs', 'list the reply blocks issued and held')
    .option('--identity <name>', 'only those issued as this identity')
    .option('--contact <name>', 'only those held of this contact')
    .addOption(jsonOption())
    .action(action(async () => (await identities()).listSurbs));
  define('import-surbs [file...]', "store someone's reply blocks")
    .option('-i, --input <file>', 'a file that holds them; by default standard input')
    .option('--contact <name>', 'your name for that person')
    .option('--identity <name>', 'the identity that they know you by')
    .action(action(async () => (await identities()).importSurbs));
  define('list-contacts [pattern]', 'list contacts and their stock of reply blocks')
    .addOption(
      new Option('--format <format>', 'how to print them').choices(['plain', 'json', 'csv', 'mutt-alias']),
    )
    .addOption(jsonOption())
    .action(action(async () => (await identities()).listContacts));
  define('forget-contact <name>', 'erase a contact and their reply blocks').action(
    action(async () => (await identities()).forgetContact),
  );
  define('list-identities', 'list your identities')
    .addOption(jsonOption())
    .action(action(async () => (await identities()).listIdentities));
  define('forget-identity <name>', 'erase an identity, so that its replies can never be read')
    .option('--expired-only', 'erase only its expired secrets')
    .action(action(async () => (await identities()).forgetIdentity));
  define('change-passphrase', 'seal the keyring under a new passphrase').action(
    action(async () => (await identities()).changePassphrase),
  );
}

function defineNyms(define: Define): void {
  const nym = define('nym', 'keep an address at a nym server');
  const request = (change: 'create' | 'modify' | 'confirm' | 'delete', description: string): Command =>
    withQueueOptions(withPathOptions(withCommonOptions(nym.command(`${change} <address>`))))
      .description(description)
      .addOption(networkOption())
      .action(action(async () => (await news()).changeNym(change)));
  const withNymOptions = (command: Command): Command =>
    command
      .option('--server-key <file>', "the server's public key")
      .option('--receipts', 'have the server confirm each mail that it sends')
      .option('--no-receipts', 'do without that')
      .option('--full-name <name>', 'a name to show beside the address')
      .option('--switch <switch>', 'such as +nobcc; repeatable', repeated);
  withNymOptions(request('create', 'ask a server for a nym')).addOption(
    new Option('--kind <family>', 'whether the server uses reply blocks, or posts by itself').choices([
      'blocks',
      'mailbox',
    ]),
  );
  withNymOptions(request('modify', 'change a nym, or keep it alive')).option(
    '--renew',
    'give a new reply block, or a new secret for subjects',
  );
  request('confirm', 'send the confirmation that the server asked for');
  request('delete', 'have the server erase a nym');
  withCommonOptions(nym.command('list'))
    .description('list your nyms')
    .addOption(jsonOption())
    .action(action(async () => (await news()).listNyms));
}

function defineSetup(define: Define): void {
  define('setup [invitation]', 'choose a network, check it, and write the settings')
    .option('-y, --yes', 'ask nothing, and contact the hosts')
    .addOption(networkOption())
    .option('--address <address>', 'your address, where Type III answers go')
    .option('--tor', 'insist on a Tor of this machine')
    .option('--no-tor', 'do without it')
    .addOption(new Option('--socks-proxy <address:port>', 'use this proxy').conflicts('tor'))
    .option('--pinger <url>', 'a base URL, in place of the known pingers; repeatable', repeated)
    .option('--smtp-server <host:port>', 'your own mail server, in place of the known relays')
    .option('--smtp-security <kind>', 'tls, starttls or none')
    .option('--smtp-ca-file <file>', 'certificates to trust')
    .option('--smtp-user <login>', 'your login there')
    .option('--smtp-password-command <command>', 'a command that prints its password')
    .option('--smtp-auth-source', 'its password is in auth-source')
    .option('--from <address>', 'the sender that the server wants')
    .option('--mail-to-news <address>', 'a gateway for posts')
    .option('--hosts <file>', 'a file of known hosts, in place of ours')
    .option('--replace', 'turn lines that are in the way into comments')
    .option('--test-to <address>', 'then send a test message to this address of yours')
    .action(action(async () => (await import('./setup.js')).setup));
}

function defineServers(define: Define): void {
  define('list-networks', 'say what each network is set up for, and can do')
    .addOption(jsonOption())
    .action(action(async () => (await remailers()).listNetworks));
  define('list-servers [server...]', 'list the remailers')
    .option('-r, --recommended', 'only the recommended ones')
    .option('-R', 'the same, as the original once had it')
    .option('--list-features', 'list what -F can show')
    .option('-F, --feature <features>', 'what to show (default: caps,status); repeatable', repeated)
    .option('-J, --justify', 'line the columns up')
    .option('-T, --with-time', 'show the period that each line holds for')
    .option('--no-collapse', 'show each key period apart')
    .option('-s, --separator <text>', 'put this between features (default: a tab)')
    .option('-c, --cascade', 'put each nickname on a line of its own')
    .option('-C, --cascade-features', 'put each feature on a line of its own')
    .addOption(networkOption())
    .addOption(jsonOption())
    .action(action(async () => (await remailers()).listServers));
  define('update-servers', 'fetch the lists of remailers now')
    .addOption(networkOption())
    .action(action(async () => (await remailers()).updateServers));
  define('import-server <file...>', "store remailers' descriptors").action(
    action(async () => (await remailers()).importServers),
  );
  define('ping <server...>', 'check that remailers answer').action(
    action(async () => (await remailers()).ping),
  );
  define('doctor', 'check the set-up, and say what to do')
    .addOption(jsonOption())
    .action(action(async () => (await remailers()).doctor));
}

function defineFrontEnds(program: Command, define: Define): void {
  define('server', 'serve an editor on standard input and output; see mixminion-server(1)')
    .option('--eval <form>', 'answer this one request')
    .option('--commands', 'list the requests')
    .action(async function (this: Command) {
      const options = this.optsWithGlobals<CommonOptions & ServerOptions>();
      process.exitCode = await (
        await import('../../server/stdio.js')
      ).serve({ ...options, download: options.downloadDirectory });
    });
  withContentOptions(define('mixmaster [address...]', "answer Mutt's calls of Mixmaster"))
    .option('-T, --type-list', 'list the remailers')
    .option('-m, --mail', 'send the mail on standard input')
    .option('-l, --chain <chain>', 'the remailers to use, such as "*,*,alpha"')
    .option('-c, --copies <n>', 'redundant copies', count)
    .addOption(networkOption())
    .action(action(async () => (await mailers()).mixmaster));
  withContentOptions(withCommonOptions(program.command('sendmail [address...]'), '--config <file>'))
    .description('send the mail on standard input, for any mailer')
    .option('-t', 'take recipients from To, Cc and Bcc too')
    .option('-i', 'accepted; a lone dot never ends the mail')
    .option('-o <option>', 'accepted and ignored')
    .option('-f <sender>', 'accepted and never used')
    .option('-F <name>', 'accepted and never used')
    .option('-B <type>', 'accepted and ignored')
    .option('-N <notify>', 'accepted and ignored')
    .option('-R <return>', 'accepted and ignored')
    .option('-P, --path <path>', 'the remailers to use')
    .addOption(networkOption())
    .action(action(async () => (await mailers()).sendmail));
}

export function defineClientCommands(program: Command): void {
  const group = (heading: string): Define => {
    program.commandsGroup(heading);
    return (signature, description, ...aliases) =>
      withCommonOptions(program.command(signature)).description(description).aliases(aliases);
  };
  defineSetup(group('First:'));
  defineSending(group('Sending:'));
  defineReading(group('Reading:'));
  defineConversations(group('Conversations:'));
  defineIdentities(group('Reply blocks and identities:'));
  defineNyms(group('Nyms:'));
  defineServers(group('Remailers:'));
  defineFrontEnds(program, group('For editors and mailers:'));
}
