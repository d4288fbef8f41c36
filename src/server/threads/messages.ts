import type { Reason } from '../../base/errors.js';
import type { Client } from '../../index.js';
import type { Form } from '../../sexp/values.js';

/** The first word of the command line on which the program runs as a server's thread. */
export const THREAD_WORD = '--as-server-thread';

export type KeyHandover = ReturnType<Client['handOverKeys']>;

/** What the server does unasked. */
export type Chore = 'retry' | 'restockDue' | 'tick' | 'settleIn' | 'rescan';

export type Job = { form: Form; id: number | undefined } | { chore: Chore };

export type Order =
  | { kind: 'run'; number: number; job: Job; handover: KeyHandover }
  | { kind: 'cancel'; number: number }
  /** Stops the chores, and all that they have started. */
  | { kind: 'rest' }
  | { kind: 'lock' }
  | { kind: 'exit' };

export type Report =
  | { kind: 'frame'; printed: Uint8Array }
  | { kind: 'done'; number: number; result: unknown; hasUsedKeyring: boolean }
  | { kind: 'failed'; number: number; reason: Reason; message: string };
