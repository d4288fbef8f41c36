import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statfsSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, test } from 'node:test';
import { inflateSync } from 'node:zlib';
import { cleanWithMat2 } from '../../dist/scrub/mat2.js';
import { makeMemoryFolder } from '../../dist/scrub/memory-folder.js';
import { scrubFile } from '../../dist/scrub/scrub.js';
import { eventually, needs, temporaryFolder } from '../support/basics.js';
import { Server, succeeds } from '../support/program.js';
import {
  be32,
  bytes,
  le32,
  MP3_FRAMES,
  pdf,
  photo,
  plant,
  riffChunk,
  SECRET,
  taggedMp3,
  tagsOf,
} from './samples.js';

const TOOLS = needs('mat2', 'libimage-exiftool-perl', 'imagemagick');

const showsSecret = (data) => JSON.stringify(tagsOf(data)).includes(SECRET);

function setVariable(context, name, value) {
  const before = process.env[name];
  process.env[name] = value;
  context.after(() => {
    if (before === undefined) Reflect.deleteProperty(process.env, name);
    else process.env[name] = before;
  });
}

async function assertKept(data, advice) {
  const result = await scrubFile('a', data);
  assert.deepEqual([result.data, result.cleaned, result.removed], [data, false, []]);
  assert.match(result.warnings.join(), /^The attachment "a" .*keeps its metadata, as mat2 /);
  assert.match(result.warnings.join(), advice);
}

describe('the real mat2', TOOLS, () => {
  test('cleaned thoroughly, a PDF loses its fields and the Exif of its pictures, and the sender hears at what price', async () => {
    const dirty = plant(pdf(plant(photo('jpg'), `-EXIF:Artist=${SECRET}`)), `-Author=${SECRET}`);
    assert.ok(showsSecret(dirty));
    const { data, warnings, ...rest } = await scrubFile(`${SECRET}.txt`, dirty, { thorough: true });
    assert.deepEqual(rest, { cleaned: true, removed: ['metadata'], neutralName: 'document.pdf' });
    assert.match(warnings.join(), /pages turned into pictures/);
    assert.ok(!showsSecret(data));
    const text = data.toString('latin1');
    const streams = [...text.matchAll(/\bstream\r?\n(.*?)endstream/gs)].map(([, one]) =>
      inflateSync(bytes(one)),
    );
    assert.match(text, /\/Subtype \/Image/);
    assert.doesNotMatch(bytes(data, ...streams).toString('latin1'), new RegExp(`${SECRET}|Date|Producer`));
  });

  test('an MP3 loses its tags, and keeps its sound', async () => {
    assert.ok(showsSecret(taggedMp3()));
    const { data, cleaned, warnings } = await scrubFile('', taggedMp3());
    assert.equal(cleaned, true);
    assert.match(warnings.join(), /^An attachment .* may still name the program/);
    assert.ok(!showsSecret(data) && !data.includes(SECRET));
    assert.ok(data.includes(MP3_FRAMES));
  });

  test('a file in which mat2 overlooks something does not count as clean', async () => {
    const item = bytes(le32(SECRET.length), le32(0), 'Artist\0', SECRET);
    const apeTag = bytes(item, 'APETAGEX', le32(2000), le32(item.length + 32), le32(1), Buffer.alloc(12));
    const cases = [
      [bytes(MP3_FRAMES, apeTag), /APE/],
      [bytes(photo('gif'), SECRET), /trailing bytes/],
    ];
    for (const [dirty, leftover] of cases) {
      const { cleaned, warnings } = await scrubFile('', dirty);
      assert.equal(cleaned, false);
      assert.match(warnings[0], /may keep metadata that mat2 does not remove/);
      assert.match(warnings[0], leftover);
    }
  });

  test('what mat2 cannot read or does not support comes back with a warning', async () => {
    await assertKept(bytes('%PDF-1.4\nnothing more'), /could not clean it\. Run mat2/);
    await assertKept(bytes('\x1a\x45\xdf\xa3\0matroska'), /does not support its format\. Convert/);
  });

  test('where mat2 lacks ffmpeg, the warning says so', async (context) => {
    const folder = temporaryFolder();
    const mat2 = execFileSync('sh', ['-c', 'command -v mat2'], { encoding: 'utf8' }).trim();
    symlinkSync(mat2, join(folder, 'mat2'));
    setVariable(context, 'PATH', folder);
    await assertKept(riffChunk('RIFF', 'WAVE'), /Install ffmpeg/);
  });
});

test('without mat2 a file comes back with a warning that names it', async (context) => {
  setVariable(context, 'PATH', temporaryFolder());
  await assertKept(taggedMp3(), /is not installed\. Install mat2/);
});

