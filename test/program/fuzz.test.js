// Seeded properties of every parser. FUZZ_RUNS and FUZZ_SEED lengthen and vary them.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { MixminionError } from '../../dist/base/errors.js';
import { readClientSettings } from '../../dist/config/client-settings.js';
import { readRemailerSettings } from '../../dist/config/remailer-settings.js';
import { SettingsFile } from '../../dist/config/settings-file.js';
import { inflate } from '../../dist/letter/age.js';
import { decodeEnvelope, encodeEnvelope } from '../../dist/letter/envelope.js';
import { decodeLetter, encodeLetter } from '../../dist/letter/letter.js';
import { decodeFirstMessage, encodeFirstMessage } from '../../dist/letter/first-message.js';
import { formatRanges, gaps, includes, parseRanges, union } from '../../dist/letter/ranges.js';
import { bodyOf } from '../../dist/mail/entity.js';
import { findTexts } from '../../dist/mail/find-texts.js';
import { stripMail } from '../../dist/mail/strip.js';
import { print } from '../../dist/sexp/printer.js';
import { Reader } from '../../dist/sexp/reader.js';
import { articlesIn } from '../../dist/client/receiving/open-article.js';
import { parsePgpKeyring } from '../../dist/type1/keys.js';
import { peel } from '../../dist/type1/pgp.js';
import { textBlocksIn } from '../../dist/type1/reply-block.js';
import { parseKeyring } from '../../dist/type2/keys.js';
import { parseStatistics } from '../../dist/paths/statistics.js';
import { invitation } from '../../dist/config/invitation.js';
import { parseYamnKeyring } from '../../dist/yamn/keys.js';
import { parseAddress } from '../../dist/type3/address.js';
import { armorDelivery, findDeliveryArmor, readDelivery } from '../../dist/type3/message/delivery.js';
import { readDescriptors } from '../../dist/type3/directory/descriptor.js';
import { Directory } from '../../dist/type3/directory/directory.js';
import {
  checkFragment,
  completeness,
  fragmentPayloads,
  reassemble,
  whiten,
} from '../../dist/type3/packet/fragments.js';
import { buildHeader } from '../../dist/type3/packet/header.js';
import { decodeMessage } from '../../dist/type3/message/message.js';
import { openOriginalKeyring } from '../../dist/type3/original-keyring.js';
import { processPacket } from '../../dist/type3/packet/packet.js';
import { parsePath } from '../../dist/type3/directory/path-spec.js';
import { decodePayload, encodeFragment } from '../../dist/type3/packet/payload.js';
import { findSurbArmor, readBinarySurbs, surbsIn } from '../../dist/type3/packet/surb.js';
import { needs, seededRandom, temporaryFolder, vectorText } from '../support/basics.js';
import { sampleLetter } from '../support/correspondents.js';
import { check, edited, edits, FILLERS, numRuns, seed } from '../support/fuzzing.js';
import { mixminion, run, toData } from '../support/program.js';
import { testKey } from '../support/remailers.js';
import { withinLimit } from '../support/time-limit/limit.js';

const bytes = (text) => Buffer.from(text, 'latin1');

async function onlyTypedErrors(parse) {
  try {
    await parse();
  } catch (error) {
    assert.ok(error instanceof MixminionError && error.reason !== 'internal', error);
  }
}

const readAll = (input, size = input.length || 1) => {
  const reader = new Reader();
  const chunks = Array.from({ length: Math.ceil(input.length / size) }, (_, at) =>
    input.subarray(at * size, (at + 1) * size),
  );
  return [...chunks.flatMap((chunk) => reader.push(chunk)), ...reader.end()];
};

const MAIL =
  'To: A <a@b>, c@d\nSubject: =?utf-8?Q?a?=\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/html; charset=latin1\nContent-ID: <a>\n\n<p>-----cid:a\n--b\nContent-Type: message/rfc822\nContent-Transfer-Encoding: base64\n\nYQ==\n--b--\n';

const letterWith = (body) =>
  sampleLetter({
    blocks: readBinarySurbs(bytes(vectorText('type3/surbs/wren.bin'))).slice(0, 1),
    seen: [[1, 4]],
    spent: ['0123456789ab'],
    text: { subject: 'Grüße', from: 'A', body },
  });
