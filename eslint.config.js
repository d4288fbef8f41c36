import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import imports from './scripts/lint-imports.js';

const primitives = ['base', 'crypto'];
const formats = [...primitives, 'paths', 'type3', 'type2', 'type1', 'yamn', 'sexp'];
const io = [...formats, 'net', 'mail', 'config', 'storage'];

/** The client's folders. Each may import those before it. */
const CLIENT = [
  'api',
  'call',
  'store',
  'message',
  'networks',
  'sending',
  'conversations',
  'receiving',
  'tasks',
].map((name) => `client/${name}`);
const belowClient = [...io, 'scrub', 'letter', 'conversation', 'nym'];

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
  scrub: [...primitives, 'mail', 'storage'],
  net: [...formats, 'config', 'storage'],
  mail: [...formats, 'net', 'config', 'storage'],
  letter: [...formats, 'mail'],
  conversation: [...formats, 'config', 'letter'],
  nym: [...formats, 'mail', 'letter'],
  config: [...formats, 'storage'],
  storage: primitives,
  ...Object.fromEntries(CLIENT.map((folder, at) => [folder, [...belowClient, ...CLIENT.slice(0, at)]])),
  client: [...belowClient, ...CLIENT],
  index: ['base', 'config', 'scrub', 'client', 'client/api', 'client/call'],
  remailer: io,
  authority: io,
  nymserver: [...io, 'letter', 'nym'],
  testnet: [...io, 'remailer', 'authority', 'nymserver'],
  operations: ['base', 'sexp', 'index'],
  server: ['base', 'sexp', 'index', 'operations'],
  cli: [...io, 'index', 'remailer', 'authority', 'nymserver', 'testnet', 'operations', 'server'],
};

/** The facade, the tables of commands and networks, and what stands before Node's own heavy modules. */
const MAY_LOAD_LATE = [
  'src/client/{client,core}.ts',
  'src/client/networks/{transports,mixminion/mixminion,mixmaster/mixmaster,yamn/yamn,cypherpunk/cypherpunk}.ts',
  'src/remailer/gateways/formats/table.ts',
  'src/cli/{main,command,*/commands}.ts',
];

const SQL = '/\\b(SELECT|INSERT|UPDATE|DELETE FROM|CREATE TABLE|PRAGMA)\\b/';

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
    plugins: { imports },
    rules: {
      'imports/no-circles': 'error',
      'imports/layers': ['error', layers],
      'imports/no-late-import': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  { files: MAY_LOAD_LATE, rules: { 'imports/no-late-import': 'off' } },
  {
    files: ['src/client/**'],
    ignores: ['src/client/store/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `Literal[value=${SQL}], TemplateElement[value.raw=${SQL}]`,
          message: "All the client's SQL is in client/store.",
        },
      ],
    },
  },
);
