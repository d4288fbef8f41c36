import type { Client } from '../../index.js';
import type { Form } from '../../sexp/values.js';

/** The first word of the command line on which the program runs as a server's thread. */
export const THREAD_WORD = '--as-server-thread';

export type Order =
  | { kind: 'run'; job: number; form: Form; id: number | undefined; loan: ReturnType<Client['lend']> }
  | { kind: 'cancel'; job: number }
  | { kind: 'exit' };

export type Report = { printed: Uint8Array } & (
  { kind: 'progress' } | { kind: 'done'; job: number; isError: boolean; hasUsedKeyring: boolean }
);