const openingWith = (body) => bodyOf(encodeFirstMessage({ ...letterWith(body), body }));
const MIME_BODY = bytes('MIME-Version: 1.0\nContent-Type: text/html\n\n<p>a\n');

/** Each parser, with a valid input to start from. */
const PARSERS = {
  's-expressions': [
    '(send :id 1 :a "b\\n\\303\\x00e9\\ " [1.5 \'c] #("d" 0 1 (e f))) ; g\n',
    (text) => readAll(bytes(text)),
  ],
  armor: [
    vectorText('type3/mail/plaintext.eml') + vectorText('type3/mail/binary.eml'),
    (text) => findDeliveryArmor(text).map(readDelivery),
  ],
  'armored reply blocks': [vectorText('type3/surbs/default.asc'), (text) => findSurbArmor(text).map(surbsIn)],
  'binary reply blocks': [vectorText('type3/surbs/wren.bin'), (text) => readBinarySurbs(bytes(text))],
  descriptors: [vectorText('type3/nodes/Dogwood.desc'), readDescriptors],
  directories: [
    vectorText('type3/directories/directory-0.3'),
    (text) => new Directory(text).verify(vectorText('type3/directories/authorities.txt').trim().split('\n')),
  ],
  "the original's keyring": [
    vectorText('type3/keyring.txt'),
    (text) => openOriginalKeyring(text, 'correct horse'),
  ],
  'client settings': [
    '[Network]\nTimeout: 2 min\nSocksProxy: [::1]:9050\n[Security]\nForwardPath: ~3,\n  A\n[DirectoryServers]\nServerURL: file:///a\n[Mixmaster]\nKeyring: http://a/b\nSendmailCommand: "a b" c\n',
    (text) => readClientSettings(new SettingsFile('rc', bytes(text))),
  ],
  'remailer settings': [
    '[Server]\nNickname: A\nContact-Email: a\nMixPoolRate: 60%\n[Incoming/MMTP]\nHostname: a\nDeny: 10.0.0.0/255.0.0.0 1-2\nAllow: ::1/64\n[Outgoing/MMTP]\nRetry: every 1 hour for 1 day, 2 days\n[Delivery/SMTP]\nReturnAddress: A <a@b>\n',
    (text) => readRemailerSettings(new SettingsFile('rc', bytes(text))),
  ],
  paths: ['A,?,*2:~3,*,"a/b"', (path) => parsePath({ path })],
  addresses: ['mbox:fred@Dogwood', parseAddress],
  messages: ['FROM:a\nSUBJECT:b\n\nbody', (text) => decodeMessage(bytes(text))],
  openings: [openingWith(bytes('text')).toString('latin1'), (text) => decodeFirstMessage(bytes(text))],
  'openings in MIME': [openingWith(MIME_BODY).toString('latin1'), (text) => decodeFirstMessage(bytes(text))],
  envelopes: [encodeEnvelope(Buffer.alloc(99), 'key').toString(), (text) => decodeEnvelope(bytes(text))],
  'compressed letters': [gzipSync(MAIL).toString('latin1'), (text) => inflate(bytes(text), false)],
  letters: [
    encodeLetter({ ...letterWith(MIME_BODY), blocks: [] }).toString('latin1'),
    (text) => decodeLetter(bytes(text)),
  ],
  'Type II keys': [vectorText('type2/pubring.mix'), parseKeyring],
  'Type II statistics': [vectorText('type2/mlist2.txt'), parseStatistics],
  'YAMN keys': [vectorText('yamn/pubring.mix'), parseYamnKeyring],
  'PGP keys': [vectorText('type1/pubring.asc'), parsePgpKeyring],
  'Cypherpunk statistics': [vectorText('type1/rlist.txt'), parseStatistics],
  'Cypherpunk blocks': [`Send mail to a@b\n\n${vectorText('type1/reply/block.txt')}`, textBlocksIn],
  answers: [vectorText('type1/reply/delivered.eml'), (text) => peel(text, ['third-secret', 'second-secret'])],
  articles: [vectorText('type1/reply/delivered.eml'), (text) => articlesIn(bytes(text))],
  invitations: [
    `http://a:1/b/#${'A'.repeat(40)},https://c#${'b'.repeat(40)}`,
    (text) => invitation(text, ''),
  ],
  'outgoing mail': [MAIL, async (text) => (await stripMail(bytes(text))).recipients(/^(to|cc|bcc)$/i)],
  'incoming mail': [MAIL, (text) => findTexts(bytes(text), () => [])],
};

