// What can happen in a history. Each event picks its home, conversation or mail by a number, so that all are valid.
import fc from 'fast-check';
import { acknowledge } from '../../../dist/conversation/notices.js';
import { fateOf, noteErased } from '../../../dist/conversation/receipts.js';
import { summaryOf } from '../../../dist/conversation/summary.js';
import { keyDigest } from '../../../dist/letter/enclosures.js';
import { plainTextId, textId } from '../../../dist/letter/text.js';
import { ANN, BEN, copyOf, STRANGER } from './world.js';

const pick = (items, number) => items[number % items.length];
const other = (party) => (party === ANN ? BEN : ANN);
const bits = (number) => ({
  hasSubject: number % 3 === 0,
  hasName: number % 5 === 0,
  isThroughBlock: number % 2 === 1,
  isRenewed: number % 7 < 3,
});

/** Runs `work` on a conversation of an honest party, in one of its homes. The oldest is the likeliest. */
const inConversation = (work) => (world, event) => {
  const home = pick(world.homes[event.party], event.home);
  const conversation = pick([...home.conversations.values()], event.which < 600 ? 0 : event.which);
  if (conversation) work(world, home, conversation, event);
};

function deliver(world, { which, home }, stays) {
  const mail = pick(world.onTheWay, which);
  if (!mail) return;
  if (!stays) world.onTheWay.splice(world.onTheWay.indexOf(mail), 1);
  world.deliver(pick(world.homes[mail.to], home), mail);
}

/** With an even `detail`, the mail is delivered at once. */
function passOn(world, mail, { detail, home }) {
  if (mail && !mail.isDropped && detail % 2 === 0)
    deliver(world, { which: world.onTheWay.indexOf(mail), home });
}

const firstMessages = ({ overheard }) =>
  overheard.filter(({ kind, from }) => kind === 'first-message' && from !== STRANGER);

/** What a hostile correspondent says: all blocks are spent, 50 are wanted, and its first key is someone else's. */
const lies = (world, victim, detail) => (letter) => {
  if (!letter) return;
  const foreign = firstMessages(world).find(({ from }) => from !== victim);
  if (foreign) letter.firstKey = keyDigest(foreign.message.key);
  letter.secret = '0'.repeat(32);
  letter.wants = 50;
  if (detail % 3 > 0) letter.spent = [...world.blocks.keys()].slice(-200);
};

function strangerWrites(world, conversation, event) {
  const [home] = world.homes[STRANGER];
  const victim = world.keyOwners.get(conversation.session.theirs?.key);
  const text = event.detail % 5 === 0 ? undefined : world.text(conversation, bits(event.detail));
  passOn(
    world,
    world.write(home, conversation.id, { text, tamper: lies(world, victim, event.detail) }),
    event,
  );
}

const writes = (intentOf) =>
  inConversation((world, home, conversation, event) => {
    const intent = intentOf(world, conversation, event, home);
    if (intent) passOn(world, world.write(home, conversation.id, intent), event);
  });

