// Three parties who run the protocol's state machine over a network that is only a list. Keys and reply blocks are
// names, and "encrypted" means that only a home with that name may look inside.
import { usableBlocks } from '../../../dist/conversation/blocks.js';
import { expire } from '../../../dist/conversation/expiry.js';
import { raise } from '../../../dist/conversation/notices.js';
import { receive } from '../../../dist/conversation/receive.js';
import { newConversation } from '../../../dist/conversation/record.js';
import { renewalTime } from '../../../dist/conversation/renewal.js';
import { routeOf } from '../../../dist/conversation/route.js';
import { blocksFor, write } from '../../../dist/conversation/write.js';
import { DAY, NOON, seededRandom } from '../../support/basics.js';

export const [ANN, BEN, STRANGER] = ['ann', 'ben', 'stranger'];

/** All that a backup holds. `written` and `filed` are its history, and `last` the newest letter of each conversation. */
const emptyHome = (party) => ({
  party,
  conversations: new Map(),
  openings: new Map(),
  blockOwners: new Map(),
  last: new Map(),
  written: [],
  filed: [],
});

/** Records are never changed once stored, so a copy can share them. */
export const copyOf = (home) => ({
  ...Object.fromEntries(
    Object.entries(home).map(([name, value]) => [name, value instanceof Map ? new Map(value) : value]),
  ),
  written: [...home.written],
  filed: [...home.filed],
  isCopy: true,
});

export class World {
  now = NOON;
  homes = Object.fromEntries([ANN, BEN, STRANGER].map((party) => [party, [emptyHome(party)]]));
  backups = {};
  onTheWay = [];
  /** All that has travelled unencrypted. */
  overheard = [];
  blocks = new Map();
  /** The party that made each key. */
  keyOwners = new Map();
  #count = 0;

  /** `watcher` is told of each step, and holds the invariants. */
  constructor(seed, watcher) {
    this.random = seededRandom(String(seed));
    this.watcher = watcher;
  }

