// The recorded mail of the real programs, through our remailer.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { peel } from '../../dist/type1/pgp.js';
import { subjectMatches } from '../../dist/type1/subject.js';
import { needs, sha256, vector, vectorJson, vectorText } from '../support/basics.js';
import { bodyOf, gateway, MAIL_TO_NEWS, headerOf, headOf, RECORDED } from '../support/public/gateways.js';
import { gnupg } from '../support/public/gnupg.js';
import { manifest, packetIn } from '../support/public/unwrap-type2.js';
import { index, yamnPacketIn } from '../support/public/unwrap-yamn.js';

/** The four recorded remailers. `follow` gives every mail that leaves one, each being passed to the next. */
async function network(name) {
  const gateways = new Map();
  for (const one of ['alpha', 'beta', 'gamma', 'delta'])
    gateways.set(
      RECORDED[name].address(one),
      await gateway(name, one, one === 'beta' && name !== 'cypherpunk' ? { exit: null } : {}),
    );
  const follow = async (mail, to = headerOf(mail.toString(), 'To')) => {
    const left = await gateways.get(to).pass(mail);
    const [next] = left;
    return gateways.has(next?.to[0]) ? [next, ...(await follow(next.text, next.to[0]))] : left;
  };
  return follow;
}

const essence = (mail) => [headerOf(mail, 'To'), headerOf(mail, 'Subject'), bodyOf(mail)];

for (const { id, packets } of manifest.messages) {
  test(`Mixmaster: ${id}`, async () => {
    const follow = await network('mixmaster');
    const delivered = [];
    for (const { hops } of packets.toReversed()) {
      const left = await follow(vector(`type2/${hops[0].mail}`));
      // Each relay ends the header area with bytes of its own choice.
      let slots = 20;
      for (const [at, { mail }] of hops.slice(1).entries()) {
        slots -= hops[at].sizeByte === 128 ? 1 : 2;
        const fixed = (text) => [packetIn(text).subarray(0, 512 * slots), packetIn(text).subarray(10240)];
        assert.deepEqual(
          [left[at].to[0], fixed(left[at].text)],
          [hops[at].next, fixed(vectorText(`type2/${mail}`))],
        );
      }
      delivered.push(...left.slice(hops.length - 1));
    }
    assert.deepEqual(
      delivered.map(({ text }) => essence(text)),
      [essence(vectorText(`type2/${id}/delivered.eml`))],
    );
  });
}

for (const { id, packets, payload } of index.messages) {
  test(`YAMN: ${id}`, async () => {
    const follow = await network('yamn');
    const delivered = [];
    for (const { hops } of packets) {
      const left = await follow(vector(`yamn/${hops[0].mail}`));
      assert.deepEqual(
        left.slice(0, hops.length - 1).map(({ text }) => sha256(yamnPacketIn(text))),
        hops.slice(1).map(({ packetSha256 }) => packetSha256),
      );
      delivered.push(...left.slice(hops.length - 1));
    }
    if (id === 'dummy') return assert.deepEqual(delivered, []);
    // The real exit loses these two chunks, or spoils them with a line of its own.
    const expected = vector(`yamn/${id === 'two-chunks' ? payload : `${id}/delivered.eml`}`).toString();
    assert.deepEqual(
      delivered.map(({ text }) => essence(text)),
      Array(id === 'three-hop' ? 3 : 1).fill(essence(expected)),
    );
    if (id !== 'three-hop') return;
    assert.deepEqual(
      delivered.map(({ to }) => to[0]).sort(),
      ['alice', 'bob', 'carol'].map((name) => `${name}@example.org`),
    );
    for (const { text } of delivered) {
      for (const name of ['Cc', 'References', 'Content-Type'])
        assert.equal(headerOf(text, name), headerOf(expected, name));
      assert.equal(headerOf(text, 'From'), '"[Anon] Some One" <nobody@example.org>');
      assert.doesNotMatch(headOf(text), /carol|bcc|someone@|own@|2019|X-Twice|Yamn-/i);
    }
  });
}

const type1 = vectorJson('type1/index.json');

test('Cypherpunk: a chain', async () => {
  const left = await (await network('cypherpunk'))(vector('type1/chain/1-to-beta.eml'));
  const recorded = ['2-to-gamma', '3-to-delta'].map((name) => vectorText(`type1/chain/${name}.eml`));
  assert.deepEqual(
    left.slice(0, 2).map(({ text }) => bodyOf(text)),
    recorded.map(bodyOf),
  );
  assert.deepEqual(
    left.slice(2).map(({ text }) => essence(text)),
    [essence(vectorText('type1/chain/delivered.eml'))],
  );
});

test('Cypherpunk: an answer, from each of its hops on', needs('gnupg'), async () => {
  const { hops, hsubSecret, peel: layers, text } = type1.reply;
  const [passphrases, gpg] = [layers.map(([passphrase]) => passphrase), gnupg()];
  for (const { input } of hops) {
    const article = (await (await network('cypherpunk'))(vector(`type1/${input}`))).at(-1);
    assert.deepEqual(
      [
        article.to,
        headerOf(article.text, 'Newsgroups'),
        subjectMatches(headerOf(article.text, 'Subject'), hsubSecret),
      ],
      [[MAIL_TO_NEWS], 'alt.anonymous.messages', true],
    );
    assert.equal((await peel(article.text, passphrases)).toString(), text);
    const byGnupg = passphrases.reduce(
      (inner, passphrase) => gpg(['--decrypt', '--ignore-mdc-error'], inner, passphrase),
      bodyOf(article.text),
    );
    assert.equal(byGnupg.toString().replaceAll('\r\n', '\n'), text);
  }
});
