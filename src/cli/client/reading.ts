import { plural } from '../../base/text.js';
import type { CompleteMessage, Origin } from '../../index.js';
import type { Action } from '../action.js';
import { Exit } from '../exit-codes.js';
import type { Terminal } from '../terminal.js';

interface OutputOptions {
  output?: string;
  force?: boolean;
}

export const identityLabel = (identity: string): string => (identity === '' ? '(default)' : identity);

const originText = ({ identity }: Origin): string =>
  identity === undefined ? 'Forward message' : `Reply to the identity ${identityLabel(identity)}`;

function describe(terminal: Terminal, message: CompleteMessage): void {
  terminal.say(
    `${originText(message)}${message.mime ? ', in MIME' : ''}${message.surbs > 0 ? `, with ${plural(message.surbs, 'reply block')}` : ''}.`,
  );
  if (message.from !== undefined) terminal.say(`From: ${message.from}`);
  if (message.subject !== undefined) terminal.say(`Subject: ${message.subject}`);
}

export const decode: Action<OutputOptions & { input?: string }> = async (terminal, options) => {
  const text = await terminal.read(options.input);
  const { messages, failures } = await terminal.unlocking(() =>
    terminal.client.decode({ text, force: options.force }),
  );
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
  terminal.warn(failures.map(({ message }) => message));
  if (failures.length > 0) process.exitCode = Exit.data;
};

export const listFragments: Action<object> = async (terminal) =>
  terminal.list(await terminal.unlocking(() => terminal.client.listFragments()), 'No fragments are stored.', {
    Message: ({ messageId }) => messageId,
    Fragments: ({ have, need }) => `${have} of ${need}`,
    Identity: ({ identity }) => (identity === undefined ? '-' : identityLabel(identity)),
  });

export const reassemble: Action<OutputOptions & { purge?: boolean; identity?: string }> = async (
  terminal,
  options,
  [messageId = ''],
) => {
  const message = await terminal.unlocking(() => terminal.client.reassemble({ ...options, messageId }));
  describe(terminal, message);
  await terminal.write(message.body, options);
  if (options.purge)
    await terminal.client.purgeFragments({
      messageIds: [message.messageId ?? messageId],
      identity: message.identity,
    });
};

export const purgeFragments: Action<object> = async (terminal, _options, messageIds) => {
  const purged = await terminal.unlocking(() => terminal.client.purgeFragments({ messageIds }));
  terminal.say(`The fragments of ${plural(purged, 'message')} are erased.`);
};
