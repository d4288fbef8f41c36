import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import ts from 'typescript';
import { COMMANDS } from '../../dist/server/commands.js';
import { needs, ROOT, temporaryFolder } from '../support/basics.js';
import { run } from '../support/program.js';

/** The sentences in a source file, with X for each value that is put in. */
function sentencesIn(file) {
  const found = [];
  const visit = (node) => {
    if (ts.isStringLiteralLike(node)) found.push(node.text);
    else if (ts.isTemplateExpression(node))
      found.push(
        [node.head, ...node.templateSpans.map(({ literal }) => literal)].map(({ text }) => text).join('X'),
      );
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest));
  return found.filter((text) => /[a-z] [a-z].*\.(\s|$)/.test(text));
}

/** Advice that is for the recipient, for an operator, or about what only a shell can do. */
const FOR_A_SHELL =
  /needs "mixminion decode"|"mixminion (dir|X)|"mixminion send -R" also|in a shell|server-start|running keep-open/;

test("in Emacs, the server's advice names no command of the shell", needs('emacs-nox'), async () => {
  const files = ['client', 'conversation', 'letter', 'base', 'paths'].flatMap((folder) =>
    readdirSync(join(ROOT, 'src', folder), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => join(ROOT, 'src', folder, name)),
  );
  const list = join(temporaryFolder(), 'sentences');
  writeFileSync(
    list,
    files
      .flatMap(sentencesIn)
      .map((text) => text.replaceAll('\n', ' '))
      .join('\n'),
  );
  const form = `(with-temp-buffer (insert-file-contents "${list}") (dolist (line (split-string (buffer-string) "\n")) (princ (concat (mixminion--in-emacs-terms line) "\n"))))`;
  const { out } = await run('emacs', [
    '--batch',
    '-L',
    join(ROOT, 'elisp'),
    '-l',
    'mixminion-wording',
    '--eval',
    form,
  ]);
  const names = [...COMMANDS.keys()].filter((name) => name.includes('-') && name !== 'public-key');
  const shellCommand = new RegExp(
    `(?<![\\w-])(${names.join('|')}|restock|resend|[Rr]un (fetch|flush))\\b|"(mixminion|nym) `,
  );
  const lines = out.split('\n');
  assert.ok(lines.filter((line) => line.includes('M-x mixminion')).length > 30);
  assert.deepEqual(
    lines.filter((line) => shellCommand.test(line) && !FOR_A_SHELL.test(line)),
    [],
  );
});
