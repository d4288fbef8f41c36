import { existsSync } from 'node:fs';
import { fail } from '../base/errors.js';
import { printable, quote } from '../base/text.js';
import { replaceFile } from '../storage/files.js';
import { SettingsFile } from './settings-file.js';

/** A line of a new settings file: the value chosen, or else an example in a comment. */
export function settingLine(key: string, value: string | number | undefined, example: string): string {
  if (value === undefined) return `#${key}: ${example}`;
  const text = /(^|\s)#/.test(String(value)) ? `"${value}"` : String(value);
  return printable(text) === text
    ? `${key}: ${text}`
    : fail('bad-parameter', `${quote(text)} is not one line of text, as ${key} must be.`);
}

/** The same for a key that may be repeated. */
export function settingLines(key: string, values: string[], example: string): string {
  return (values.length === 0 ? [undefined] : values)
    .map((value) => settingLine(key, value, example))
    .join('\n');
}

export const isAnyGiven = (...choices: unknown[]): boolean => choices.some((choice) => choice !== undefined);

/** Writes a settings file that `check` accepts. An existing file is kept, so choices made for it are refused. */
export function createSettings(
  path: string,
  choices: object,
  template: () => string,
  check: (file: SettingsFile) => unknown,
): void {
  if (!existsSync(path)) {
    const text = Buffer.from(template());
    check(new SettingsFile(path, text));
    replaceFile(path, text);
  } else if (Object.values(choices).some((choice) => choice !== undefined)) {
    fail('bad-parameter', `${path} exists and is kept. Edit it, and run this again with -f alone.`);
  }
}