for (const [name, [valid, parse]] of Object.entries(PARSERS)) {
  const parseAfter = (changes, shown = changes) =>
    withinLimit(`${name}, after ${JSON.stringify(shown)}`, () =>
      onlyTypedErrors(() => parse(changes.reduce(edited, valid))),
    );

  test(`${name}: damage gives only typed errors`, async () => {
    await parse(valid);
    await check(fc.asyncProperty(edits, (changes) => parseAfter(changes)));
  });

  // At this length quadratic work takes minutes and linear work milliseconds, so the limit is no race.
  test(`${name}: long runs of one character end`, () =>
    check(
      fc.asyncProperty(fc.nat(), fc.constantFrom(...FILLERS), (place, filler) =>
        parseAfter([[place, 0, `${filler.repeat(400_000 / filler.length)}!`]], { place, filler }),
      ),
      0.04,
    ));
}

const text = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'"\\\n\r\f\t\0\x7f 019aé();'),
    fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
  ),
});
const { list } = fc.letrec((tie) => ({
  list: fc.array(
    fc.oneof({ maxDepth: 3 }, text, fc.integer(), fc.constantFrom(true, 1.5, -1e21), tie('list')),
    { minLength: 1, maxLength: 5 },
  ),
}));

test('what is printed reads back, whole and in pieces of any size', () =>
  check(
    fc.property(list, fc.integer({ min: 1, max: 9 }), (value, size) => {
      assert.deepEqual(
        readAll(Buffer.from(print(value)), size).map(({ form }) => toData(form)),
        [value],
      );
    }),
  ));

test(
  'real Emacs reads what we print, and we read what it prints under any setting',
  needs('emacs-nox'),
  async () => {
    const values = fc.sample(list, { seed, numRuns });
    const file = join(temporaryFolder(), 'forms');
    writeFileSync(file, print(values));
    const lisp = `(let* ((coding-system-for-read 'utf-8-unix) (coding-system-for-write 'utf-8-unix)
                       (values (with-temp-buffer (insert-file-contents "${file}") (read (current-buffer)))))
    (with-temp-file "${file}"
      (dotimes (bits 16)
        (let ((print-escape-newlines (> (logand bits 1) 0)) (print-escape-control-characters (> (logand bits 2) 0))
              (print-escape-multibyte (> (logand bits 4) 0)) (print-escape-nonascii (> (logand bits 8) 0)))
          (insert (prin1-to-string (list (vconcat values) (propertize "é(" 'face '(:a . "b)") 'in (current-buffer))
                                         (encode-coding-string "é1" 'utf-8) ''quoted (intern "a (b"))))))))`;
    assert.equal(
      (await run('emacs', ['-Q', '--batch', '--eval', lisp], { env: { LC_ALL: 'C.UTF-8' } })).code,
      0,
    );
    const { bytes: printed } = await run('cat', [file]);
    assert.deepEqual(
      readAll(printed, 4093).map(({ form }) => toData(form)),
      Array(16).fill([values, 'é(', 'é1', "'quoted", "'a (b"]),
    );
  },
);

test('any text survives plaintext armor', () => {
  const lines = fc.array(
    fc.constantFrom(
      '-',
      '- ',
      '\n',
      '\r',
      ' ',
      '>',
      'a:',
      '\xa0',
      '-----END TYPE III ANONYMOUS MESSAGE-----',
      '-----BEGIN TYPE III ANONYMOUS MESSAGE-----',
    ),
    { maxLength: 12 },
  );
  check(
    fc.property(lines, (parts) => {
      const content = bytes(`${parts.join('')}\n`);
      assert.deepEqual(findDeliveryArmor(armorDelivery({ type: 'plaintext', content })).map(readDelivery), [
        { type: 'plaintext', content },
      ]);
    }),
  );
});

