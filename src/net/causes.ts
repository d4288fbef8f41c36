import { codeOf, messageOf } from '../base/errors.js';
import { printable } from '../base/text.js';

const CAUSES: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was cut',
  EPIPE: 'the connection was cut',
  ENOTFOUND: 'its name is unknown',
  DEPTH_ZERO_SELF_SIGNED_CERT: 'its certificate is self-signed',
  ABORT_ERR: 'it did not answer in time',
};

/** A network failure in a few words, to follow a colon. */
export function causeOf(error: unknown): string {
  const tlsReason =
    error instanceof Error && 'reason' in error && codeOf(error).startsWith('ERR_SSL')
      ? String(error.reason)
      : '';
  return (
    CAUSES[codeOf(error)] ??
    printable(tlsReason ? `TLS failed (${tlsReason})` : messageOf(error)).slice(0, 300)
  );
}
