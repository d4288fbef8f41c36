import { Command, CommanderError } from 'commander';
import { codeOf } from '../base/errors.js';
import { ELISP_FOLDER, VERSION } from '../base/package.js';
import { defineClientCommands } from './client/commands.js';
import { Exit } from './exit-codes.js';
import { defineOperatorCommands } from './operator/commands.js';
import { withCommonOptions } from './options.js';

/** The commands that programs run for each message. */
const FREQUENT = ['send', 'queue', 'sendmail', 'decode', 'flush', 'server-receive'];

/** Defining every option takes longer than building a packet, so a command that will not run goes without. */
class Bystander extends Command {
  override option(): this {
    return this;
  }

  override addOption(): this {
    return this;
  }
}

/** `first` is the first word of the command line, if the program is for that alone. */
export function buildProgram(first = ''): Command {
  const root = new Command('mixminion');
  if (FREQUENT.includes(first))
    root.createCommand = (name) => new (name === first ? Command : Bystander)(name);
  const program = withCommonOptions(root)
    .description(
      'Anonymous email through Type III (Mixminion), Mixmaster, YAMN and Cypherpunk remailers. Start with: mixminion setup',
    )
    .version(`mixminion ${VERSION}`)
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see the options, or read mixminion(1).')
    .exitOverride();
  defineClientCommands(program);
  defineOperatorCommands(program);
  program.commandsGroup('About:');
  withCommonOptions(program.command('version'))
    .description('print the version')
    .action(() => void process.stdout.write(`mixminion ${VERSION}\n`));
  program
    .command('elisp-dir')
    .description("print the folder for Emacs's load-path")
    .action(() => void process.stdout.write(`${ELISP_FOLDER}\n`));
  program
    .command('completion')
    .description('print a completion script for bash or zsh')
    .argument('<shell>', 'bash or zsh')
    .action(
      async (shell: string) =>
        void process.stdout.write((await import('./completion.js')).completionScript(program, shell)),
    );
  return program;
}

export async function run(argv: string[]): Promise<void> {
  // A daemon outlives whatever read its standard error.
  process.stderr.on('error', () => undefined);
  process.stdout.on('error', (error: Error) => {
    // A reader such as `head` may leave early. Any other failure means that output was lost.
    if (codeOf(error) === 'EPIPE') return;
    process.stderr.write(`mixminion: Cannot write the output: ${error.message}\n`);
    process.exit(Exit.io);
  });
  try {
    await buildProgram(argv[2]).parseAsync(argv);
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? 0 : Exit.usage;
  }
}
