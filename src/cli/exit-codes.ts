import { MixminionError, type Reason } from '../base/errors.js';
import { UnreadableFile } from '../storage/files.js';

/** From sysexits(3). */
export const Exit = {
  usage: 64,
  data: 65,
  noInput: 66,
  unavailable: 69,
  software: 70,
  io: 74,
  temporary: 75,
  permission: 77,
  config: 78,
} as const;

const BY_REASON: Record<Reason, number> = {
  syntax: Exit.usage,
  'unknown-command': Exit.usage,
  'bad-parameter': Exit.usage,
  'too-large': Exit.data,
  'no-message': Exit.data,
  damaged: Exit.data,
  'not-for-us': Exit.data,
  overcompressed: Exit.data,
  'no-surbs': Exit.unavailable,
  unsafe: Exit.unavailable,
  'no-path': Exit.unavailable,
  'no-directory': Exit.unavailable,
  internal: Exit.software,
  storage: Exit.io,
  network: Exit.temporary,
  cancelled: Exit.temporary,
  'no-keyring': Exit.permission,
  locked: Exit.permission,
  'bad-passphrase': Exit.permission,
  'bad-config': Exit.config,
};

/** Whatever its reason, the caller is to try again. */
export class TryAgain extends MixminionError {}

export function exitCodeOf(error: MixminionError): number {
  if (error instanceof TryAgain) return Exit.temporary;
  return error instanceof UnreadableFile ? Exit.noInput : BY_REASON[error.reason];
}
