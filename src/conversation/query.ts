import { fail } from '../base/errors.js';
import { fold } from '../base/fold.js';
import { quote } from '../base/text.js';
import { DAY, formatDate, midnightBefore, parseTime } from '../base/time.js';

// The language of searches. mixminion(1) describes it.

/** What a search looks at in a conversation or a draft. The texts are folded. */
export interface Searchable {
  words: string;
  from: string;
  to: string;
  subject: string;
  dates: number[];
  /** The names of its attachments. */
  attachment: string;
  id: string;
}

export interface Query {
  /** False where the tags alone decide. */
  needsTexts: boolean;
  matches(tags: string[], texts: Searchable): boolean;
}

export const NO_TEXTS: Searchable = {
  words: '',
  from: '',
  to: '',
  subject: '',
  dates: [],
  attachment: '',
  id: '',
};

const TERM =
  /(-(?=\S))?(?:(from|to|subject|attachment|id|tag|is|date|has):(?=[^\s()]))?(?:"([^"]*)"?|([()]|[^\s()]+))/gi;
const MAX_TERMS = 200;
const DAYS_IN: Record<string, number> = { d: 1, w: 7, m: 30, y: 365 };

/** The start of a day, month or year, and the start of the next. */
function spanOf(text: string, now: number): [number, number] {
  const [, count, unit = ''] = /^(\d{1,4})([dwmy])$/.exec(text) ?? [];
  const ago =
    count === undefined ? { now: 0, today: 0, yesterday: 1 }[text] : Number(count) * (DAYS_IN[unit] ?? 0);
  if (typeof ago === 'number')
    return [midnightBefore(now) - ago * DAY, midnightBefore(now) - (ago - 1) * DAY];
  const [, year, month, day] = /^(\d{4})(?:-(\d\d)(?:-(\d\d))?)?$/.exec(text) ?? [];
  const start = parseTime(`${year ?? ''}-${month ?? '01'}-${day ?? '01'}`);
  if (start === undefined || !formatDate(start).startsWith(text))
    fail(
      'bad-parameter',
      `${quote(text)} is no date. Write date:2026-12-01..2026-12-24, date:2026-12, date:yesterday or date:2w.. for the last two weeks.`,
    );
  return [start, day ? start + DAY : Date.UTC(Number(year), Number(month ?? 12)) / 1000];
}

function datesIn(range: string, now: number): Query['matches'] {
  const dots = range.indexOf('..');
  const [first, last] = dots < 0 ? [range, range] : [range.slice(0, dots), range.slice(dots + 2)];
  const [from, until] = [
    first === '' ? -Infinity : spanOf(first, now)[0],
    last === '' ? Infinity : spanOf(last, now)[1],
  ];
  if (from >= until)
    fail('bad-parameter', `The dates ${quote(range)} end before they start. Put the earlier one first.`);
  return (_tags, { dates }) => dates.some((date) => date >= from && date < until);
}

function termOf(field: string, value: string, now: number): Query['matches'] {
  switch (field) {
    case 'tag':
    case 'is':
      return (tags) => tags.some((tag) => fold(tag) === value);
    case 'date':
      return datesIn(value, now);
    case 'has':
      if (!/^attachments?$/.test(value))
        fail(
          'bad-parameter',
          `has: takes only attachment. To search for these letters, put them in double quotes.`,
        );
      return (_tags, { attachment }) => /\S/.test(attachment);
    case 'id':
      return (_tags, { id }) => id.startsWith(value);
    case 'attachment':
    case 'from':
    case 'to':
    case 'subject':
      return (_tags, texts) => texts[field].includes(value);
    default:
      return (_tags, { words }) => words.includes(value);
  }
}

type Test = Query['matches'];

/** Terms side by side must all hold. OR binds more tightly than that, and NOT most. */
class Parser {
  needsTexts = false;
  private readonly tokens: RegExpExecArray[];

  constructor(
    text: string,
    private readonly now: number,
  ) {
    this.tokens = [...text.replace(/[“”„«»]/g, '"').matchAll(TERM)];
    if (this.tokens.length > MAX_TERMS)
      fail('too-large', `A search has at most ${MAX_TERMS} terms. Give fewer.`);
  }

  all(isInner = false): Test {
    const tests: Test[] = [];
    while (this.tokens.length > 0) {
      if (!this.takes(/^\)$/)) tests.push(this.any());
      else if (isInner) break;
    }
    return (tags, texts) => tests.every((test) => test(tags, texts));
  }

  private takes(word: RegExp): boolean {
    return word.test(this.tokens[0]?.[0] ?? '') && this.tokens.shift() !== undefined;
  }

  private any(): Test {
    const tests = [this.one()];
    while (this.tokens.length > 1 && this.takes(/^or$/i)) tests.push(this.one());
    return (tags, texts) => tests.some((test) => test(tags, texts));
  }

  private one(): Test {
    const [whole = '*', minus, field = '', phrase, word = ''] = this.tokens.shift() ?? [];
    const negated =
      (test: Test): Test =>
      (tags, texts) =>
        !test(tags, texts);
    if (whole === 'NOT' && this.tokens.length > 0) return negated(this.one());
    if (/^(and|\*|\))$/i.test(whole)) return () => true;
    this.needsTexts ||= word !== '(' && !/^(tag|is)$/i.test(field);
    const test =
      word === '('
        ? this.all(true)
        : termOf(field.toLowerCase(), fold(phrase ?? word.replace(/(?<=.)\*$/, '')), this.now);
    return minus === undefined ? test : negated(test);
  }
}

export function parseQuery(text: string, now: number): Query {
  const parser = new Parser(text, now);
  const matches = parser.all();
  return { needsTexts: parser.needsTexts, matches };
}
