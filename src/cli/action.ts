import type { Command } from 'commander';
import type { CommonOptions } from './options.js';
import type { Terminal } from './terminal.js';

/** The body of a command. Commander gives `Options` its shape, from the flags defined beside the action. */
export type Action<Options> = (
  terminal: Terminal,
  options: CommonOptions & Options,
  operands: string[],
) => void | Promise<void>;

/** Loads a command's code only when it runs. */
export function action<Options>(load: () => Promise<Action<Options>>): (this: Command) => Promise<void> {
  return async function (this: Command) {
    const options = this.optsWithGlobals<CommonOptions & Options>();
    const [body, { Terminal }] = await Promise.all([load(), import('./terminal.js')]);
    const terminal = new Terminal(options);
    try {
      await body(terminal, options, this.args);
    } finally {
      await terminal.close();
    }
  };
}
