// A program written against a release keeps working: nothing that a release offered may go missing.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, ROOT } from '../support/basics.js';
import { SURFACES } from './surface.js';

/** A record with fewer entries was made by a reader that had gone blind. */
const FEWEST_ENTRIES = { statusLines: 3, exitCodes: 20 };
const USUAL_FEWEST = 100;

const folder = join(ROOT, 'test/promises/released');
const readings = new Map();

/** Each surface is read once, for all the releases. */
function offeredNow(name) {
  if (!readings.has(name)) readings.set(name, SURFACES[name](ROOT));
  return readings.get(name);
}

for (const release of readdirSync(folder)) {
  const record = JSON.parse(readFileSync(join(folder, release)));
  for (const [name, promised] of Object.entries(record)) {
    test(
      `all is still there that ${release} records of: ${name}`,
      name === 'lisp' ? needs('emacs-nox') : {},
      async () => {
        const offered = new Set(await offeredNow(name));
        assert.ok(promised.length >= (FEWEST_ENTRIES[name] ?? USUAL_FEWEST));
        assert.deepEqual(
          promised.filter((entry) => !offered.has(entry)),
          [],
        );
      },
    );
  }
  if (!record.replies) continue;

  test(`the tours of ${release} pass over no request, JSON output or reason of an error`, () => {
    const matches = (entries, pattern) => entries.flatMap((entry) => pattern.exec(entry)?.[1] ?? []);
    const assertVisited = (names, entries, after) => {
      assert.ok(names.length > 10);
      assert.deepEqual(
        names.filter((name) => !entries.some((entry) => entry.startsWith(`${name}${after}`))),
        [],
      );
    };
    assertVisited(matches(record.protocol, /^(\S+)$/), record.replies, ' :');
    assertVisited(matches(record.library, /^Reason may be (.*)/), record.exitCodes, ' exits');
    // The daemons' doctors dial the ports in their settings. They print what the client's doctor does.
    const printing = matches(record.commandLine, /^mixminion (?!server-doctor|dir doctor)(.*) --json$/);
    assertVisited(printing, record.json, ' ');
  });
}
