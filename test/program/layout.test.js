// The rules of docs/architecture.md: that the linter holds its own, and those that it cannot see.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { NETWORK_NAMES } from '../../dist/config/network-names.js';
import { filesUnder, ROOT } from '../support/basics.js';
import { clientOf, homeWith } from '../support/network.js';

const under = (...folders) => folders.flatMap((folder) => filesUnder(join(ROOT, folder)));

test("nothing outside the networks' folder compares a network's name", () => {
  const name = `(${NETWORK_NAMES.join('|')})`;
  const comparison = new RegExp(
    `([=!]== |case )'${name}'|'${name}' [=!]==|\\((eq|memq) .*'\\(?${name}[ )]|"mixmaster"`,
  );
  const others = under('src', 'elisp', 'nvim').filter((file) => !file.includes('/client/networks/'));
  assert.deepEqual(
    others.filter((file) => comparison.test(readFileSync(file, 'utf8'))),
    [],
  );
});

test('each table of the client has one file that names it in SQL', () => {
  const schema = join(ROOT, 'src/client/store/schema.ts');
  const tables = [...readFileSync(schema, 'utf8').matchAll(/CREATE TABLE (\w+)/g)].map(([, name]) => name);
  assert.ok(tables.length > 20);
  for (const table of tables) {
    const naming = new RegExp(`\\b(FROM|INTO|UPDATE) ${table}\\b`);
    const owners = under('src/client').filter(
      (file) => file !== schema && naming.test(readFileSync(file, 'utf8')),
    );
    assert.equal(owners.length, 1, `${table}: ${owners}`);
  }
});

test('Type II borrows nothing of Type III', () => {
  const files = under('src/type2', 'src/client/networks/mixmaster');
  assert.deepEqual(
    files.filter((file) => readFileSync(file, 'utf8').includes('/type3/')),
    [],
  );
});

test('the linter refuses a circle, an import from a higher layer, a late import and SQL outside the store', async () => {
  const linter = new ESLint({ cwd: ROOT, overrideConfig: tseslint.configs.disableTypeChecked });
  async function rulesBroken(file, line) {
    const [{ messages }] = await linter.lintText(`${line}\n`, { filePath: join(ROOT, 'src', file) });
    return messages.map(({ ruleId }) => ruleId).filter((rule) => /^imports|restricted/.test(rule));
  }
  for (const [file, line, ...rules] of [
    ['client/sending/send.ts', "export { dispatch } from './dispatch.js';"],
    ['client/sending/dispatch.ts', "export { send } from './send.js';", 'imports/no-circles'],
    ['client/sending/dispatch.ts', "import type { X } from './send.js';", 'imports/no-circles'],
    ['client/sending/dispatch.ts', "type X = typeof import('./send.js');", 'imports/no-circles'],
    ['client/networks/yamn/yamn.ts', "await import('../table.js');", 'imports/no-circles'],
    ['client/store/new.ts', "import type { X } from '../message/draft.js';", 'imports/layers'],
    ['server/new.ts', "import '../client/client.js';", 'imports/layers'],
    ['elsewhere/new.ts', "import '../base/text.js';", 'imports/layers'],
    ['client/tasks/new.ts', "await import('../sending/send.js');", 'imports/no-late-import'],
    ['client/tasks/new.ts', 'store.get(`SELECT 1 FROM ${table}`);', 'no-restricted-syntax'],
    ['client/store/new.ts', "store.get('SELECT 1 FROM outbox');"],
  ])
    assert.deepEqual(await rulesBroken(file, line), rules, `${file}: ${line}`);
});

test('what a call holds does not change during the call', async () => {
  const client = clientOf(homeWith('[Network]\nTimeout: 1 minute\n'));
  await client.unlock('a passphrase', { create: true });
  const context = client.newContext();
  const login = { host: 'localhost', port: 25, user: 'me' };
  client.lock();
  client.givePassword(login, 'secret');
  writeFileSync(client.home.settingsPath, '[Network]\nTimeout: 2 minutes\n');
  const holdings = (one) => [one.keyringState, one.passwords.given.size, one.settings.timeout];
  assert.deepEqual(holdings(context), ['unlocked', 0, 60]);
  assert.deepEqual(holdings(client.newContext()), ['locked', 1, 120]);
  assert.throws(() => (context.hold = 1), TypeError);
});
