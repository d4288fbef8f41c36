// Alice also writes through the remailers' gateways, on each mailed network in turn.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { MAILED_NAMES } from '../../dist/config/network-names.js';
import { DAY } from '../support/basics.js';
import { READER, STEP } from './world.js';

export class PublicMail {
  messages = [];
  refusals = [];

  constructor(world) {
    this.world = world;
  }

  async write() {
    const { users, now } = this.world;
    const number = this.messages.length;
    const network = MAILED_NAMES[number % MAILED_NAMES.length];
    const body = `${randomBytes(number % 9 === 0 ? 12_000 : 30)
      .toString('base64')
      .replace(/.{76}/g, '$&\n')}\n`;
    try {
      const { paths } = await users[0].running.send({ network, to: READER, subject: String(number), body });
      this.messages.push({
        network,
        body,
        sent: now,
        offset: users[0].offset,
        hops: paths.flat(),
        arrivals: [],
      });
    } catch (error) {
      if (!['no-path', 'storage'].includes(error.reason)) throw error;
      this.refusals.push({ at: now, error });
    }
  }

  read() {
    for (const { text } of this.world.publicMailbox.splice(0)) {
      const [, number, body] = /^Subject: (\d+)$[^]*?\n\n([^]*)/m.exec(
        text.toString().replaceAll('\r\n', '\n'),
      );
      assert.equal(body, this.messages[number].body);
      this.messages[number].arrivals.push(this.world.now);
    }
  }

  /** Returns the causes of the losses. */
  assertAccountedFor(isSound, restores) {
    for (const { at, error } of this.refusals) assert.ok(!isSound(at), error.message);
    return this.messages.flatMap((message, number) => {
      const { network, sent, hops, arrivals } = message;
      const name = `${network} message ${number} through ${hops}`;
      assert.ok(arrivals.length <= 1, `${name} arrived ${arrivals.length} times`);
      if (arrivals.length === 0) return this.#excuse(message, restores) ?? assert.fail(`${name} was lost`);
      assert.ok(arrivals[0] <= sent + STEP || !isSound(sent) || !isSound(sent + STEP), `${name} came late`);
      return [];
    });
  }

  #excuse({ sent, hops, offset }, restores) {
    const logged = (node, pattern) =>
      hops.includes(node.name.toLowerCase()) &&
      node.log.some(({ at, line }) => at >= sent && pattern.test(line));
    if (offset !== 0 && this.world.nodes.some((node) => logged(node, /its stamp is stale/)))
      return "a sender's clock";
    for (const { node, at, heldPackets } of restores.filter(
      (one) => one.at > sent - DAY && one.at < sent + 7 * DAY,
    )) {
      if (logged(node, /No key opens/)) return 'a lost key';
      if (heldPackets && sent <= at && logged(node, /no remailer\.db/)) return 'a lost queue';
    }
    return undefined;
  }
}
