import type { Client } from '../../index.js';
import type { Form } from '../../sexp/values.js';
import type { Addressee } from '../answer.js';

/** The first word of the command line on which the program runs as a server's thread. */
export const THREAD_WORD = '--as-server-thread';

export type KeyHandover = ReturnType<Client['handOverKeys']>;

/** What the server does unasked. */
export type Chore = 'runJobs' | 'settleIn' | 'rescan';

/** Work brings the keyring as the main thread has it then. */
export type Work = { handover: KeyHandover } & ({ form: Form; to: Addressee } | { chore: Chore });

/** To `rest` stops the chores, and all that they have started. */
export type Signal = 'lock' | 'rest' | 'exit';

export interface Done<Result> {
  result: Result;
  hasUsedKeyring: boolean;
}
