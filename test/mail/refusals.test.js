import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exitRefusesRecipient, refusesRecipient } from '../../dist/mail/refusals.js';

const to = 'sender@relay.example';

test('a refusal of the recipient is final', () => {
  for (const answer of [
    `550 5.1.1 <${to}>: Recipient address rejected: User unknown in relay recipient table`,
    `556 5.1.10 <${to}>: Recipient address rejected: Domain relay.example does not accept mail (nullMX)`,
    '550 Unrouteable address',
    '550 No such user here',
  ])
    assert.ok(refusesRecipient(answer, to), answer);
});

test('what Postfix and Exim say of our own set-up is not, nor is anything unknown', () => {
  for (const answer of [
    `554 5.7.1 <${to}>: Relay access denied`,
    `554 5.7.1 <${to}>: Recipient address rejected: Access denied`,
    '550 5.1.0 <nobody@example.org>: Sender address rejected: User unknown in local recipient table',
    '553 5.7.1 <nobody@example.org>: Sender address rejected: not logged in',
    '554 5.7.1 Client host rejected: cannot find your hostname, [127.0.0.1]',
    '504 5.5.2 <[127.0.0.1]>: Helo command rejected: need fully-qualified hostname',
    '550 relay not permitted',
    '550-Verification failed for <nobody@example.org>\n550-Unrouteable address\n550 Sender verify failed',
    '550 Administrative prohibition',
    '550 Mailing to remote domains not supported',
    '530 Authentication required',
    `450 4.1.1 <${to}>: Recipient address rejected: User unknown`,
  ])
    assert.ok(!refusesRecipient(answer, to), answer);
});

test('of the exit codes of sendmail, only an unknown user is final', () => {
  assert.deepEqual([1, 67, 68, 69, 75, null].filter(exitRefusesRecipient), [67]);
});
