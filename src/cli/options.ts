import { fail } from '../base/errors.js';
import { readYesOrNo } from '../base/text.js';
import type { Network } from '../config/network-names.js';
import * as kind from '../operations/parameters.js';
import { optional, text, toggle, type Kind, type Parameter } from '../operations/parameters.js';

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

// The parameters that only the command line has.

const yesOrNo: Kind<boolean> = {
  ...kind.flagOrNever,
  choices: undefined,
  fromWord: (word) => readYesOrNo(word) ?? fail('bad-parameter', 'Say yes or no.'),
};

export const config = text('the settings file', '-f, --config <file>');
export const quiet = toggle('say only what goes wrong', '-Q, --quiet');

export const COMMON = {
  config,
  home: text('one folder for the state and mixminionrc', '--home <folder>'),
  verbose: toggle('say more', '-v, --verbose'),
  quiet,
  downloadDirectory: optional(
    yesOrNo,
    'always or never fetch the directory',
    '-D, --download-directory <yes|no>',
  ),
  statusFd: optional(kind.count, 'write status lines for programs here', '--status-fd <fd>'),
  passphraseFd: optional(kind.count, 'read the passphrase from here', '--passphrase-fd <fd>'),
};

export const json = toggle('print JSON', '--json');
export const hops = optional(kind.count, 'the number of hops', '-H, --hops <n>');
export const output = text('write to this file', '-o, --output <file>');
export const input = (what: string): Parameter<string> =>
  text(`${what}; by default standard input`, '-i, --input <file>');