const random = seededRandom(`fuzz ${seed}`);

test('packets with any routing give only typed errors', () => {
  const hop = { packetKey: testKey('Alder.packet') };
  const routing = fc.record({
    type: fc.oneof(fc.constantFrom(0, 3, 4, 0x100), fc.nat(0xffff)),
    info: fc.uint8Array({ maxLength: 300, size: 'max' }).map(Buffer.from),
  });
  return check(
    fc.asyncProperty(routing, (last) => {
      const packet = Buffer.concat([
        buildHeader([hop], [random.bytes(16)], last, random),
        random.bytes(30720),
      ]);
      return onlyTypedErrors(() => assert.ok(processPacket(packet, hop.packetKey)));
    }),
  );
});

test('fragments rebuild exactly when they are complete, and forged ones give only typed errors', async () => {
  await check(
    fc.asyncProperty(fc.integer({ min: 21, max: 600_000 }), async (size) => {
      const data = random.bytes(size);
      const fragments = [...fragmentPayloads(whiten(Buffer.from(data)), random)]
        .map(decodePayload)
        .filter(() => random.below(5) > 0);
      const rebuild = () => reassemble(size, (index) => fragments.find((one) => one.index === index)?.share);
      const { have, need } = completeness(
        size,
        fragments.map(({ index }) => index),
      );
      if (have === need) assert.deepEqual(rebuild(), data);
      else assert.throws(rebuild, MixminionError);
    }),
    0.1,
  );
  const share = random.bytes(28625);
  await check(
    fc.asyncProperty(
      fc.oneof(fc.nat(5), fc.nat(0x7fffff)),
      fc.oneof(fc.nat(50), fc.nat(0xffffffff)),
      (index, size) =>
        onlyTypedErrors(() => {
          checkFragment(
            decodePayload(encodeFragment({ index, size, share, messageId: random.bytes(20) })),
            100_000,
          );
          reassemble(size, () => share);
        }),
    ),
  );
});

test('endless input is refused under a memory cap', async () => {
  const home = ['--home', temporaryFolder()];
  const lines = ['send -t a@b -i', 'decode -i', 'inspect-surb', 'import-server', 'flush -f'];
  for (const line of lines) {
    const { code, err } = await mixminion([...line.split(' '), '/dev/zero', ...home], {
      node: ['--max-old-space-size=64'],
    });
    assert.deepEqual([code, /larger than the limit/.test(err)], [65, true], `${line}: ${err}`);
  }
});

test('a letter gives back any body, and an opening any text', () => {
  const line = fc.constantFrom(
    '',
    '--',
    'a',
    'ä',
    'Mixminion-Wants: 9',
    'MIME-Version: 1.0',
    'Content-Type: a/b',
    ' x',
  );
  const text = fc.array(line).map((lines) => Buffer.from(lines.join('\n')));
  check(
    fc.property(fc.oneof(text, fc.uint8Array().map(Buffer.from)), (body) => {
      const { text: got, seen, wants } = decodeLetter(encodeLetter(letterWith(body)));
      assert.deepEqual([got.body, got.subject, seen, wants], [body, 'Grüße', [[1, 4]], 0]);
    }),
  );
  check(fc.property(text, (body) => assert.deepEqual(decodeFirstMessage(openingWith(body)).body, body)));
});

test('runs of numbers agree with a plain set', () => {
  check(
    fc.property(fc.array(fc.integer({ min: 1, max: 40 })), (numbers) => {
      const ranges = numbers.reduce((all, number) => union(all, [[number, number]]), []);
      const absent = Array.from({ length: 45 }, (_, at) => at + 1).filter((one) => !numbers.includes(one));
      assert.deepEqual(
        [gaps(ranges, 45, 20), parseRanges(formatRanges(ranges))],
        [absent.slice(-20), ranges],
      );
      assert.ok(
        numbers.every((one) => includes(ranges, one)) && !absent.some((one) => includes(ranges, one)),
      );
    }),
  );
});
