import { Command, CommanderError } from 'commander';
import { codeOf } from '../base/errors.js';
import { ELISP_FOLDER, VERSION } from '../base/package.js';
import { required, string } from '../operations/parameters.js';
import { CLIENT_COMMANDS } from './client/commands.js';
import { addCommand, addParameters, shellCommand, shielded, type ShellCommand } from './command.js';
import { completionScript } from './completion.js';
import { Exit } from './exit-codes.js';
import { OPERATOR_COMMANDS } from './operator/commands.js';
import { COMMON } from './options.js';

const printLine = (line: string): void => void process.stdout.write(`${line}\n`);

const ABOUT = [
  shellCommand('version', 'print the version', COMMON, () => printLine(`mixminion ${VERSION}`)),
  shellCommand('elisp-dir', "print the folder for Emacs's load-path", {}, () => printLine(ELISP_FOLDER)),
  shellCommand(
    'completion',
    'print a completion script for bash or zsh',
    { shell: required(string, 'bash or zsh', '<shell>') },
    ({ shell }) => void process.stdout.write(completionScript(buildProgram(), shell)),
  ),
];

/** By the headings of the help. */
const GROUPS = Object.entries({ ...CLIENT_COMMANDS, ...OPERATOR_COMMANDS, 'About:': ABOUT });

const commandNamed = (name = ''): ShellCommand | undefined =>
  GROUPS.flatMap(([, commands]) => commands).find(({ names }) => names.includes(name));

/** Where `first`, the first word of the command line, names a command, the program has that one alone. */
export function buildProgram(first = ''): Command {
  const program = new Command('mixminion')
    .description(
      'Anonymous email through Type III (Mixminion), Mixmaster, YAMN and Cypherpunk remailers. Start with: mixminion setup',
    )
    .version(`mixminion ${VERSION}`)
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see the options, or read mixminion(1).')
    .exitOverride();
  addParameters(program, COMMON);
  const named = commandNamed(first);
  for (const [heading, commands] of named ? [['', [named]] as const] : GROUPS) {
    program.commandsGroup(heading);
    for (const command of commands) addCommand(program, command);
  }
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
    // Common options may stand before the command.
    const at = argv.findIndex((word, index) => index > 1 && commandNamed(word));
    await buildProgram(argv[2]).parseAsync([
      ...argv.slice(0, at + 1),
      ...shielded(argv.slice(at + 1), commandNamed(argv[at])),
    ]);
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? 0 : Exit.usage;
  }
}
