import assert from 'node:assert/strict';
import { Server } from '../../support/program.js';
import { FORM_NOTATION, shapeOf } from './shape.js';
import { preloading } from './stage.js';

/** A real server on one home. The shapes of its frames gather in `lines`. */
export class Visit {
  lines = [];

  constructor({ program, node, env }, home) {
    const hurried = [...node, ...preloading('promises/tours/hurried-timers.js')];
    this.server = new Server(home, { program, node: hurried, env });
  }

  note(path, frame) {
    this.lines.push(...shapeOf(path, frame, FORM_NOTATION));
  }

  async ask(command, parameters) {
    const reply = await this.server.ask(command, parameters);
    assert.equal(reply.error, undefined, `${command}: ${reply.message}`);
    this.note(command, reply);
    return reply;
  }

  async provoke(command, parameters) {
    const reply = await this.server.ask(command, parameters);
    assert.ok(reply.error, `${command} did not fail`);
    this.note('(error)', reply);
  }

  /** Only events that are waited for are noted, as others may or may not have come. */
  async events(name, count = 1) {
    const come = () => this.server.frames.filter(({ event }) => event === `'${name}`);
    await this.server.frame(() => come().length >= count);
    for (const frame of come().slice(0, count)) this.note(`(event ${name})`, frame);
  }

  /** The stage is left unnamed, as it depends on the machine's speed. */
  async progress() {
    const frame = await this.server.frame(({ progress }) => progress);
    this.lines.push(
      ...shapeOf('(progress)', frame, FORM_NOTATION).filter((line) => !line.includes(' may be ')),
    );
  }

  /** The ids of the conversations, by subject. */
  async conversations() {
    const { conversations } = await this.ask('list-conversations');
    return Object.fromEntries(conversations.map(({ subject, id }) => [subject, id]));
  }
}