/** Each with its weight. */
const EVENTS = {
  open: [
    1,
    (world, event) =>
      passOn(
        world,
        world.open(pick(world.homes[event.party], event.home), other(event.party), bits(event.which)),
        event,
      ),
  ],
  write: [
    24,
    writes((world, conversation, { detail }) => ({
      text: world.text(conversation, bits(detail)),
      wants: detail % 11 === 0 ? 30 : 0,
    })),
  ],
  restock: [3, writes((_world, conversation) => ({ granted: summaryOf(conversation).wanted }))],
  resend: [
    3,
    writes((_world, conversation, { detail }, home) => {
      const open = home.written.filter(
        ({ id, number }) => id === conversation.id && fateOf(conversation, number) !== 'arrived',
      );
      const { text, number } = pick(open, detail) ?? {};
      return text && { text, number };
    }),
  ],
  deliver: [10, (world, event) => deliver(world, event, false)],
  repeat: [3, (world, event) => deliver(world, event, true)],
  lose: [4, (world, { which }) => world.onTheWay.splice(which % (world.onTheWay.length || 1), 1)],
  wait: [2, (world, { detail }) => world.wait(1 + (detail % 9))],
  erase: [
    2,
    inConversation((world, home, { id }, { detail }) => {
      const letter = pick(
        home.filed.filter((one) => one.id === id),
        detail,
      );
      if (!letter?.number) return;
      world.change(home, id, ({ session }) =>
        noteErased(
          session,
          [textId, plainTextId].map((idOf) => idOf(letter.number, letter.text)),
        ),
      );
      home.filed[home.filed.indexOf(letter)] = { ...letter, isErased: true };
    }),
  ],
  verify: [
    1,
    inConversation((world, home, conversation) => {
      const code = summaryOf(conversation).safetyCode;
      if (!code) return;
      world.change(home, conversation.id, (one) => {
        Object.assign(one, { isVerified: true, comparedCode: code });
        acknowledge(one, 'verifying');
      });
    }),
  ],
  backUp: [2, (world, { party }) => (world.backups[party] = copyOf(world.homes[party][0]))],
  restore: [
    1,
    (world, { party }) => world.backups[party] && (world.homes[party][0] = copyOf(world.backups[party])),
  ],
  copy: [
    1,
    (world, { party }) => {
      world.homes[party][0].isCopy = true;
      world.homes[party][1] = copyOf(world.homes[party][0]);
    },
  ],
  strangerAnswers: [
    2,
    (world, event) => {
      const mail = pick(firstMessages(world), event.which);
      if (mail)
        strangerWrites(world, world.deliver(world.homes[STRANGER][0], { ...mail, handle: undefined }), event);
    },
  ],
  strangerGoesOn: [
    3,
    (world, event) => {
      const conversation = pick([...world.homes[STRANGER][0].conversations.values()], event.which);
      if (conversation) strangerWrites(world, conversation, event);
    },
  ],
  strangerAnswersPlainly: [
    1,
    (world, event) => {
      const block = pick(
        pick(firstMessages(world), event.which)?.message.blocks ?? [],
        event.home + event.which,
      );
      const blocks = [world.newBlock(STRANGER).surb];
      if (block)
        passOn(
          world,
          world.post({ kind: 'plain', from: STRANGER, text: world.text({}), blocks, handle: block.digest }),
          event,
        );
    },
  ],
  strangerForges: [
    2,
    (world, event) => {
      const { which, detail } = event;
      const model = pick(firstMessages(world), which);
      if (!model) return;
      const blocks = detail % 3 === 0 ? [] : [world.newBlock(STRANGER).surb];
      const message = {
        ...model.message,
        blocks,
        body: world.text({}).body,
        number: which % 6 || undefined,
        byNews: detail % 5 < 2,
      };
      const handle = model.handle && world.newBlock(model.to).handle;
      passOn(world, world.post({ ...model, from: STRANGER, origin: undefined, message, handle }), event);
    },
  ],
};

const number = fc.noBias(fc.nat(999));
const kinds = Object.entries(EVENTS).map(([kind, [weight]]) => ({ weight, arbitrary: fc.constant(kind) }));
const event = fc.record({
  kind: fc.noBias(fc.oneof(...kinds)),
  party: fc.constantFrom(ANN, BEN),
  home: fc.nat(1),
  which: number,
  detail: number,
});

export const histories = fc.record({
  seed: fc.nat(),
  start: number,
  events: fc.array(event, { maxLength: 70, size: 'max' }),
});

/** Every history starts with a first message of Ann's, and one in four with one of Ben's too. */
export function play(world, { start, events }) {
  EVENTS.open[1](world, {
    party: ANN,
    home: 0,
    which: start,
    detail: Math.floor(start / 4) % 4 === 0 ? 1 : 0,
  });
  if (Math.floor(start / 16) % 4 === 0)
    EVENTS.open[1](world, { party: BEN, home: 0, which: start, detail: 1 });
  for (const one of events) {
    EVENTS[one.kind][1](world, one);
    world.watcher.stepped(world);
  }
}
