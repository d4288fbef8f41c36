import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const primitives = ['base', 'crypto'];
const formats = [...primitives, 'paths', 'type3', 'type2', 'type1', 'yamn', 'sexp'];
const io = [...formats, 'net', 'mail', 'config', 'storage'];

/** What each folder of `src` may import besides itself. Front ends reach the client through `index`. */
const layers = {
  base: [],
  crypto: ['base'],
  paths: primitives,
  type3: [...primitives, 'paths'],
  type2: [...primitives, 'paths'],
  type1: [...primitives, 'paths'],
  yamn: [...primitives, 'paths'],
  sexp: ['base'],
  scrub: primitives,
  net: [...formats, 'config', 'storage'],
  mail: [...formats, 'net', 'config', 'storage'],
  letter: [...formats, 'mail'],
  config: [...formats, 'storage'],
  storage: primitives,
  client: [...io, 'scrub', 'letter'],
  remailer: io,
  authority: io,
  testnet: [...io, 'remailer', 'authority'],
  server: ['base', 'sexp', 'index'],
  cli: [...io, 'index', 'remailer', 'authority', 'testnet', 'server'],
};

function layerRule([folder, allowed]) {
  const others = [...Object.keys(layers), 'index'].filter(
    (name) => name !== folder && !allowed.includes(name),
  );
  const forbidden = `/^([.][.].)+(${others.join('|')})(?![\\w-])/`;
  const selector =
    ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)';
  return {
    files: [`src/${folder}/**`],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `${selector}[source.value=${forbidden}]`,
          message: `${folder} may import only: ${allowed.join(', ')}.`,
        },
      ],
    },
  };
}

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      'no-control-regex': 'off',
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  Object.entries(layers).map(layerRule),
);
