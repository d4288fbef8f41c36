import { isUtf8 } from 'node:buffer';
import { fail } from '../base/errors.js';
import { NETWORK_CHOICES, type CallOptions, type Client } from '../index.js';
import * as kind from './parameters.js';
import { optional, type Parameters, type Values } from './parameters.js';

/** What a command may use. */
export interface Call extends CallOptions {
  client: Client;
  emit(event: object): void;
  cancel(id: number): boolean;
}

export interface Command {
  doc: string;
  parameters: Parameters;
  /** `barrier` takes effect before all that follows it, and `ordered` before all but a ping; `urgent` waits for nothing; `last` ends the server. */
  timing?: 'barrier' | 'ordered' | 'urgent' | 'last';
  run: (values: Record<string, unknown>, call: Call) => object | Promise<object>;
}

export function command<P extends Parameters>(
  doc: string,
  parameters: P,
  run: (values: Values<P>, call: Call) => object | Promise<object>,
  timing?: Command['timing'],
): Command {
  return { doc, parameters, timing, run: (values, call) => run(values as Values<P>, call) };
}

export type Commands = Record<string, Command>;

export const network = optional(kind.choice(NETWORK_CHOICES), 'the network; by default the one configured');
export const identity = optional(kind.string, 'one of your identities');
export const path = optional(kind.string, 'the remailers to use');

export const replyAddress = optional(kind.string, 'where answers through enclosed blocks go');
export const queue = optional(
  kind.choice<true | 'never' | 'rest'>({ t: true, never: 'never', rest: 'rest' }),
  't only queues; never fails instead of queueing; rest fails if no packet is taken',
);

export const SOURCE = {
  text: optional(kind.bytes, 'a mail, or the armor alone'),
  textBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  file: optional(kind.string, 'a file to read instead'),
};

export function either(
  name: string,
  plain: Buffer | undefined,
  encoded: Buffer | undefined,
): Buffer | undefined {
  return plain && encoded
    ? fail('bad-parameter', `Give either :${name} or :${name}-base64, not both.`)
    : (plain ?? encoded);
}

export function withText<V extends Values<typeof SOURCE>>(values: V): V {
  return { ...values, text: either('text', values.text, values.textBase64) };
}

export function withPrintableBody({ body, ...rest }: { body: Buffer }): object {
  return isUtf8(body) ? { ...rest, body: body.toString() } : { ...rest, bodyBase64: body.toString('base64') };
}

export const PAGE = {
  limit: optional(kind.positive, 'give at most so many'),
  offset: optional(kind.count, 'leave out so many first'),
};

/** The page that `fromOffset` starts with, and the offset of the next if it holds more. */
export function paged<T>(
  fromOffset: T[],
  { limit = Infinity, offset = 0 }: Values<typeof PAGE>,
): [T[], { next: number | undefined }] {
  return [fromOffset.slice(0, limit), { next: fromOffset.length > limit ? offset + limit : undefined }];
}

export const unlessEmpty = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);
