import { fail } from '../../base/errors.js';
import { trimEnd, wrap } from '../../base/text.js';

// Text here is one character a byte (latin1), so that a body of any encoding comes through unchanged.

export type ArmorKind = 'ANONYMOUS MESSAGE' | 'REPLY BLOCK' | 'KEYRING' | 'CONVERSATION CARD';

const marker = (edge: string, kind: ArmorKind): string => `-----${edge} TYPE III ${kind}-----`;

function enclose(kind: ArmorKind, headers: Record<string, string>, content: string): string {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\n`);
  return `${marker('BEGIN', kind)}\n${lines.join('')}\n${content}${marker('END', kind)}\n`;
}

export function armorBytes(kind: ArmorKind, headers: Record<string, string>, bytes: Buffer): string {
  return enclose(kind, headers, wrap(bytes.toString('base64'), 64));
}

export function armorText(kind: ArmorKind, headers: Record<string, string>, text: string): string {
  const escaped = text.replace(/(^|\n)-/g, '$1- -');
  return enclose(kind, headers, escaped.endsWith('\n') ? escaped : `${escaped}\n`);
}

/** What quoting, indenting or a careless mailer may put around a line. 0xc2 0xa0 is a no-break space. */
const BLANKS = ' \t\r\xc2\xa0';
const MARGIN = /^[ \t>|\xc2\xa0]*/;
const LEAD = /^[ \t>|\xc2\xa0-]{0,200}$/;

const bare = (line: string): string => trimEnd(line.replace(MARGIN, ''), BLANKS);

/** One armored block, however its lines were quoted, indented or padded. */
export class Armor {
  private readonly headers = new Map<string, string>();
  private readonly content: string;

  /**
   * `inner` is the text between the marker lines, or undefined where the END line is missing.
   * `lead` and `trail` stood around the BEGIN marker, and so probably stand around every line.
   */
  constructor(
    private readonly inner: string | undefined,
    private readonly lead: string,
    private readonly trail: string,
  ) {
    let rest = inner ?? '';
    for (let lines = 0; lines < 20; lines++) {
      const end = rest.indexOf('\n') + 1;
      const line = bare(rest.slice(0, Math.max(end - 1, 0)));
      const header = /^([A-Za-z-]+):(.*)$/.exec(line);
      if (header) this.headers.set((header[1] ?? '').toLowerCase(), bare(header[2] ?? ''));
      if (header || line === '') rest = rest.slice(end);
      if (!header && (line !== '' || this.header('message-type') === 'plaintext')) break;
    }
    this.content = rest;
  }

  /** How many times the block has been quoted in answers. */
  get quoteDepth(): number {
    return this.lead.split('>').length - 1;
  }

  /** Refuses a block that was cut short. */
  checkWhole(): this {
    if (this.inner === undefined) {
      fail('damaged', 'The armored block is cut short: its END line is missing. Use the whole mail.');
    }
    return this;
  }

  header(lowerCaseName: string): string | undefined {
    return this.headers.get(lowerCaseName);
  }

  bytes(): Buffer {
    const base64 = this.content.replace(/[ \t\r\n>|\xc2\xa0]+/g, '');
    if (/[^A-Za-z0-9+/=]/.test(base64) || base64.length % 4 !== 0) {
      fail('damaged', 'The armored block was changed or cut short. Use the mail as it arrived.');
    }
    return Buffer.from(base64, 'base64');
  }

  text(): Buffer {
    const plain = this.lead === '' && this.trail === '' ? this.content : this.unquoted();
    return Buffer.from(plain.replace(/(^|\n)- /g, '$1'), 'latin1');
  }

  private unquoted(): string {
    const margin = MARGIN.exec(this.lead)?.[0] ?? '';
    const shortMargin = trimEnd(margin, BLANKS);
    const escapes = this.lead.slice(margin.length);
    const unquote = (line: string): string => {
      const ending =
        [this.trail, this.trail.endsWith('\r') ? '\r' : ''].find((end) => line.endsWith(end)) ?? '';
      const start = [margin + escapes, margin, shortMargin].find((lead) => line.startsWith(lead)) ?? '';
      return line.slice(start.length, line.length - ending.length);
    };
    return this.content.split('\n').map(unquote).join('\n');
  }
}

interface MarkerLine {
  start: number;
  end: number;
  lead: string;
  trail: string;
}

/** The next line from `from` on that holds `wanted` and nothing else but quoting and blanks. */
function findMarker(text: string, wanted: RegExp, from: number): MarkerLine | undefined {
  for (wanted.lastIndex = from; ;) {
    const match = wanted.exec(text);
    if (!match) return undefined;
    const start = text.lastIndexOf('\n', match.index) + 1;
    const end = text.indexOf('\n', match.index) + 1 || text.length;
    const lead = text.slice(start, match.index);
    const trail = trimEnd(text.slice(wanted.lastIndex, end), '\n');
    if (LEAD.test(lead) && trimEnd(trail, BLANKS) === '') return { start, end, lead, trail };
    wanted.lastIndex = end;
  }
}

const dashes = (line: MarkerLine): number => line.lead.split('-').length;

/** Every block of `kind` in `text`, in order. A block quoted inside another of its kind is left inside. */
export function findArmor(text: string, kind: ArmorKind): Armor[] {
  const markers = new RegExp(marker('(?:BEGIN|END)', kind).replaceAll(' ', '(?: |\xc2?\xa0)'), 'g');
  const found: Armor[] = [];
  let open: MarkerLine | undefined;
  for (let line = findMarker(text, markers, 0); line; line = findMarker(text, markers, line.end)) {
    // A marker that the body quotes has been dash-escaped once more, or has a margin of its own.
    if (open && (dashes(line) > dashes(open) || line.lead.length > open.lead.length)) continue;
    const begins = text.startsWith('-----BEGIN', line.start + line.lead.length);
    if (open)
      found.push(new Armor(begins ? undefined : text.slice(open.end, line.start), open.lead, open.trail));
    open = begins ? line : undefined;
  }
  if (open) found.push(new Armor(undefined, '', ''));
  return found;
}
