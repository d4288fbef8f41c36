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
  const code = codeOf(error);
  const isOfTls = error instanceof Error && 'reason' in error && code.startsWith('ERR_SSL');
  const tlsReason = isOfTls ? String(error.reason) : '';
  const cause = tlsReason ? `TLS failed (${tlsReason})` : messageOf(error);
  return CAUSES[code] ?? printable(cause).slice(0, 300);
}
