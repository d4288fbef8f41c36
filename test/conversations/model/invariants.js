// The ten invariants of docs/conversations.md, judged by what really happened in a history.
import assert from 'node:assert/strict';
import { keyId } from '../../../dist/conversation/keys.js';
import { noticesOf } from '../../../dist/conversation/notices.js';
import { fateOf, missingOf } from '../../../dist/conversation/receipts.js';
import { isHeard } from '../../../dist/conversation/record.js';
import { routeOf } from '../../../dist/conversation/route.js';
import { safetyCode } from '../../../dist/conversation/safety-code.js';
import { summaryOf } from '../../../dist/conversation/summary.js';
import { keyDigest } from '../../../dist/letter/enclosures.js';
import { includes } from '../../../dist/letter/ranges.js';
import { ANN, BEN, STRANGER } from './world.js';

const NAMES = [
  'a receipt is true',
  'nothing is lost in silence',
  'equal safety codes mean that nobody is in between',
  'what was only encrypted never leaves unencrypted',
  'unencrypted mail changes nothing that encrypted mail has settled',
  'two holders of one side, and two answerers, are noticed',
  'conversations are apart',
  'a correspondent controls nothing',
  'it heals',
  'erased is erased',
];

function holds(number, isTrue, detail) {
  if (!isTrue) assert.fail(`Invariant ${number}, ${NAMES[number - 1]}: ${detail}`);
}

const honestHomes = ({ homes }) => [...homes[ANN], ...homes[BEN]];
const peerOf = (world, { session }) => world.keyOwners.get(session.theirs?.key);
const isSame = (one, other) => one.body.equals(other.body);
const descendsFrom = (mail, elder) =>
  mail !== undefined && (mail === elder || descendsFrom(mail.parent, elder));
const noticeOf = (world, conversation, kind) =>
  noticesOf(summaryOf(conversation), world.now).find((one) => one.kind === kind);

const settledIn = ({ confirmed, theyWrote, writesByNews, session: { keys, theirs, held, secret } }) =>
  JSON.stringify({ confirmed, theyWrote, writesByNews, keys, theirs, held, secret });

export class Invariants {
  /** Who has ever filed each text. */
  #filers = new Set();
  /** The conversation in which each key and block first left. */
  #carriers = new Map();
  #codes = new WeakMap();

