import { isUtf8 } from 'node:buffer';
import { fail } from '../base/errors.js';
import { quote, suggest } from '../base/text.js';
import { keyword } from '../sexp/printer.js';
import { Sym, type Form } from '../sexp/values.js';

/** A kind of parameter: how `help` names it, and how it is read. `read` returns undefined for a wrong value. */
export interface Kind<T> {
  name: string;
  read(form: Form): T | undefined;
  /** Reads a word of the command line, where that is not the value itself. `earlier` is from the flag's last use. */
  fromWord?(word: string, earlier: T | undefined): T;
  choices?: string[];
  isList?: true;
}

/**
 * How the command line spells a parameter: as a flag, such as `-n, --count <n>`; as an operand, such as `<id>`; or as
 * flags with a help text each. A `--no-` flag means what `never` means in the protocol.
 */
export type Spelling = string | Record<string, string>;

export interface Parameter<T> {
  kind: Kind<T>;
  doc: string;
  required?: true;
  /** Absent where only the protocol has it. */
  shell?: Spelling;
  /** The parameter that its flag cannot go with. */
  conflicts?: string;
}

export type Parameters = Record<string, Parameter<unknown>>;

export type Values<P extends Parameters> = {
  [Key in keyof P]: P[Key] extends Parameter<infer T>
    ? P[Key] extends { required: true }
      ? T
      : T | undefined
    : never;
};

export function optional<T>(kind: Kind<T>, doc: string, shell?: Spelling): Parameter<T> {
  return { kind, doc, shell };
}

export function required<T>(kind: Kind<T>, doc: string, shell?: Spelling): Parameter<T> & { required: true } {
  return { kind, doc, shell, required: true };
}

const wholeNumber = (word: string): number =>
  /^\d{1,9}$/.test(word) ? Number(word) : fail('bad-parameter', 'Give a whole number.');

export const bytes: Kind<Buffer> = {
  name: 'string',
  read: (form) => (Buffer.isBuffer(form) ? form : undefined),
};

export const string: Kind<string> = {
  name: 'UTF-8 string',
  read: (form) => (Buffer.isBuffer(form) && isUtf8(form) ? form.toString() : undefined),
};

export const strings: Kind<string[]> = {
  name: 'string or list of strings',
  isList: true,
  read: (form) => {
    const items = (Array.isArray(form) ? form : [form]).map((item) => string.read(item));
    return items.every((item) => item !== undefined) ? items : undefined;
  },
  fromWord: (word, earlier = []) => [...earlier, word],
};

export const base64: Kind<Buffer> = {
  name: 'base64 string',
  read: (form) => {
    const text = bytes.read(form)?.toString('latin1');
    if (text === undefined || /[^A-Za-z0-9+/=\r\n]|=[\r\n]{0,2}[^=\r\n]/.test(text)) return undefined;
    return Buffer.from(text, 'base64');
  },
};

export const integer: Kind<number> = {
  name: 'integer',
  read: (form) => (typeof form === 'number' && Number.isSafeInteger(form) ? form : undefined),
};

export const count: Kind<number> = {
  name: 'integer from 0 up',
  read: (form) => ((integer.read(form) ?? -1) >= 0 ? integer.read(form) : undefined),
  fromWord: wholeNumber,
};

export const positive: Kind<number> = {
  name: 'integer from 1 up',
  read: (form) => (count.read(form) === 0 ? undefined : count.read(form)),
  fromWord: (word) => wholeNumber(word) || fail('bad-parameter', 'Give a number from 1 up.'),
};

export const number: Kind<number> = {
  name: 'number',
  read: (form) => (typeof form === 'number' ? form : undefined),
  fromWord: wholeNumber,
};

export const numberOrString: Kind<number | string> = {
  name: 'number or string',
  read: (form) => number.read(form) ?? string.read(form),
};

/** A symbol, or a string with the same name. */
export function choice<T>(meanings: Record<string, T>): Kind<T> {
  const byName = new Map(Object.entries(meanings));
  return {
    name: [...byName.keys()].join(' or '),
    choices: [...byName.keys()],
    read: (form) => byName.get(form instanceof Sym ? form.name : (string.read(form) ?? '')),
  };
}

export const flag = choice({ t: true });

export const flagOrNever = choice({ t: true, never: false });

export const flagOrString: Kind<boolean | string> = {
  name: 't or string',
  read: (form) => string.read(form) ?? flag.read(form),
};

export const name: Kind<string> = {
  name: 'symbol or string',
  read: (form) => (form instanceof Sym ? form.name : string.read(form)),
};

export const names: Kind<string[]> = {
  name: 'list of symbols or strings',
  isList: true,
  read: (form) => {
    const items = (Array.isArray(form) ? form : [form]).map((item) => name.read(item));
    return items.every((item) => item !== undefined) ? items : undefined;
  },
};

/** Shorthands for the commonest optional parameters. */
export const text = (doc: string, shell?: Spelling): Parameter<string> => optional(string, doc, shell);
export const toggle = (doc: string, shell?: Spelling): Parameter<boolean> => optional(flag, doc, shell);

function isNil(form: Form): boolean {
  return (form instanceof Sym && form.name === 'nil') || (Array.isArray(form) && form.length === 0);
}

const ID: [string, Parameter<number>] = ['id', optional(integer, '')];

/** Checks a property list against a command's parameters. An error never repeats a value. */
export function readValues(command: string, parameters: Parameters, plist: Form[]): Record<string, unknown> {
  const all = [...Object.entries(parameters), ID];
  const keywords = all.map(([known]) => keyword(known));
  const values: Record<string, unknown> = {};
  for (let at = 0; at < plist.length; at += 2) {
    const [key, form] = [plist[at], plist[at + 1]];
    if (!(key instanceof Sym) || !key.name.startsWith(':') || form === undefined) {
      fail(
        'bad-parameter',
        `Item ${at + 2} of the request is no :key with a value. Write (${command} :key value ...).`,
      );
    }
    const [field, { kind }] =
      all[keywords.indexOf(key.name)] ??
      fail('bad-parameter', `${command} has no parameter ${quote(key.name)}. ${suggest(key.name, keywords)}`);
    if (field in values) fail('bad-parameter', `${key.name} is given twice. Keep one.`);
    values[field] = isNil(form)
      ? undefined
      : (kind.read(form) ?? fail('bad-parameter', `${key.name} takes: ${kind.name}.`));
  }
  const missing = all.find(([field, parameter]) => parameter.required && values[field] === undefined);
  return missing
    ? fail('bad-parameter', `${command} needs ${keyword(missing[0])}: ${missing[1].doc}.`)
    : values;
}
