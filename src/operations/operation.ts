import { isUtf8 } from 'node:buffer';
import { fail } from '../base/errors.js';
import { NETWORK_CHOICES, type CallOptions, type Client } from '../index.js';
import * as kind from './parameters.js';
import { optional, text, toggle, type Parameter, type Parameters, type Values } from './parameters.js';

/** What an operation may use. */
export interface Call extends CallOptions {
  client: Client;
  emit(event: object): void;
  cancel(id: number): boolean;
}

/** Something that a user can ask for. The protocol and the command line both take its parameters from here. */
export interface Operation<P extends Parameters = Parameters> {
  doc: string;
  parameters: P;
  /** `barrier` takes effect before all that follows it, and `ordered` before all but a ping; `urgent` waits for nothing; `last` ends the server. */
  timing?: 'barrier' | 'ordered' | 'urgent' | 'last';
  /** Gives the protocol's reply. */
  run: (values: Record<string, unknown>, call: Call) => object | Promise<object>;
}

export function operation<P extends Parameters>(
  doc: string,
  parameters: P,
  run: (values: Values<P>, call: Call) => object | Promise<object>,
  timing?: Operation['timing'],
): Operation<P> {
  return { doc, parameters, timing, run: (values, call) => run(values as Values<P>, call) };
}

export const network = optional(
  kind.choice(NETWORK_CHOICES),
  'the network; by default the one configured',
  '--network <name>',
);
export const path = text('the remailers to use, such as "?,Birch,~3"', '-P, --path <path>');
export const identity = (doc: string): Parameter<string> => text(doc, '--identity <name>');
export const replyAddress = text('where answers through enclosed blocks go', '--reply-address <address>');
export const anyway = toggle('send although that was refused as unsafe', '--anyway');
export const queue = optional(
  kind.choice<true | 'never' | 'rest'>({ t: true, never: 'never', rest: 'rest' }),
  't only queues; never fails instead of queueing; rest fails if no packet is taken',
  { '--queue': 'only queue the packets', '--no-queue': 'fail instead of leaving packets in the queue' },
);

export const SOURCE = {
  text: optional(kind.bytes, 'a mail, or the armor alone'),
  textBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  file: text('a file to read instead'),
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

/** How the letters of a conversation travel from now on. */
export const ROUTE = {
  nym: text('one of your nyms to send as; a conversation moves to it', '--nym <address>'),
  direct: optional(
    kind.flagOrNever,
    't has the letters of this conversation leave through your own mail server; never ends that',
    {
      '--direct': 'from now on, send the letters of this conversation through your own mail server',
      '--no-direct': 'send them through remailers again',
    },
  ),
};