  codeOf(conversation) {
    if (!this.#codes.has(conversation)) this.#codes.set(conversation, safetyCode(conversation));
    return this.#codes.get(conversation);
  }

  wrote(world, { home, before, intent, mail }) {
    if (home.party === STRANGER) return;
    const { key, blocks = [] } = mail.letter ?? mail.message ?? {};
    for (const name of [key ?? [], blocks.map(({ digest }) => digest)].flat()) {
      holds(7, (this.#carriers.get(name) ?? before.id) === before.id, 'a key or a block left in two');
      this.#carriers.set(name, before.id);
    }
    holds(8, blocks.length <= 4 + (intent.granted ?? 0), 'blocks left that the user had not granted');
    const isLive = (block) =>
      block.conversation === before.id && !block.isUsed && block.surb.expires > world.now;
    const live = [...home.blockOwners.keys()].filter((handle) => isLive(world.blocks.get(handle)));
    holds(8, live.length <= 54, `they hold ${live.length} blocks`);
    if (mail.kind !== 'letter') this.#checkPlain(world, before, intent, mail);
  }

  #checkPlain({ overheard }, before, { text }, { headers, message, text: plain }) {
    holds(4, !isHeard(before.session), 'a letter fell back to plain text');
    const open = overheard.map((mail) => mail.headers ?? mail.text);
    for (const name of ['subject', 'from']) {
      const value = (headers ?? plain)[name];
      holds(4, [undefined, text?.own[name], ...open.map((one) => one[name])].includes(value), `the ${name}`);
    }
    const family = overheard.filter(
      ({ origin }) => origin !== undefined && [before.id, before.secondTo].includes(origin),
    );
    const count = Math.max(0, ...family.map((mail) => mail.message?.number ?? 0));
    holds(4, !message?.number || message.number <= count + 1, 'the count of letters');
  }

  received(world, step) {
    const { home, previous, mail, text, reception, isFiled } = step;
    const { id } = reception.conversation;
    if (isFiled) this.#filers.add(`${home.party} ${text.body}`);
    if (home.party === STRANGER) return;
    const copies = home.filed.filter((one) => one.id === id && text && isSame(one.text, text));
    // The client knows a repeated plain answer by its mail, before the protocol sees it.
    if (text && mail.kind !== 'plain')
      holds(2, copies.length === 1, `a text is filed ${copies.length} times`);
    if (copies[0]?.isErased) holds(10, reception.earlier?.isErased, 'an erased letter could come back');
    for (const after of reception.changed) {
      const before = previous.conversations.get(after.id);
      holds(8, after.restockAt === before?.restockAt, 'mail has moved a renewal');
      if (mail.kind === 'letter' || !before || !isHeard(before.session)) continue;
      holds(5, settledIn(before) === settledIn(after), 'keys, blocks, numbers or route');
      holds(
        5,
        mail.from !== STRANGER || String(before.seen) === String(after.seen),
        'a forged number counts',
      );
    }
    if (mail.kind === 'letter') this.#checkLetter(world, step);
    this.#checkAnswerers(world, step);
  }

  #checkLetter(world, { home, previous, mail, reception: { conversation } }) {
    const { id, session } = conversation;
    const before = previous.conversations.get(id);
    // Each letter that a home has opened is part of it, and so of its backups.
    const heard = home.last.get(`heard ${id}`) ?? [];
    home.last.set(`heard ${id}`, [...heard, mail]);
    if (heard.length === 0 && !conversation.isAnswerer && !mail.letter.text)
      holds(
        6,
        noticeOf(world, conversation, 'answer-without-text')?.consent,
        'an answer without text took over',
      );
    if (mail.from === STRANGER) return;
    holds(
      5,
      session.held.every((block) => world.blocks.get(block.id).party === mail.from && !block.isClear),
      'plain blocks stay',
    );
    holds(5, routeOf(conversation).kind !== 'newsgroup', 'the route stays diverted');
    if (heard.length === 0) holds(5, conversation.theyWrote === mail.letter.written, 'a forged count stays');
    const isForged = home.filed.some((one) => one.id === id && one.mail.from === STRANGER && one.number);
    if (isForged)
      holds(5, noticeOf(world, conversation, 'unvouched'), 'a forged first message passes for theirs');
    const isRival = (other) => !descendsFrom(mail, other) && !descendsFrom(other, mail);
    const hadRivals = before?.session.theirFork !== undefined;
    const isAlarm = session.theirFork !== before?.session.theirFork;
    if (heard.some(isRival) && !hadRivals) holds(6, isAlarm, 'two holders went unnoticed');
    if (isAlarm) holds(6, heard.some(isRival), 'a false alarm');
    const notice = noticeOf(world, conversation, 'forked');
    if (isAlarm)
      holds(6, hadRivals || before.isVerified ? notice?.consent : notice, 'the user is not told of a fork');
  }

  /** Plain answers count as one answerer, and so does each conversation of someone else's. */
  #checkAnswerers(world, { home, previous, mail, reception: { conversation, changed } }) {
    if (conversation.isAnswerer || mail.kind === 'first-message') return;
    const first = changed[0].id;
    if (!previous.conversations.has(first)) return;
    const known = home.last.get(`answerers ${first}`) ?? [];
    const answerer = mail.kind === 'plain' ? 'plain' : `${mail.letter.secret} ${mail.letter.firstKey}`;
    if (known.includes(answerer)) return;
    home.last.set(`answerers ${first}`, [...known, answerer]);
    if (known.length === 0) return;
    for (const one of [home.conversations.get(first), conversation]) {
      const notice = noticeOf(world, one, 'other-answer');
      holds(
        6,
        one.isVerified || !one.session.theirs ? notice : notice?.consent,
        'a thread does not warn of another answer',
      );
    }
  }

