import type { ServerOptions } from '../server/stdio.js';

const VALUED = new Map<string, 'home' | 'config' | 'eval'>([
  ['--home', 'home'],
  ['-f', 'config'],
  ['--eval', 'eval'],
]);

/**
 * Reads the ways in which an editor starts the server, which spares it loading the whole command line.
 * Anything else gives undefined, and goes to the real parser.
 */
export function plainServerOptions([command, ...words]: string[]): ServerOptions | undefined {
  if (command !== 'server') return undefined;
  const options: ServerOptions = {};
  for (let at = 0; at < words.length; at += 2) {
    const [key, value] = [VALUED.get(words[at] ?? ''), words[at + 1]];
    if (key === undefined || value === undefined) return undefined;
    options[key] = value;
  }
  return options;
}
