import { fail } from '../base/errors.js';
import { Sym, type Form } from './values.js';

const BACKSLASH = 0x5c;
const NAMED: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27, s: 32, d: 127 };
const NUMERIC = /^(?:[0-7]{1,3}|x[0-9a-fA-F]{1,8}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})/;
/** Emacs numbers the raw bytes of a multibyte string from here. */
const RAW_BYTE_BASE = 0x3fff00;

/** Writes what a numeric escape stands for at `at`, and returns its length. */
function writeNumeric(escape: string, target: Buffer, at: number): number {
  const isOctal = /^\d/.test(escape);
  const code = isOctal ? parseInt(escape, 8) : parseInt(escape.slice(1), 16);
  const isByte =
    (code <= 0xff && escape.length <= 3) || (code >= RAW_BYTE_BASE + 0x80 && code <= RAW_BYTE_BASE + 0xff);
  if (isByte) return target.writeUInt8(code & 0xff, at) - at;
  if (code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) {
    fail('syntax', 'A string escapes a character outside Unicode. Send such data in a -base64 parameter.');
  }
  return target.write(String.fromCodePoint(code), at);
}

/** Resolves the escapes between a string's quotes. No escape is shorter than its meaning, so `raw` is reused. */
export function unescapeString(raw: Buffer): Buffer {
  let length = raw.indexOf(BACKSLASH);
  if (length < 0) return raw;
  for (let at = length; at < raw.length;) {
    const byte = raw[at++] ?? 0;
    if (byte !== BACKSLASH) {
      raw[length++] = byte;
      continue;
    }
    const letter = String.fromCharCode(raw[at] ?? 0);
    if ('01234567xuU^CMN'.includes(letter)) {
      const escape =
        NUMERIC.exec(raw.toString('latin1', at, at + 9))?.[0] ??
        fail('syntax', `A string has a malformed \\${letter} escape. Write a backslash as two.`);
      at += escape.length;
      length += writeNumeric(escape, raw, length);
    } else {
      at++;
      if (letter !== ' ' && letter !== '\n') raw[length++] = NAMED[letter] ?? letter.charCodeAt(0);
    }
  }
  return raw.subarray(0, length);
}

export function readAtom(text: string): number | Sym {
  if (/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/.test(text)) return Number(text);
  const special = /^([+-]?)\d\.\de\+(INF|NaN)$/.exec(text);
  if (special) return special[2] === 'NaN' ? NaN : Number(`${special[1] ?? ''}Infinity`);
  return new Sym(text === '##' ? '' : text.replace(/\\(.)/gs, '$1'));
}

/** A form with its long strings finished. It also restores one that has crossed to another thread, and lost its classes. */
export function settled(form: Form): Form {
  if (typeof form === 'number') return form;
  if (Array.isArray(form)) return form.map(settled);
  if ('pieces' in form) return unescapeString(Buffer.concat(form.pieces.splice(0)));
  return 'name' in form ? new Sym(form.name) : Buffer.from(form.buffer, form.byteOffset, form.length);
}
