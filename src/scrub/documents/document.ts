import { fail } from '../../base/errors.js';
import type { Job } from '../limits.js';
import { isLocalPath } from '../telltales.js';
import { localName, rewriteXml, type Attributes, type Verdict } from '../xml.js';
import type { Members } from '../zip.js';

/** The name of an attribute that says who did something, in any vocabulary. */
const PERSON = /author$|creator|initials|user-?(name|id)|(ed|lastEdit)By$/i;
/** Office programs describe a picture by the name of its file. */
const PICTURE_FILE = /\.(png|jpe?g|gif|bmp|tiff?|webp|heic|svg|[ew]mf)$/i;
/** Stands for a path, as a link must lead somewhere. */
const NOWHERE = 'removed';

/** Each word for the user, with a pattern for what it names. */
export type Words = Record<string, RegExp>;

export const wordFor = (words: Words, name: string): string | undefined =>
  Object.entries(words).find(([, pattern]) => pattern.test(name))?.[0];

/** The elements of one format that say something about the writer, by their qualified names. */
export interface Vocabulary {
  removed: Words;
  unwrapped?: RegExp;
  /** Attributes that only tell one editing session, or one copy, from another. */
  marks?: RegExp;
  /** Attributes that say where data came from, with hosts and logins. */
  sources?: RegExp;
  /** What a reader does not see at once. It stays, and the user is told. */
  hiddenIn(name: string, attributes: Attributes): string | undefined;
}

/** A zipped document that is being cleaned. */
export class ZippedDocument {
  /** Words for what was taken out, and for hidden content that stays. */
  readonly removed = new Set<string>();
  readonly hidden = new Set<string>();
  /** The members that have been written anew. The others are files of their own. */
  readonly rewritten = new Set<string>();
  private readonly removedNames = new Map<string, string | undefined>();

  constructor(
    readonly members: Members,
    private readonly vocabulary: Vocabulary,
    readonly job: Job,
  ) {}

  drop(name: string, word: string): void {
    if (this.members.delete(name)) this.removed.add(word);
  }

  /** Cleans an XML member. `first` has its say before the vocabulary. */
  async rewrite(member: string, first: (name: string, attributes: Attributes) => Verdict): Promise<void> {
    const xml = this.members.get(member);
    if (!xml?.length) return;
    if (!/^[\s\0\xef\xbb\xbf\xfe\xff]*</.test(xml.toString('latin1', 0, 100)))
      fail('damaged', 'it has a password, or a part that is broken');
    const judge = (name: string, attributes: Attributes): Verdict => {
      const verdict = first(name, attributes);
      return typeof verdict === 'string' ? verdict : this.judge(name, verdict);
    };
    this.job.progress(this.rewritten.size, this.members.size);
    this.members.set(member, await rewriteXml(xml, judge, this.job));
    this.rewritten.add(member);
  }

  private judge(name: string, attributes: Attributes): Verdict {
    const { removed, unwrapped, marks, sources } = this.vocabulary;
    if (!this.removedNames.has(name)) this.removedNames.set(name, wordFor(removed, name));
    const word = this.removedNames.get(name);
    if (word !== undefined) return this.noting(word, 'remove');
    if (unwrapped?.test(name)) return this.noting('tracked changes', 'unwrap');
    const hidden = this.vocabulary.hiddenIn(name, attributes);
    if (hidden !== undefined) this.hidden.add(hidden);
    const kept: Attributes = {};
    for (const [key, value] of Object.entries(attributes)) {
      if (marks?.test(key)) this.removed.add('editing marks');
      else if (isLocalPath(value) || sources?.test(key)) kept[key] = this.noting('paths', NOWHERE);
      else if (/(cNvPr|docPr)$/.test(name) && PICTURE_FILE.test(value))
        kept[key] = this.noting('file names', '');
      else if (isPersonsName(key, value)) kept[key] = this.noting('names', '');
      else kept[key] = value;
    }
    return kept;
  }

  private noting<Result>(word: string, result: Result): Result {
    this.removed.add(word);
    return result;
  }
}

function isPersonsName(key: string, value: string): boolean {
  return PERSON.test(localName(key)) && !key.startsWith('xmlns') && !/^(\d*|true|false)$/.test(value);
}
