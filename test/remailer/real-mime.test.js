import assert from 'node:assert/strict';
import { test } from 'node:test';
import { refusal, temporaryFolder } from '../support/basics.js';
import { clientOf, freshAddress, mailIn } from '../support/network.js';
import { MAILDIR_EXIT, offer, packetVia, soloRemailer } from '../support/remailers.js';

const ENTITY =
  'MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nGrüße\nFrom here\n--b--\n';
const PGP = ENTITY.replace('mixed', 'encrypted');

const [plain, noticing, armoring] = await Promise.all(
  ['', 'Message: Sent by a remailer.\n', 'AllowMIME: no\n'].map((line) =>
    soloRemailer({ rest: MAILDIR_EXIT + line }),
  ),
);
const reader = clientOf(temporaryFolder());

async function delivered(exit, body, ask = 'MIME:yes\n') {
  const to = freshAddress();
  await offer(exit.descriptor(), [
    packetVia(exit.descriptor(), exit.descriptor(), to, `FROM:Heron\n${ask}SUBJECT:Hi\n\n${body}`),
  ]);
  await exit.drain();
  const [{ text }] = mailIn(exit.maildir, to);
  return { text, head: text.split('\n\n')[0], isArmored: text.includes('BEGIN TYPE III') };
}

test('an exit delivers real MIME where it may and is asked, and both forms decode alike', async () => {
  assert.deepEqual(
    [plain, armoring].map((exit) => exit.descriptor().smtp.mime),
    [true, undefined],
  );
  for (const body of [ENTITY, PGP, 'MIME-Version: 1.0\nContent-Type: text/html\n\n<p>no final newline']) {
    const mails = [
      await delivered(armoring, body),
      await delivered(plain, body, ''),
      await delivered(plain, body),
      await delivered(noticing, body),
    ];
    assert.deepEqual(
      mails.map(({ isArmored }) => isArmored),
      [true, true, false, false],
    );
    assert.match(mails[3].text, /Sent by a remailer/);
    const expected = await reader.decode({ text: mails[0].text });
    assert.deepEqual([expected.messages[0].mime, expected.messages[0].from], [true, 'Heron']);
    for (const { text } of mails)
      for (const saved of [text, `Received: by a\r\n${text.replaceAll('\n', '\r\n')}`])
        assert.deepEqual(await reader.decode({ text: saved }), expected);
  }
  assert.match((await delivered(noticing, PGP)).head, /^Content-Type: multipart\/encrypted/m);
});

test('an exit takes only content headers, and armors what a reader could be misled by', async () => {
  const withHeader = (line) => ENTITY.replace('\n\n', `\n${line}\n\n`);
  const { head } = await delivered(
    plain,
    withHeader('Bcc: eve@example.org,\n also@example.org\nFrom: boss@example.org\nContent-Location: x'),
  );
  assert.match(head, /Content-Type: multipart\/mixed; boundary=b$/);
  assert.doesNotMatch(head, /eve|also|boss|Location/);
  const odd = [
    withHeader('Content-ID: <a>\rBcc: eve@example.org'),
    withHeader('Content-ID: <a>\n \n b'),
    withHeader('Content-Type: text/plain'),
    ENTITY.replace('multipart/mixed', 'message/partial'),
    ENTITY.replace('Grüße', 'long'.repeat(300)),
    'Subject: no entity\n\ntext',
  ];
  for (const body of odd) assert.ok((await delivered(plain, body)).isArmored, body);
});

test('the sender learns where an exit cannot, or refuses it', async () => {
  const client = clientOf(temporaryFolder());
  await client.importServer({ text: armoring.descriptor().text });
  const request = { to: 'bob@example.org', path: 'Solo,Solo', message: ENTITY };
  assert.match((await client.preview(request)).warnings.join(), /The recipient sees its source/);
  await assert.rejects(
    client.preview({ ...request, realMime: true }),
    refusal('no-path', /delivers real MIME/),
  );
});
