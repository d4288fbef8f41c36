// ESLint rules for the imports of `src`. They count types and `import()` too, which import/no-cycle passes over.
import { readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const SOURCE = resolve(import.meta.dirname, '../src');
const IMPORTS =
  'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType';

const nameOf = (file) => relative(SOURCE, file);
const targetOf = (file, path) => resolve(dirname(file), path.replace(/\.(c?)js$/, '.$1ts'));

/** A rule that reports what `objection` says of each import of one of our own files. */
function importRule(objection) {
  return {
    meta: { schema: false },
    create: (context) => ({
      [IMPORTS](node) {
        const path = node.source?.value;
        if (!path?.startsWith('.')) return;
        const message = objection(
          context.filename,
          targetOf(context.filename, path),
          node,
          context.options[0],
        );
        if (message) context.report({ node, message });
      },
    }),
  };
}

const parsed = new Map();

function importsOf(file) {
  const modified = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (modified === undefined) return [];
  if (parsed.get(file)?.modified !== modified) {
    const paths = ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.map(({ fileName }) => fileName);
    const targets = paths.filter((path) => path.startsWith('.')).map((path) => targetOf(file, path));
    parsed.set(file, { modified, targets });
  }
  return parsed.get(file).targets;
}

/** The shortest chain of imports from one file to another, if there is one. */
function chain(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, soFar] of chains) {
    if (file === to) return soFar;
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...soFar, next]);
  }
  return undefined;
}

function circle(file, target) {
  const back = chain(target, file);
  return back && `These import each other in a circle: ${[file, ...back].map(nameOf).join(' > ')}.`;
}

/** `layers` has, for each folder, what it may import besides itself. A folder counts as the longest that holds it. */
function wrongLayer(file, target, _node, layers) {
  const layerOf = (path) =>
    Object.keys(layers)
      .filter((layer) => `${nameOf(path).replace(/\.ts$/, '')}/`.startsWith(`${layer}/`))
      .sort((a, b) => b.length - a.length)[0];
  const [own, other] = [layerOf(file), layerOf(target)];
  if (own === undefined) return 'This folder has no layer. Give it one in eslint.config.js.';
  return (
    own !== other && !layers[own].includes(other) && `${own} may import only: ${layers[own].join(', ')}.`
  );
}

const lateImport = (_file, _target, node) =>
  node.type === 'ImportExpression' &&
  'Import this at the top. A heavy package loads late in its own wrapper.';

export default {
  rules: {
    'no-circles': importRule(circle),
    layers: importRule(wrongLayer),
    'no-late-import': importRule(lateImport),
  },
};