describe('a stand-in for mat2', { skip: !existsSync('/dev/shm') && 'needs /dev/shm' }, () => {
  /** Puts a shell script first in PATH, and gives it a place in memory that must be empty in the end. */
  function standIn(context, script) {
    const folder = temporaryFolder();
    const place = makeMemoryFolder(['/dev/shm']);
    writeFileSync(join(folder, 'mat2'), `#!/bin/sh\n${script}\n`, { mode: 0o700 });
    setVariable(context, 'PATH', `${folder}:${process.env.PATH}`);
    setVariable(context, 'XDG_RUNTIME_DIR', place);
    context.after(() => {
      const left = readdirSync(place);
      rmSync(place, { recursive: true });
      assert.deepEqual(left, []);
    });
    return place;
  }

  function hasEnded(pid) {
    try {
      return /\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
    } catch {
      return true;
    }
  }

  test('it sees a neutral name and a private folder, and nothing of the user', async (context) => {
    const facts = '"$*" "$(stat -c %a .)" "$TZ$USER_SECRET" "$PWD" "$HOME" "$TMPDIR" "$XDG_CACHE_HOME"';
    const place = standIn(context, `printf '%s\\n' ${facts} > file.cleaned.mp3`);
    setVariable(context, 'USER_SECRET', SECRET);
    const { data } = await scrubFile(`--${SECRET}.mp3`, taggedMp3());
    const [words, mode, variables, folder, ...homes] = data.toString().trim().split('\n');
    assert.deepEqual([words, mode, variables, dirname(folder)], ['file.mp3', '700', 'UTC', place]);
    assert.deepEqual(homes, [folder, folder, folder]);
  });

  test('a place that is missing or not in memory is passed over', async (context) => {
    const place = standIn(context, 'dirname "$PWD" > file.cleaned.mp3');
    const unfit = [join(place, 'missing'), '/proc'];
    assert.equal(await cleanWithMat2('mp3', MP3_FRAMES, { places: unfit }), 'no-memory');
    assert.equal(String(await cleanWithMat2('mp3', MP3_FRAMES, { places: [...unfit, place] })), `${place}\n`);
  });

  const onDisk = temporaryFolder();
  const skip = statfsSync(onDisk).type === statfsSync('/dev/shm').type && 'needs a temporary folder on disk';
  test('a runtime folder on disk is never used', { skip }, async (context) => {
    standIn(context, 'dirname "$PWD" > file.cleaned.mp3');
    process.env.XDG_RUNTIME_DIR = onDisk;
    assert.equal(String(await cleanWithMat2('mp3', MP3_FRAMES)), '/dev/shm\n');
  });

  for (const script of ['true', 'touch file.cleaned.mp3', 'echo half > file.cleaned.mp3; exit 1']) {
    test(`"${script}" is no success`, async (context) => {
      standIn(context, script);
      await assertKept(taggedMp3(), /could not clean it/);
    });
  }

  test('a video that keeps a track of data or a picture with Exif does not count as clean', async (context) => {
    standIn(context, 'cp file.mp4 file.cleaned.mp4');
    const video = (handler) => bytes(be32(12), 'ftypisom', be32(20), 'hdlr', Buffer.alloc(8), handler);
    assert.equal((await scrubFile('', video('vide'))).cleaned, true);
    assert.equal((await scrubFile('', video('meta'))).cleaned, false);
    assert.equal((await scrubFile('', bytes(video('vide'), 'Exif\0\0'))).cleaned, false);
  });

  test('one that never ends is stopped at the time limit', async (context) => {
    standIn(context, 'sleep 3600');
    assert.equal(await cleanWithMat2('mp3', MP3_FRAMES, { timeLimit: 0.05 }), 'slow');
  });

  test('it runs within limits of memory and of processor time', async (context) => {
    standIn(context, '(ulimit -d; ulimit -t) > file.cleaned.mp3');
    assert.equal(String(await cleanWithMat2('mp3', MP3_FRAMES)), '2097152\n120\n');
  });

  test('the next start removes the raw file that a killed server left, and not that of a running one', async (context) => {
    const record = join(temporaryFolder(), 'worker');
    const place = standIn(context, `echo $$ > '${record}'\nexec sleep 3600`);
    const server = new Server(temporaryFolder());
    server.write(`(scrub :data-base64 "${taggedMp3().toString('base64')}")`);
    const worker = await eventually(() => existsSync(record) && Number(readFileSync(record)), 'the worker');
    context.after(() => process.kill(worker, 'SIGKILL'));
    const start = () => succeeds(['server', '--home', temporaryFolder(), '--eval', '(ping)']);
    await start();
    assert.equal(readdirSync(place, { recursive: true }).length, 2);
    server.child.kill('SIGKILL');
    await server.closed;
    await start();
    assert.deepEqual(readdirSync(place), []);
  });

  test('cancelling ends its workers too', async (context) => {
    const record = join(temporaryFolder(), 'worker');
    standIn(context, `sleep 3600 &\necho $! > '${record}'\nwait`);
    const controller = new AbortController();
    const scrubbing = scrubFile('', taggedMp3(), { signal: controller.signal });
    const worker = await eventually(() => existsSync(record) && Number(readFileSync(record)), 'the worker');
    assert.ok(!hasEnded(worker));
    controller.abort();
    await assert.rejects(scrubbing, { name: 'AbortError' });
    await eventually(() => hasEnded(worker), 'the end of the worker');
  });
});