  stepped(world) {
    const coded = [];
    for (const home of honestHomes(world)) {
      for (const { id, number, text } of home.written) {
        const conversation = home.conversations.get(id);
        const peer = peerOf(world, conversation);
        if (peer !== STRANGER && includes(conversation.confirmed, number))
          holds(1, this.#filers.has(`${peer} ${text.body}`), `letter ${number} never came`);
      }
      for (const conversation of home.conversations.values()) {
        const code = this.codeOf(conversation);
        if (conversation.isVerified)
          holds(3, conversation.comparedCode === code, '"verified" outlived its code');
        if (code) coded.push({ home, conversation, code });
      }
    }
    for (const one of coded)
      for (const other of coded)
        if (one.code === other.code && one.home.party !== other.home.party)
          this.#checkPair(world, one, other);
  }

  #checkPair(world, { conversation }, other) {
    holds(3, peerOf(world, conversation) === other.home.party, 'a third party reads along');
    const { theirFork } = conversation.session;
    const hasWritten = (mail) =>
      mail !== undefined && (keyId(keyDigest(mail.letter.key)) === theirFork || hasWritten(mail.parent));
    holds(
      3,
      !theirFork || hasWritten(other.home.last.get(other.conversation.id)),
      'the code fits the branch that was left',
    );
  }

  /** A home that has been copied may hold blocks that its twin has used, and then tries the next. */
  #writeUntilItLeaves(world, home, id) {
    for (;;) {
      const mail = world.write(home, id, { text: world.text({}) });
      if (!mail?.isDropped || !home.isCopy) return mail;
    }
  }

  /** With the copies gone and the network empty, one side writes, and the other answers if that has reached it. */
  #heal(world, home, id, other) {
    const there = this.#writeUntilItLeaves(world, home, id);
    const reached =
      there?.kind === 'letter' && !there.isDropped && there.to === other.party && world.deliver(other, there);
    if (!reached) return;
    const back = this.#writeUntilItLeaves(world, other, reached.id);
    const isStarved = there.letter.blocks.length < 4 || home.conversations.get(id).session.given.length >= 54;
    if (isStarved && routeOf(reached).kind === 'reply-blocks') return;
    holds(9, back && !back.isDropped && world.deliver(home, back)?.id === id, 'the answer did not come');
    const [ours, theirs] = [home.conversations.get(id), other.conversations.get(reached.id)];
    const filedAs = ({ text }) =>
      other.filed.find((one) => one.id === theirs.id && isSame(one.text, text))?.mail;
    for (const letter of home.written.filter((one) => one.id === id)) {
      const fate = fateOf(ours, letter.number);
      const came = filedAs(letter);
      // A twin may have sent a first message again, encrypted, and so under an id that this home does not know.
      if (came?.kind === 'letter' && !descendsFrom(there, came)) continue;
      if (came) holds(9, fate === 'arrived', `letter ${letter.number} came, and is ${fate}`);
      else if (!other.isCopy)
        holds(
          2,
          fate === 'missing' || missingOf(theirs, 100).includes(letter.number),
          'a loss shows nowhere',
        );
    }
    // The answer may be what shows a fork of theirs, and then they hear of it with one more letter.
    const last = this.#writeUntilItLeaves(world, home, id);
    holds(9, last && !last.isDropped && world.deliver(other, last)?.id === theirs.id, 'it did not go on');
    holds(
      9,
      safetyCode(home.conversations.get(id)) === safetyCode(other.conversations.get(theirs.id)),
      'the codes differ',
    );
  }

  ended(world) {
    const [[ann], [ben]] = [world.homes[ANN], world.homes[BEN]];
    for (const [home, other] of [
      [ann, ben],
      [ben, ann],
    ])
      for (const conversation of [...home.conversations.values()].filter(
        (one) => peerOf(world, one) === other.party,
      ))
        this.#heal(world, home, conversation.id, other);
    this.stepped(world);
    world.wait(15);
    world.wait(4);
    for (const conversation of [ann, ben].flatMap((home) => [...home.conversations.values()])) {
      const { keys, usedSerial, given, held } = conversation.session;
      holds(
        10,
        keys.every(({ serial }) => serial >= usedSerial) && given.length + held.length === 0,
        'old keys or blocks stay',
      );
      const hasKey = (conversation.firstKey ?? conversation.theirFirstKey) !== undefined;
      if (hasKey && conversation.identity && routeOf(conversation).kind === 'reply-blocks')
        holds(9, noticeOf(world, conversation, 'over'), 'nobody is told that it is over');
    }
  }
}
