import { randomBytes } from 'node:crypto';
import { TrustedClock } from '../../dist/client/store/clock.js';
import { ConversationStore } from '../../dist/client/store/conversations.js';
import { newKeyPair, sealTo } from '../../dist/letter/age.js';
import { keyDigest } from '../../dist/letter/enclosures.js';
import { encodeEnvelope } from '../../dist/letter/envelope.js';
import { encodeLetter } from '../../dist/letter/letter.js';
import { DAY } from './basics.js';
import { clientOf, freshAddress, homeWith } from './network.js';
import { PASSPHRASE } from './program.js';

/** A user of `net` with an address, a home and a clock of their own. `settings` go under [Security]. */
export async function correspondent(net, settings = '') {
  const address = freshAddress();
  const folder = homeWith(net.settings.replace(/SURBAddress: .*/, `SURBAddress: ${address}\n${settings}`));
  return correspondentIn(net, folder, address);
}

/** The same for a home that exists. */
export async function correspondentIn(net, folder, address) {
  const clock = () => Date.now() / 1000 + client.offset;
  const client = Object.assign(clientOf(folder, { clock }), { address, folder, offset: 0 });
  await client.unlock(PASSPHRASE, { create: true });
  return Object.assign(client, {
    mail: async (count = 1) => net.receive(address, count),
    file: async (text, more) => (await client.decode({ text, keep: true, ...more })).messages[0],
    /** Waits for a mail, and files it. */
    take: async () => client.file((await client.mail())[0]),
    about: async (id) => (await client.readConversation(id, { peek: true })).conversation,
    letters: async (id) => (await client.readConversation(id, { peek: true })).messages,
    texts: async (id) => (await client.letters(id)).map(({ body }) => body.toString()),
    /** Moves the clock, and has a list of remailers confirm it. */
    travel: (days) => {
      client.offset = days * DAY;
      new TrustedClock(client.newContext()).compare(0, Infinity);
    },
    notices: async (id) =>
      ((await client.about(id)).notices ?? []).map(({ kind, consent }) => (consent ? `${kind}!` : kind)),
    edit: (id, work) => new ConversationStore(client.newContext()).change(id, work),
    /** What only the keyring knows of a conversation. */
    session: (id) => new ConversationStore(client.newContext()).get(id).session,
  });
}

/** Alice has opened a conversation as heron, and Bob has filed it. With `rounds`, each has written so often since. */
export async function conversing(net, rounds = 0, settings = '') {
  const [alice, bob] = await Promise.all([correspondent(net, settings), correspondent(net, settings)]);
  const request = {
    to: bob.address,
    identity: 'heron',
    from: 'Heron',
    subject: 'Quiet river',
    body: 'opening\n',
  };
  const { conversation: hers } = await alice.send({ ...request, conversation: true });
  const [opening] = await bob.mail();
  const { conversation: his } = await bob.file(opening);
  for (let round = 1; round <= rounds; round++) {
    await bob.send({ conversation: his, body: `his ${round}\n` });
    await alice.take();
    await alice.send({ conversation: hers, body: `hers ${round}\n` });
    await bob.take();
  }
  return { alice, bob, hers, his, opening };
}

const { recipient: anyKey } = await newKeyPair();

export const sampleLetter = (fields) => ({
  ...{ key: anyKey, firstKey: keyDigest(anyKey), blocks: [], secret: randomBytes(16).toString('hex') },
  ...{
    serial: 50,
    number: 50,
    written: 50,
    seen: [],
    spent: [],
    wants: 0,
    text: { body: Buffer.from('forged\n') },
  },
  ...fields,
});

/** The body of a letter that anybody could make who knows `key`. `change` edits it before it is sealed. */
export async function forged(key, fields, { hinted = false, change = (bytes) => bytes } = {}) {
  return encodeEnvelope(
    await sealTo([key], change(encodeLetter(sampleLetter(fields)))),
    hinted ? key : undefined,
  );
}

/** Every row of the conversations' tables. */
export const storedBy = (client) =>
  ['conversations', 'letters', 'filed_mail', 'block_owners', 'drafts', 'outbox'].map((table) =>
    client.home.store().all(`SELECT * FROM ${table}`),
  );

/** What a letter must have to pass for the next of `writer` in a conversation. */
export function credentialsOf(writer, id) {
  const { firstKey, session } = new ConversationStore(writer.newContext()).get(id);
  return {
    secret: session.secret,
    firstKey,
    serial: session.serial + 1,
    proofs: { filed: [], previous: session.ownChain },
  };
}
