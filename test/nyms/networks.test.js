// The whole story through the real remailers of each network.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { eventually } from '../support/basics.js';
import { sharedTestnet } from '../support/network.js';
import { BOB, bodyIn, headerIn, HERON, ordinaryMail, submit } from '../support/nyms.js';

describe('a nym, on each network', { concurrency: true }, () => {
  for (const network of [undefined, 'yamn', 'mixmaster', 'cypherpunk'])
    test(`${network ?? 'type3'}: anyone writes, its holder answers, and two users go on encrypted`, async () => {
      const net = await sharedTestnet(network);
      const [alice, bob] = [await net.newClient(), await net.newClient()];
      const next = () => eventually(async () => (await alice.fetch()).messages[0], 'mail for the nym');
      await alice.changeNym('create', { nym: HERON });
      const state = async () => (await alice.fetch(), await alice.listNyms()).nyms[0].state;
      await eventually(async () => (await state()) === 'answered', 'the answer of the server');

      const { port } = net.nymServer.state.settings.incoming;
      assert.equal(
        await submit(port, HERON, ordinaryMail('Can we meet?\n', { 'Message-ID': '<a@example.org>' })),
        250,
      );
      const { conversation, body } = await next();
      assert.equal(body.toString(), 'Can we meet?\n');
      await alice.send({ conversation, body: '-- at dusk\n' });
      const [answer] = await net.receive(BOB);
      assert.deepEqual(
        [...['From', 'Subject', 'In-Reply-To'].map((name) => headerIn(answer, name)), bodyIn(answer)],
        [HERON, 'Re: Quiet river', '<a@example.org>', '-- at dusk\n'],
      );

      const [his] = (await bob.decode({ text: answer, keep: true })).messages;
      await bob.send({ conversation: his.conversation, body: 'Agreed.\n' });
      const letter = await next();
      assert.deepEqual(
        [letter.conversation, letter.sealed, letter.body.toString()],
        [conversation, true, 'Agreed.\n'],
      );
    });
});
