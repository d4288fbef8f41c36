/** Control codes that no text has. Layout, escape, shift and end-of-file codes are not among them. */
const BINARY_CODES = /[\x00-\x06\x10-\x19\x1c-\x1f]/;
const BROKEN_UTF16 = /[\p{Surrogate}\ufffe\uffff]/u;
/** Most short strings of bytes are valid UTF-16, so a byte order mark or some ASCII must vouch for it. */
const SIGN_OF_UTF16 = /^\ufeff|[\n -~]/;

function isUtf16Text(text: string): boolean {
  return SIGN_OF_UTF16.test(text) && !BINARY_CODES.test(text) && !BROKEN_UTF16.test(text);
}

/** `data` as text in which ASCII can be searched for, whatever its encoding, or undefined if it is binary. */
export function asText(data: Buffer): string | undefined {
  const bytewise = data.toString('latin1');
  if (!BINARY_CODES.test(bytewise)) return bytewise;
  if (data.length % 2 !== 0) return undefined;
  const littleEndian = data.toString('utf16le');
  const bigEndian = Buffer.from(data).swap16().toString('utf16le');
  return [littleEndian, bigEndian].find(isUtf16Text);
}
