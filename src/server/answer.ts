import { classify, fail, KeyringNeeded, needsSetup } from '../base/errors.js';
import type { Progress } from '../index.js';
import type { Call } from '../operations/operation.js';
import { readValues } from '../operations/parameters.js';
import { settled } from '../sexp/literals.js';
import { print } from '../sexp/printer.js';
import { Sym, type Form } from '../sexp/values.js';
import { findCommand } from './commands.js';
import { printJson } from './json-lines.js';

// One request to its printed answer, in whichever thread.

/** Keys whose values are printed as symbols. */
export const SYMBOL_KEYS = new Set([
  'error',
  'reason',
  'event',
  'progress',
  'keyring',
  'network',
  'status',
  'kind',
  'level',
  'state',
  'direction',
  'origin',
  'capabilities',
  'setUpFor',
  'command',
  'parameter',
]);
const PROGRESS_PAUSE_MS = 100;

/** The last frame of a request. */
export interface Answer {
  printed: Buffer;
  isError: boolean;
}

/** How requests and replies are written. */
export type Syntax = 'lisp' | 'json';

/** Whom a frame is for. An event has no `id`. */
export interface Addressee {
  syntax: Syntax;
  id?: number;
}

export function printFrame(frame: object, { syntax, id }: Addressee): Buffer {
  const whole = id === undefined ? frame : { ...frame, id };
  return Buffer.from(`${syntax === 'json' ? printJson(whole) : print(whole, SYMBOL_KEYS)}\n`);
}

export function refusal(error: unknown, to: Addressee): Answer {
  const { reason, message } = classify(error);
  const hints = {
    create: error instanceof KeyringNeeded || undefined,
    setup: needsSetup(error) || undefined,
  };
  return { printed: printFrame({ error: reason, message, ...hints }, to), isError: true };
}

export function progressReporter(
  to: Addressee,
  write: (printed: Buffer) => void,
): (progress: Progress) => void {
  let reported = Date.now() - PROGRESS_PAUSE_MS / 2;
  return ({ stage, done, total }) => {
    if (Date.now() < reported + PROGRESS_PAUSE_MS) return;
    reported = Date.now();
    write(printFrame({ progress: stage, done, total }, to));
  };
}

/** Never fails. */
export async function answer(form: Form, to: Addressee, call: Call): Promise<Answer> {
  try {
    const [head, ...plist] = Array.isArray(form) ? form.map(settled) : [];
    if (!(head instanceof Sym))
      fail('syntax', 'A request is a list that starts with a command, such as (help).');
    const { parameters, run } = findCommand(head.name);
    const reply = await run(readValues(head.name, parameters, plist), call);
    return { printed: printFrame(reply, to), isError: false };
  } catch (error) {
    return refusal(error, to);
  }
}
