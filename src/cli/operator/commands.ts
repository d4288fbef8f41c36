import { InvalidArgumentError, Option, type Command } from 'commander';
import { NETWORK_NAMES, type Network } from '../../config/network-names.js';
import { action } from '../action.js';
import { TryAgain } from '../exit-codes.js';
import { count, jsonOption, networkOption, repeated } from '../options.js';

const remailer = (): Promise<typeof import('./remailer.js')> => import('./remailer.js');
const authority = (): Promise<typeof import('./authority.js')> => import('./authority.js');

function define(parent: Command, signature: string, description: string): Command {
  return parent
    .command(signature)
    .description(description)
    .option('-f, --config <file>', 'the settings file')
    .option('-Q, --quiet', 'say only what goes wrong');
}

function networks(text: string, earlier: Network[] = []): Network[] {
  const network = NETWORK_NAMES.find((name) => name === text);
  if (!network) throw new InvalidArgumentError(`The choices are ${NETWORK_NAMES.join(', ')}.`);
  return [...earlier, network];
}

function defineRemailer(program: Command): void {
  define(program, 'server-init', "write a remailer's settings and keys")
    .option('--nickname <name>', "the remailer's name")
    .option('--contact <address>', "the operator's address, which is published")
    .option('--hostname <host>', 'the name that others reach it by')
    .option('--port <port>', 'its port (default: 48099)', count)
    .option('--base-dir <folder>', 'where it keeps its state')
    .option('--directory <url>', 'the directory to publish to, or its invitation; repeatable', repeated)
    .option('--fingerprint <digits>', "that directory's fingerprint; repeatable", repeated)
    .option('--return-address <address>', 'be an exit, whose mail comes from this address')
    .option('--network <name>', 'a network to serve (default: mixminion); repeatable', networks)
    .option('--address <address>', 'its mail address; once, or for each mailed network', repeated)
    .option('--maildir <folder>', 'take its mail from here')
    .option('--pinger <url>', "the base URL of a pinger's lists; repeatable", repeated)
    .option('--mail-to-news <address>', 'the gateway for posts')
    .action(action(async () => (await remailer()).initialize));
  define(program, 'server-receive', 'take one mail for a remailer from standard input')
    .addOption(networkOption())
    // At any other code a mail server would bounce the mail.
    .exitOverride((error) => {
      throw error.exitCode === 0 ? error : new TryAgain('bad-parameter', 'The mail was not taken.');
    })
    .action(action(async () => (await import('./receive.js')).receive));
  define(program, 'server-start', 'run a remailer')
    .option('--daemon', 'return once it runs')
    .option('--nodaemon', 'stay in the foreground')
    .action(action(async () => (await remailer()).start));
  define(program, 'server-stop', 'stop a remailer').action(action(async () => (await remailer()).stop));
  define(program, 'server-reload', 'have a remailer read its settings again').action(
    action(async () => (await remailer()).reload),
  );
  define(program, 'server-stats', "print a remailer's totals")
    .addOption(jsonOption())
    .addOption(new Option('--prometheus', 'print them for Prometheus').conflicts('json'))
    .action(action(async () => (await remailer()).statistics));
  define(program, 'server-doctor', 'check a remailer, and say what to do')
    .addOption(jsonOption())
    .action(action(async () => (await remailer()).doctor));
  define(program, 'server-republish', "publish a remailer's descriptors again").action(
    action(async () => (await remailer()).publishAgain),
  );
}

function defineDirectory(program: Command): void {
  const dir = define(program, 'dir', 'run a directory authority');
  define(dir, 'initialize', 'write its settings and signing key')
    .option('--hostname <host>', 'the name that others reach it by')
    .option('--port <port>', 'its HTTP port (default: 48080)', count)
    .option('--probe-port <port>', 'the port that probes return to (default: 48098)', count)
    .option('--base-dir <folder>', 'where it keeps its state')
    .action(action(async () => (await authority()).initialize));
  define(dir, 'serve', 'take descriptors, probe remailers and serve the directory').action(
    action(async () => (await authority()).serve),
  );
  define(dir, 'list', 'list the remailers that have published')
    .addOption(jsonOption())
    .action(action(async () => (await authority()).list));
  define(dir, 'import-new <nickname> [fingerprint]', 'approve a new remailer').action(
    action(async () => (await authority()).approve),
  );
  define(dir, 'remove <nickname>', 'take a remailer off the list').action(
    action(async () => (await authority()).remove),
  );
  define(dir, 'generate', 'sign the directories now; in a group, vote for today').action(
    action(async () => (await authority()).generate),
  );
  define(dir, 'doctor', 'check the authority, and say what to do')
    .addOption(jsonOption())
    .action(action(async () => (await authority()).doctor));
  define(dir, 'invitation', 'print one line with the URL and the fingerprint').action(
    action(async () => (await authority()).printInvitation),
  );
  define(dir, 'add-peer <line...>', 'vote together with the authorities of these invitations').action(
    action(async () => (await authority()).addPeer),
  );
  define(dir, 'fingerprint', 'print the lines that users paste into mixminionrc').action(
    action(async () => (await authority()).printJoiningLines),
  );
}

export function defineOperatorCommands(program: Command): void {
  program.commandsGroup('Trying it out:');
  program
    .command('demo')
    .description('show a whole exchange on a network of this machine')
    .action(action(async () => (await import('./demo.js')).demo));
  program
    .command('testnet')
    .description('run a network on this machine, without anonymity')
    .option('--dir <folder>', 'keep it here, or resume it from here (default: a temporary folder)')
    .option('--nodes <n>', 'the number of remailers (default: 5)', count)
    .addOption(networkOption())
    .action(action(async () => (await import('./testnet.js')).testnet));
  program.commandsGroup('Running a network; see mixminiond(8):');
  defineRemailer(program);
  defineDirectory(program);
}
