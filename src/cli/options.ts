import { InvalidArgumentError, Option, type Command } from 'commander';
import { readYesOrNo } from '../base/text.js';
import { NETWORK_NAMES, type Network } from '../config/network-names.js';

export interface CommonOptions {
  config?: string;
  home?: string;
  verbose?: boolean;
  quiet?: boolean;
  downloadDirectory?: boolean;
  statusFd?: number;
  passphraseFd?: number;
  json?: boolean;
  network?: Network;
}

export function count(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

function yesOrNo(text: string): boolean {
  const answer = readYesOrNo(text);
  if (answer === undefined) throw new InvalidArgumentError('Say yes or no.');
  return answer;
}

export function repeated(text: string, earlier: string[] | undefined): string[] {
  return [...(earlier ?? []), text];
}

/** `configFlags` differs where the program being imitated has its own `-f`. */
export function withCommonOptions(command: Command, configFlags = '-f, --config <file>'): Command {
  return command
    .option(configFlags, 'the settings file')
    .option('--home <folder>', 'one folder for the state and mixminionrc')
    .option('-v, --verbose', 'say more')
    .option('-Q, --quiet', 'say only what goes wrong')
    .option('-D, --download-directory <yes|no>', 'always or never fetch the directory', yesOrNo)
    .option('--status-fd <fd>', 'write status lines for programs here', count)
    .option('--passphrase-fd <fd>', 'read the passphrase from here', count);
}

export const networkOption = (): Option =>
  new Option('--network <name>', 'the network to use').choices(NETWORK_NAMES);
export const jsonOption = (): Option => new Option('--json', 'print JSON');

export function withPathOptions(command: Command): Command {
  return command
    .option('-P, --path <path>', 'the remailers to use, such as "?,Birch,~3"')
    .option('-H, --hops <n>', 'the number of hops', count);
}