  /** Twelve hex digits, as the id of a reply block is. */
  name() {
    return (++this.#count).toString(16).padStart(12, '0');
  }

  newBlock(party, conversation) {
    const handle = this.name();
    const expires = (Math.floor(this.now / DAY) + 14) * DAY;
    const surb = { digest: handle, expires, bytes: Buffer.from(handle) };
    this.blocks.set(handle, { party, conversation, surb, isUsed: false });
    return { surb, handle };
  }

  newKey(party) {
    const recipient = `key ${this.name()}`;
    this.keyOwners.set(recipient, party);
    return { recipient, identity: recipient };
  }

  change(home, id, work) {
    const conversation = structuredClone(home.conversations.get(id));
    work(conversation);
    home.conversations.set(id, conversation);
  }

  /** Starts a conversation with `to`: at their address, or through a block of a pseudonym of theirs. */
  open(home, to, { isThroughBlock, isRenewed, ...words }) {
    const address = isThroughBlock ? undefined : to;
    const conversation = newConversation(this.name(), this.now, { identity: 'pseudonym', address });
    if (isRenewed) conversation.restockAt = renewalTime(conversation, this.now, this.random);
    home.conversations.set(conversation.id, conversation);
    const via = isThroughBlock ? this.newBlock(to).handle : undefined;
    return this.write(home, conversation.id, { text: this.text(conversation, words), via });
  }

  /** As the client does, a letter takes the subject and the name of its conversation unless it has its own. */
  text({ subject, pseudonym }, { hasSubject, hasName } = {}) {
    const own = {
      subject: hasSubject ? `subject ${this.name()}` : undefined,
      from: hasName ? `name ${this.name()}` : undefined,
    };
    return {
      subject: own.subject ?? subject,
      from: own.from ?? pseudonym,
      body: Buffer.from(`text ${this.name()}`),
      own,
    };
  }

  /** Returns the mail, unless there is no block to send it through. `tamper` edits a letter before it is encrypted. */
  write(home, id, { via, wants = 0, tamper, ...intent }) {
    const { now, random } = this;
    const before = home.conversations.get(id);
    const route = routeOf(before);
    const spends =
      route.kind === 'reply-blocks' && !via ? usableBlocks(before.session, now, random).slice(0, 1) : [];
    const handle = via ?? spends[0]?.id;
    if (route.kind !== 'address' && handle === undefined) return undefined;
    const { repeats, fresh } = blocksFor(before, intent, now);
    const issued = Array.from({ length: fresh }, () => this.newBlock(home.party, id));
    const blocks = [
      ...repeats.map((one) => ({ ...this.blocks.get(one.handle), handle: one.handle })),
      ...issued,
    ];
    const { after, outgoing, number } = write(before, intent, {
      key: this.newKey(home.party),
      blocks,
      spends,
      wants,
      now,
      random,
    });
    for (const block of issued) home.blockOwners.set(block.handle, id);
    if (intent.text && intent.number === undefined) {
      after.subject ??= intent.text.subject;
      after.pseudonym = intent.text.from;
      home.written.push({ id, number, text: intent.text });
    }
    home.conversations.set(id, after);
    const mail = {
      ...outgoing,
      from: home.party,
      origin: id,
      parent: home.last.get(id),
      address: route.address,
      handle,
    };
    if (outgoing.kind === 'letter') home.last.set(id, mail);
    this.watcher.wrote(this, { home, before, after, intent, mail });
    tamper?.(mail.letter);
    return this.post(mail);
  }

  /** The network drops a packet whose reply block is used up or expired. */
  post(mail) {
    const block = this.blocks.get(mail.handle);
    if (mail.kind !== 'letter') this.overheard.push(mail);
    mail.to = block?.party ?? mail.address;
    mail.isDropped = block !== undefined && (block.isUsed || block.surb.expires <= this.now);
    if (block) block.isUsed = true;
    if (!mail.isDropped) this.onTheWay.push(mail);
    return mail;
  }

  /** Returns the conversation that took the mail. */
  deliver(home, mail) {
    const all = [...home.conversations.values()];
    const through = home.conversations.get(home.blockOwners.get(mail.handle));
    const keyIn = (one) => one?.session.keys.find(({ identity }) => mail.recipients?.includes(identity));
    const addressee = mail.handle ? through : all.find((one) => one.identity === undefined && keyIn(one));
    const key = keyIn(addressee);
    if (mail.kind === 'letter' && !key)
      return void (through && this.change(home, through.id, (one) => raise(one, 'unopened')));
    const { message, headers, letter } = mail;
    const text = letter ? letter.text : (mail.text ?? (message.number && { ...headers, body: message.body }));
    const opening = message && `${mail.handle ? (through?.id ?? 'pseudonym') : 'address'} ${message.key}`;
    const around = {
      addressee,
      seconds: addressee?.session.seconds.map((id) => home.conversations.get(id)) ?? [],
      openedBefore: home.openings.get(opening)?.map((id) => home.conversations.get(id)) ?? [],
      blank: newConversation(this.name(), this.now, { identity: mail.handle && 'pseudonym' }),
      handle: mail.handle,
    };
    const reception = receive(around, {
      kind: mail.kind,
      letter,
      key,
      message: { ...message, text },
      blocks: mail.blocks ?? [],
    });
    if (!reception) return undefined;
    const { conversation, changed, earlier } = reception;
    const previous = copyOf(home);
    const isFiled = Boolean(text) && !earlier;
    if (isFiled) {
      conversation.subject ??= text.subject;
      home.filed.push({ id: conversation.id, number: (letter ?? message)?.number, text, mail });
    }
    for (const one of changed) home.conversations.set(one.id, one);
    if (opening)
      home.openings.set(opening, [...new Set([...(home.openings.get(opening) ?? []), conversation.id])]);
    this.watcher.received(this, { home, previous, mail, text, reception, isFiled });
    return conversation;
  }

  wait(days) {
    this.now += days * DAY;
    for (const home of Object.values(this.homes).flat())
      for (const [id, conversation] of home.conversations)
        home.conversations.set(id, expire(conversation, this.now));
  }
}
