// Alice writes to Bob, and he answers. Every message that a client accepts is followed to its end.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { shuffled } from '../../dist/crypto/random.js';
import { DAY } from '../support/basics.js';

/** What a client may say while its own clock or disk is amiss, or a reply block has waited too long. */
const REFUSALS = ['no-path', 'no-directory', 'no-surbs', 'storage'];

export class Correspondence {
  /** By subject: when it was `sent` and `made`, its `hops`, and its `arrivals`. */
  messages = new Map();
  refusals = [];
  #unanswered = [];

  constructor(world, random) {
    Object.assign(this, { world, random });
  }

  async write(to = this.world.users[1].address) {
    const [alice] = this.world.users;
    const isLong = this.random.below(10) === 0;
    const nodes = shuffled(this.random, this.world.nodes).map(({ name }) => name);
    const exit = nodes.find((name) => name !== 'Alder');
    const wayBack = [...nodes.filter((name) => name !== exit).slice(0, 2), exit];
    await this.#attempt(alice, async () => {
      const { armor } = await alice.running.generateSurbs({ path: wayBack.join() });
      const body = `${randomBytes(isLong ? 30_000 : 30)
        .toString('base64')
        .replace(/.{76}/g, '$&\n')}\n${armor}`;
      await this.#send(alice, { to, body }, { wayBack, made: this.world.now });
    });
  }

  async read() {
    for (const user of this.world.users) await this.#attempt(user, () => user.running.retry());
    for (const mail of [...this.world.mailbox]) {
      const user = this.world.users.find(({ address }) => address === mail.to);
      await this.#attempt(user, async () => {
        const [{ subject, body, kind }] = (await user.running.decode({ text: mail.text })).messages;
        const message = this.messages.get(subject);
        assert.equal(body.toString(), message.body);
        message.arrivals.push(this.world.now);
        this.world.mailbox.splice(this.world.mailbox.indexOf(mail), 1);
        if (kind === 'forward') this.#unanswered.push(message);
      });
    }
  }

  async answer() {
    const bob = this.world.users[1];
    for (const { body: surbs, made, wayBack } of this.#unanswered.splice(0))
      await this.#attempt(
        bob,
        () => this.#send(bob, { surbs, body: 'An answer.\n' }, { made, isReply: true }, wayBack),
        made,
      );
  }

  /** Why a message could not arrive, once it is shown that the loss was logged; otherwise undefined. */
  excuse({ to, hops, made, sent }, restores) {
    const logged = (node, pattern) =>
      node.log.some(({ at, line }) => at >= sent && /WARN/.test(line) && pattern.test(line));
    const exit = this.world.nodes.find(({ name }) => name === hops.at(-1));
    if (to?.startsWith('gone') && logged(exit, /discarded.*no such recipient/))
      return { node: exit, cause: 'an unknown recipient' };
    for (const { node, at, heldPackets } of restores.filter((one) => hops.includes(one.node.name))) {
      const usedLostKey = made < Math.floor(at / DAY + 1) * DAY && at < sent + 7 * DAY;
      if (usedLostKey && logged(node, /discarded that no key opens/)) return { node, cause: 'a lost key' };
      if (heldPackets && sent <= at && logged(node, /no remailer\.db/)) return { cause: 'a lost queue' };
    }
    return undefined;
  }

  async #send(user, request, facts, furtherHops = []) {
    const subject = String(this.messages.size);
    const { paths } = await user.running.send({ ...request, subject });
    this.messages.set(subject, {
      ...request,
      ...facts,
      subject,
      sent: this.world.now,
      hops: [...paths.flat(), ...furtherHops],
      arrivals: [],
    });
  }

  async #attempt(user, work, made) {
    try {
      await work();
    } catch (error) {
      if (!REFUSALS.includes(error.reason)) throw error;
      this.refusals.push({ at: this.world.now, made, user: user.name, error });
    }
  }
}
