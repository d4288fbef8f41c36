import { isUtf8 } from 'node:buffer';
import { openSync, readSync, writeSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import { codeOf, fail, messageOf } from '../base/errors.js';
import { blockFor } from '../base/time.js';

const MAX_LENGTH = 4096;

const asTyped = (bytes: Buffer): string => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');

/** `typed` has one character a byte. */
function withoutLastCharacter(typed: string): string {
  return isUtf8(Buffer.from(typed, 'latin1'))
    ? typed.replace(/[^\x80-\xbf][\x80-\xbf]*$/, '')
    : typed.slice(0, -1);
}

/** Reads one line and not a byte more, so that a message may follow on the same descriptor. Undefined at its end. */
export function readLine(descriptor: number, what: string, advice = ''): string | undefined {
  const line = Buffer.alloc(MAX_LENGTH);
  let length = 0;
  while (length < MAX_LENGTH) {
    try {
      const isAtEnd = readSync(descriptor, line, length, 1, null) === 0;
      if (isAtEnd && length === 0) return undefined;
      if (isAtEnd || line[length] === 0x0a) break;
      length++;
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN')
        fail('bad-parameter', `Cannot read ${what}: ${messageOf(error)}.${advice}`);
      blockFor(20);
    }
  }
  return asTyped(line.subarray(0, length)).replace(/\r$/, '');
}

export const readLineFrom = (descriptor: number): string =>
  readLine(descriptor, 'the passphrase', ' Check --passphrase-fd.') ?? '';

function openTerminal(flag: string): number {
  try {
    return openSync('/dev/tty', 'r+');
  } catch {
    return fail('locked', `A passphrase is needed, and there is no terminal to ask on. Use ${flag}.`);
  }
}

/** Asks on the terminal itself, without echo, as standard input may hold the message. */
export async function askPassphrase(prompt: string, flag = '--passphrase-fd'): Promise<string> {
  const descriptor = openTerminal(flag);
  const input = new ReadStream(descriptor).setRawMode(true).setEncoding('latin1');
  writeSync(descriptor, prompt);
  let typed = '';
  try {
    for await (const keys of input.iterator({ destroyOnReturn: false }) as AsyncIterable<string>) {
      for (const key of keys) {
        if (key === '\r' || key === '\n') return asTyped(Buffer.from(typed, 'latin1'));
        if (key === '\x03' || key === '\x04') fail('cancelled', 'Cancelled.');
        if (key === '\x15') typed = '';
        else if (key === '\x7f' || key === '\b') typed = withoutLastCharacter(typed);
        else typed += key;
      }
    }
    return fail('cancelled', 'Cancelled.');
  } finally {
    writeSync(descriptor, '\n');
    input.setRawMode(false).destroy();
  }
}

export async function askNewPassphrase(reason = ''): Promise<string> {
  const passphrase = await askPassphrase(`${reason}New passphrase for the keyring: `);
  return passphrase === (await askPassphrase('The same again: '))
    ? passphrase
    : fail('bad-passphrase', 'The two passphrases differ. Try again.');
}
