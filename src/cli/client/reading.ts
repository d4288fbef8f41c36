import { plural } from '../../base/text.js';
import type { CompleteMessage, DecodeRequest, Origin } from '../../index.js';
import { Exit } from '../exit-codes.js';
import type { Action, Terminal } from '../terminal.js';

interface OutputOptions {
  output?: string;
  force?: boolean;
}

export const identityLabel = (identity: string): string => (identity === '' ? '(default)' : identity);

const originText = ({ identity }: Origin): string =>
  identity === undefined
    ? 'Anonymous message to your address'
    : `Reply to the identity ${identityLabel(identity)}`;

function describe(terminal: Terminal, message: CompleteMessage): void {
  terminal.say(
    `${originText(message)}${message.mime ? ', in MIME' : ''}${message.surbs > 0 ? `, with ${plural(message.surbs, 'reply block')}` : ''}.`,
  );
  if (message.conversation !== undefined)
    terminal.say(
      `${message.sealed ? 'End-to-end encrypted' : 'Not encrypted'}, and ${message.letter === undefined ? 'part of' : `${message.again ? 'already ' : ''}filed in`} the conversation ${message.conversation}.`,
    );
  else if (message.sealed)
    terminal.say('End-to-end encrypted, and not filed. To be able to answer it, decode it with --keep.');
  else if (
    /CONVERSATION CARD-----\n(?:\n--\w+--\n)?$|AGE ENCRYPTED FILE-----\n$/.test(
      message.body.subarray(-200).toString('latin1'),
    )
  )
    terminal.say(
      'This looks like a letter of a conversation. Decode it with --keep; if it is to an age key, also with --age-identity.',
    );
  else if (message.offersKey)
    terminal.say('Its writer has mixminion. To answer it encrypted, decode it with --keep.');
  if (message.restock) terminal.say('It has no text, and only brings reply blocks and receipts.');
  if (message.from !== undefined) terminal.say(`From: ${message.from}`);
  if (message.subject !== undefined) terminal.say(`Subject: ${message.subject}`);
}

export const decode: Action<OutputOptions & DecodeRequest & { input?: string }> = async (
  terminal,
  options,
) => {
  const text = await terminal.read(options.input);
  const {
    messages,
    failures,
    warnings = [],
  } = await terminal.unlocking(() => terminal.client.decode({ ...options, text }));
  const bodies: Buffer[] = [];
  for (const message of messages) {
    if (message.status === 'partial') {
      terminal.say(
        `${originText(message)}: ${message.have} of ${message.need} fragments of ${message.messageId} have come.`,
      );
    } else {
      describe(terminal, message);
      bodies.push(message.body);
    }
  }
  if (bodies.length > 0) await terminal.write(Buffer.concat(bodies), options);
  terminal.warn([...warnings, ...failures.map(({ message }) => message)]);
  if (failures.length > 0) process.exitCode = Exit.data;
};

export const listFragments: Action<object> = async (terminal) =>
  terminal.list(await terminal.unlocking(() => terminal.client.listFragments()), 'No fragments are stored.', {
    Message: ({ messageId }) => messageId,
    Fragments: ({ have, need }) => `${have} of ${need}`,
    Identity: ({ identity }) => (identity === undefined ? '-' : identityLabel(identity)),
  });

export const reassemble: Action<
  OutputOptions & { messageId: string; purge?: boolean; identity?: string }
> = async (terminal, options) => {
  const message = await terminal.unlocking(() => terminal.client.reassemble(options));
  describe(terminal, message);
  await terminal.write(message.body, options);
  if (options.purge)
    await terminal.client.purgeFragments({
      messageIds: [message.messageId ?? options.messageId],
      identity: message.identity,
    });
};

export const purgeFragments: Action<{ messageId: string[] }> = async (
  terminal,
  { messageId: messageIds },
) => {
  const purged = await terminal.unlocking(() => terminal.client.purgeFragments({ messageIds }));
  terminal.say(`The fragments of ${plural(purged, 'message')} are erased.`);
};
