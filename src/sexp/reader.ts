import { sum } from '../base/collections.js';
import { classify, MixminionError } from '../base/errors.js';
import { MIB } from '../base/text.js';
import { readAtom, settled } from './literals.js';
import { LongString, Sym, type Form } from './values.js';

export const MAX_REQUEST_SIZE = 64 * MIB;
const MAX_DEPTH = 32;

const MAX_ATOM_SIZE = 1024;
const MAX_ITEMS = 100_000;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const NEWLINE = 0x0a;
const ENDS_ATOM = new Set(Buffer.from('()[]";\''));

/** A top-level form, or the reason it was refused together with the `:id` it carried. */
export type Read = { form: Form } | { error: MixminionError; id: number | undefined };

interface OpenList {
  closer: string;
  items: Form[];
  /** A string with text properties, of which only the string is kept. */
  propertized: boolean;
}

/**
 * Reads what Emacs's `prin1` writes, from chunks of any size. A refused form is still scanned to its end,
 * strings respected, so that text inside it can never be taken for a request.
 */
export class Reader {
  private mode: 'between' | 'atom' | 'string' | 'comment' = 'between';
  private escaped = false;
  private atom: number[] = [];
  private stringParts: Uint8Array[] = [];
  private lists: OpenList[] = [];
  /** The bracket that opened the form, and how many of its kind are open. This goes on after a refusal. */
  private opener = '';
  private depth = 0;
  private size = 0;
  private items = 0;
  private error: MixminionError | undefined;
  private id: number | undefined;
  private afterIdKey = false;
  private done: Read[] = [];

  /** Strings of over `longAbove` bytes are left unfinished, as finishing one would hold up all else. */
  constructor(
    private readonly maxSize = MAX_REQUEST_SIZE,
    private readonly longAbove = Infinity,
  ) {}

  /** Whether a form has begun and not ended. */
  get isInsideForm(): boolean {
    return this.depth > 0 || this.mode === 'string';
  }

  push(chunk: Buffer): Read[] {
    for (let at = 0; at < chunk.length;) {
      if (this.mode === 'string') at = this.scanString(chunk, at);
      else this.scanByte(chunk[at++] ?? 0);
    }
    return this.done.splice(0);
  }

  end(): Read[] {
    if (this.mode === 'atom') this.endAtom();
    if (this.isInsideForm) {
      this.refuse('syntax', 'The input ended inside a request. Close every string and parenthesis.');
      this.finish(undefined);
    }
    return this.done.splice(0);
  }

  private scanString(chunk: Buffer, start: number): number {
    let at = start;
    let escaped = this.escaped;
    for (; at < chunk.length && (escaped || chunk[at] !== QUOTE); at++)
      escaped = !escaped && chunk[at] === BACKSLASH;
    this.escaped = escaped;
    this.count(at - start);
    if (!this.error) this.stringParts.push(new Uint8Array(chunk.subarray(start, at)));
    if (at === chunk.length) return at;
    this.mode = 'between';
    this.afterIdKey = false;
    const pieces = this.stringParts.splice(0);
    let text: Form = new LongString(pieces);
    try {
      if (sum(pieces.map(({ length }) => length)) <= this.longAbove) text = settled(text);
    } catch (error) {
      this.refuse('syntax', classify(error).message);
    }
    this.add(text);
    return at + 1;
  }

  private scanByte(byte: number): void {
    if (this.depth > 0) this.count(1);
    if (this.mode === 'comment') {
      if (byte === NEWLINE) this.mode = 'between';
    } else if (this.escaped || (byte > 0x20 && !ENDS_ATOM.has(byte))) {
      this.mode = 'atom';
      this.escaped = !this.escaped && byte === BACKSLASH;
      if (this.atom.length < MAX_ATOM_SIZE) this.atom.push(byte);
      else
        this.refuse(
          'syntax',
          `A symbol or number has at most ${MAX_ATOM_SIZE} bytes. Put text in double quotes.`,
        );
    } else {
      this.scanDelimiter(String.fromCharCode(byte));
    }
  }

  private scanDelimiter(character: string): void {
    const afterHash = this.atom.length === 1 && this.atom[0] === 0x23 && "('".includes(character);
    if (afterHash) this.atom = [];
    else if (this.mode === 'atom') this.endAtom();
    this.mode = character === '"' ? 'string' : character === ';' ? 'comment' : 'between';
    if (character === '(' || character === '[') this.open(character, afterHash);
    if (character === ')' || character === ']') this.close(character);
  }

  private endAtom(): void {
    const atom = readAtom(Buffer.from(this.atom.splice(0)).toString());
    this.mode = 'between';
    if (this.afterIdKey && typeof atom === 'number' && Number.isSafeInteger(atom)) this.id ??= atom;
    this.afterIdKey = this.depth === 1 && atom instanceof Sym && atom.name === ':id';
    this.add(atom);
  }

  private open(bracket: string, propertized: boolean): void {
    if (this.depth === 0) this.opener = bracket;
    if (bracket === this.opener) this.depth++;
    if (this.lists.length === MAX_DEPTH)
      this.refuse('too-large', `A request nests at most ${MAX_DEPTH} levels deep.`);
    if (!this.error) this.lists.push({ closer: bracket === '(' ? ')' : ']', items: [], propertized });
  }

  private close(bracket: string): void {
    if (this.depth > 0 && (bracket === ')') === (this.opener === '(')) this.depth--;
    const list = this.lists.pop();
    if (list?.closer !== bracket)
      this.refuse('syntax', `A ${bracket} closes nothing that is open. Balance the brackets.`);
    this.add((list?.propertized ? list.items[0] : list?.items) ?? []);
  }

  private add(form: Form): void {
    if (++this.items > MAX_ITEMS) this.refuse('too-large', `A request holds at most ${MAX_ITEMS} values.`);
    if (this.depth === 0) this.finish(form);
    else this.lists.at(-1)?.items.push(form);
  }

  private count(bytes: number): void {
    this.size += bytes;
    if (this.size > this.maxSize) {
      this.refuse(
        'too-large',
        `A request has at most ${this.maxSize / MIB} MiB. Send less, or pass a :file.`,
      );
    }
  }

  private refuse(reason: 'syntax' | 'too-large', message: string): void {
    if (this.error) return;
    this.error = new MixminionError(reason, message);
    this.lists = [];
    this.stringParts = [];
  }

  private finish(form: Form | undefined): void {
    this.done.push(this.error ? { error: this.error, id: this.id } : { form: form ?? [] });
    this.error = this.id = undefined;
    this.size = this.items = this.depth = 0;
    this.afterIdKey = false;
  }
}
