import type * as Markup from 'htmlparser2';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fail } from '../base/errors.js';
import { onDemand } from '../base/package.js';
import { KIB, withoutByteOrderMark } from '../base/text.js';
import type { Job } from './limits.js';

const markup = onDemand('htmlparser2') as () => typeof Markup;

const PIECE_SIZE = 256 * KIB;
const MAX_DEPTH = 1000;
const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';

export type Attributes = Record<string, string>;

export const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

interface Reader {
  open(name: string, attributes: Attributes): void;
  close?(name: string): void;
  text?(text: string): void;
  comment?(text: string): void;
  /** Called between pieces of the input. */
  pause?(): void;
}

/** Reads XML or HTML in pieces, so that it can be cancelled, and keeps none of it. */
export async function readMarkup(source: string, reader: Reader, job: Job, xmlMode = true): Promise<void> {
  let depth = 0;
  const handler: Partial<Markup.Handler> = {
    onopentag: (name, attributes) => {
      if (++depth > MAX_DEPTH) fail('damaged', `its markup nests more than ${MAX_DEPTH} deep`);
      reader.open(name, attributes);
    },
    onclosetag: (name) => {
      depth--;
      reader.close?.(name);
    },
    ontext: (text) => reader.text?.(text),
    oncomment: (text) => reader.comment?.(text),
    onprocessinginstruction: (_name, text) => reader.comment?.(text),
  };
  const parser = new (markup().Parser)(handler, { xmlMode });
  for (let at = 0; at < source.length; at += PIECE_SIZE) {
    if (at > 0) await nextTurn(undefined, { signal: job.signal });
    parser.write(source.slice(at, at + PIECE_SIZE));
    reader.pause?.();
  }
  parser.end();
}

export const sourceOf = (xml: Buffer): string => withoutByteOrderMark(xml).toString();

/** The attributes of each element that has this local name. */
export async function elementsIn(xml: Buffer | undefined, wanted: string, job: Job): Promise<Attributes[]> {
  const found: Attributes[] = [];
  const open: Reader['open'] = (name, attributes) => localName(name) === wanted && found.push(attributes);
  if (xml) await readMarkup(sourceOf(xml), { open }, job);
  return found;
}

/** What becomes of an element: it keeps these attributes, or goes with its content, or leaves its content behind. */
export type Verdict = Attributes | 'remove' | 'unwrap';

/** These mean nothing once they are empty, and some readers refuse them then. */
const WRAPPER = /(^|:)(ext|extLst|Choice|AlternateContent|custDataLst)$/;

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const entityOf = (mark: string): string => ENTITIES[mark] ?? `&#${mark.charCodeAt(0)};`;

interface Open {
  verdict: 'keep' | 'unwrap';
  /** Where its start tag lies in the output. */
  start: number;
  end: number;
  isWrapper: boolean;
  hasLost: boolean;
}

/** Writes XML anew, as `judge` says, and without its comments and processing instructions. */
export async function rewriteXml(
  xml: Buffer,
  judge: (name: string, attributes: Attributes) => Verdict,
  job: Job,
): Promise<Buffer> {
  const written = [Buffer.from(DECLARATION)];
  const stack: Open[] = [];
  let output: string[] = [];
  let removedDepth = 0;
  const noteLoss = (): void => {
    const parent = stack.at(-1);
    if (parent) parent.hasLost = true;
  };
  const open: Reader['open'] = (name, attributes) => {
    const verdict = removedDepth > 0 ? 'remove' : judge(name, attributes);
    if (verdict === 'remove') {
      if (removedDepth++ === 0) noteLoss();
      return;
    }
    const start = output.length;
    if (verdict !== 'unwrap') {
      const pairs = Object.entries(verdict).map(
        ([key, value]) => ` ${key}="${value.replace(/[&<>"\t\n\r]/g, entityOf)}"`,
      );
      output.push(`<${name}${pairs.join('')}`, '>');
    }
    const kept = verdict === 'unwrap' ? 'unwrap' : 'keep';
    stack.push({ verdict: kept, start, end: output.length, isWrapper: WRAPPER.test(name), hasLost: false });
  };
  const close = (name: string): void => {
    if (removedDepth > 0) {
      removedDepth--;
      return;
    }
    const element = stack.pop();
    if (element?.verdict !== 'keep') return;
    if (element.isWrapper && element.hasLost && !output.slice(element.end).join('').trim()) {
      output.length = element.start;
      noteLoss();
    } else if (element.end === output.length) output[element.end - 1] = '/>';
    else output.push(`</${name}>`);
  };
  const text = (piece: string): void => {
    if (removedDepth === 0 && stack.length > 0) output.push(piece.replace(/[&<>]/g, entityOf));
  };
  const pause = (): void => {
    // A piece may end between the halves of a character.
    if (stack.some(({ isWrapper }) => isWrapper) || /[\ud800-\udbff]$/.test(output.at(-1) ?? '')) return;
    written.push(Buffer.from(output.join('')));
    output = [];
    for (const element of stack) element.end = -1;
  };
  await readMarkup(sourceOf(xml), { open, close, text, pause }, job);
  return Buffer.concat([...written, Buffer.from(output.join(''))]);
}
