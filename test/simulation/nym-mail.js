// Outsiders write to the nyms over SMTP, and the holders write back. A holder does only what the client advises.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { createTransport } from 'nodemailer';
import { sendDueRenewal } from '../../dist/client/sending/nym-renewals.js';
import { listAccounts } from '../../dist/nymserver/setup.js';
import { DAY, NOON } from '../support/basics.js';
import { OUTSIDE, STEP } from './world.js';

/** What a client may say while a machine is amiss. */
const REFUSALS = ['no-path', 'no-directory', 'network', 'storage'];
const WRITER = `dave@${OUTSIDE}`;
const DAYS_TO_SETTLE = 12;

const textOf = (size) => `${randomBytes(size).toString('base64').replace(/.{76}/g, '$&\n').trimEnd()}\n`;
const withNewlines = (bytes) => bytes.toString().replaceAll('\r\n', '\n');
const dayOf = (time) => `day ${((time - NOON) / DAY).toFixed(2)}`;

export class NymMail {
  /** By subject: its `holder`, when it was `sent`, and its `arrivals`. Incoming mail has the server's `answer`. */
  incoming = new Map();
  outgoing = new Map();
  /** The server's own words, as each holder has filed them. */
  reports = [];
  refusals = [];

  constructor(world, random) {
    Object.assign(this, { world, random });
  }

  async createNyms() {
    for (const { running, nym, network } of this.world.holders)
      await running.changeNym('create', { nym, network });
    await this.world.mix();
  }

  /** Each day both nyms get a mail. On every other day a holder writes, at times to an address that does not exist. */
  async write() {
    const { world, random, outgoing } = this;
    await this.writeTo(world.holders);
    const holder = world.holders[(world.now / DAY / 2) % 2];
    if (!holder || holder.isAway) return;
    const { running, nym, network } = holder;
    const subject = `from a nym ${outgoing.size}`;
    const to = outgoing.size % 4 === 1 ? `gone@${OUTSIDE}` : WRITER;
    const body = textOf(random.below(8) === 0 ? 24_000 : 30);
    await this.#attempt(holder, async () => {
      const { conversation } = await running.send({ nym, network, to, subject, body });
      outgoing.set(subject, { holder, to, body, conversation, sent: world.now, arrivals: [] });
    });
  }

  writeTo(holders) {
    const size = () => (this.random.below(20) === 0 ? 12_000 : 30);
    return this.#connected((smtp) => Promise.all(holders.map((one) => this.#offer(smtp, one, size()))));
  }

  /** Mail of each size, until the nym has no room for it. */
  flood(holder) {
    return this.#connected(async (smtp) => {
      for (const size of [100_000, 20_000, 30]) {
        let answer = 250;
        for (let count = 0; count < 20 && answer === 250; count++)
          answer = await this.#offer(smtp, holder, size);
        assert.equal(answer, 452, 'the flood did not fill the nym');
      }
    });
  }

  async read() {
    for (const holder of this.world.presentHolders) {
      await this.#attempt(holder, () => this.#fetch(holder));
      await this.#attempt(holder, () => this.#followAdvice(holder));
    }
    for (const { to, text } of this.world.outsideMailbox.splice(0)) {
      const [, head, body] = /^([^]*?\n)\n([^]*)/.exec(withNewlines(text));
      const mail = this.outgoing.get(/^Subject: (.*)/m.exec(head)[1]);
      assert.deepEqual([to, /^From: (.*)/m.exec(head)[1], body], [mail.to, mail.holder.nym, mail.body]);
      mail.arrivals.push(this.world.now);
    }
  }

  /** Lets quiet days pass until all has come. One more request of each holder must then leave the server with no mail. */
  async settle() {
    const { world } = this;
    const isOpen = ({ arrivals, isReported }) => arrivals.length === 0 && !isReported;
    const holding = () =>
      listAccounts(world.nymServer.settings).filter(({ mails, bytes }) => mails + bytes > 0);
    for (let day = 0; day < DAYS_TO_SETTLE; day++) {
      const nyms = holding().map(({ nym }) => nym);
      if (day > 2 && nyms.length === 0 && ![...this.outgoing.values()].some(isOpen)) break;
      for (const { running, nym, network } of world.holders)
        if (nyms.includes(nym)) await running.changeNym('modify', { nym, network });
      for (const pause of [STEP, DAY - STEP]) {
        await world.upkeep();
        await world.mix();
        world.now += pause;
      }
      await world.upkeep();
      await this.read();
    }
    assert.deepEqual(holding(), [], 'the nym server holds mail that has been filed');
  }

  /** Returns what has become of each mail. */
  assertAccountedFor(history, isSound) {
    for (const { at, holder, error } of this.refusals)
      assert.ok(!isSound(at), `${holder.name} was refused on ${dayOf(at)}: ${error.message}`);
    for (const { flooded, began } of history.filter((event) => event.flooded))
      assert.ok(this.#wasTold(flooded, /turned away/, began), `nobody told of the flood of ${dayOf(began)}`);
    const restores = history.filter(({ isRestore }) => isRestore);
    const fates = (mails, fateOf) =>
      [...mails].map(([subject, mail]) => {
        const told = restores.filter(({ ends }) => this.#wasTold(mail.holder, /was restored/, ends));
        const name = `mail "${subject}" of ${mail.holder.name}, ${dayOf(mail.sent)},`;
        return fateOf(mail, told, isSound) ?? assert.fail(`${name} came ${mail.arrivals.length} times`);
      });
    return { incoming: fates(this.incoming, fateOfIncoming), outgoing: fates(this.outgoing, fateOfOutgoing) };
  }

  #wasTold(holder, pattern, since) {
    return this.reports.some((one) => one.holder === holder && one.at >= since && pattern.test(one.subject));
  }

  async #connected(work) {
    const smtp = createTransport({
      host: '127.0.0.1',
      port: this.world.ports.nyms,
      pool: true,
      ignoreTLS: true,
    });
    try {
      await work(smtp);
    } finally {
      smtp.close();
    }
  }

  /** Returns the code of the server's answer, or undefined where it is down. */
  async #offer(smtp, holder, size) {
    const subject = `to a nym ${this.incoming.size}`;
    const mail = { holder, body: textOf(size), sent: this.world.now, arrivals: [] };
    this.incoming.set(subject, mail);
    // Its head names both nyms, so only the envelope tells whose it is.
    const to = this.world.holders.map(({ nym }) => nym).join(', ');
    const raw = `From: ${WRITER}\nTo: ${to}\nSubject: ${subject}\nMessage-ID: <${this.incoming.size}@${OUTSIDE}>\n\n${mail.body}`;
    try {
      await smtp.sendMail({ envelope: { from: WRITER, to: holder.nym }, raw });
      mail.answer = 250;
    } catch (error) {
      if (error.responseCode !== 452 && this.world.nymServer.running) throw error;
      Object.assign(mail, { answer: error.responseCode, isFull: /mailbox is full/.test(error.response) });
    }
    return mail.answer;
  }

  async #fetch(holder) {
    const { running } = holder;
    const { now } = this.world;
    const { failures } = await running.fetch();
    if (failures.some(({ reason }) => !REFUSALS.includes(reason))) assert.fail(JSON.stringify(failures));
    // The inbox is what counts, as a fetch that fails may have filed some mail.
    for (const { id, nym } of (await running.listConversations()).filter(({ unread }) => unread > 0)) {
      assert.equal(nym, holder.nym);
      const { messages } = await running.readConversation(id);
      for (const { subject, body } of messages.filter(({ unread }) => unread)) {
        const mail = this.incoming.get(subject);
        if (mail) {
          assert.equal(mail.holder.nym, nym, `mail "${subject}" has crossed`);
          assert.equal(withNewlines(body), mail.body);
          mail.arrivals.push(now);
          mail.isRenewed = mail.sent < holder.renewed;
        } else this.#takeReport(holder, id, subject);
      }
    }
  }

  #takeReport(holder, conversation, subject) {
    assert.doesNotMatch(subject, /could not be opened|will lapse|is closed/);
    for (const other of this.world.holders.filter((one) => one !== holder))
      assert.ok(!subject.includes(other.nym), `the report "${subject}" has crossed`);
    this.reports.push({ holder, subject, at: this.world.now });
    if (/^(Not sent|Undeliverable)/.test(subject)) this.#noteReported(conversation);
    if (/turned away/.test(subject)) holder.needsRoom = true;
  }

  #noteReported(conversation) {
    [...this.outgoing.values()].find((mail) => mail.conversation === conversation).isReported = true;
  }

  async #followAdvice(holder) {
    const { running, nym, network } = holder;
    await running.retry();
    await running.call({}, sendDueRenewal);
    const [{ missed, pending }] = (await running.listNyms()).nyms;
    for (const { kind, overdue, conversation } of pending)
      if (kind === 'send' && overdue) this.#noteReported(conversation);
    if (missed && !pending.some(({ kind, overdue }) => kind === 'repeat' && !overdue)) {
      await running.changeNym('modify', { nym, network, renew: true });
      holder.renewed = this.world.now;
    } else if (holder.needsRoom) await running.changeNym('modify', { nym, network });
    holder.needsRoom = false;
  }

  async #attempt(holder, work) {
    try {
      await work();
    } catch (error) {
      if (!REFUSALS.includes(error.reason)) throw error;
      this.refusals.push({ at: this.world.now, holder, error });
    }
  }
}

// `restores` are those that the holder was told of. A fate that nothing excuses is undefined.

function fateOfIncoming({ answer, isFull, sent, arrivals, isRenewed }, restores, isSound) {
  if (answer !== 250) return arrivals.length === 0 && (isFull || !isSound(sent)) ? 'turned away' : undefined;
  if (arrivals.length === 1) return isRenewed ? 'filed after a renew' : 'filed';
  const isForgotten = restores.some(({ began, ends }) => began <= sent && sent <= ends);
  return arrivals.length === 0 && isForgotten ? 'lost in a restore' : undefined;
}

function fateOfOutgoing({ sent, arrivals, isReported }, restores) {
  if (arrivals.length === 1) return 'arrived';
  if (arrivals.length === 0 && isReported) return 'reported';
  // A backup has the queue of its own time, where mail waits while the relay refuses it.
  const wasQueued = restores.some(({ began, ends }) => began - 5 * DAY <= sent && sent <= ends);
  if (wasQueued && arrivals.length <= 2)
    return arrivals.length === 0 ? 'lost in a restore' : 'sent twice by a restore';
  return undefined;
}
