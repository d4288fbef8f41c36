import { classify, fail } from '../base/errors.js';
import type { Decoded } from '../index.js';
import {
  command,
  identity,
  SOURCE,
  unlessEmpty,
  withPrintableBody,
  withText,
  type Commands,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required } from './parameters.js';

const force = optional(kind.flag, 'inflate an overcompressed message');

const keep = optional(
  kind.choice<true | 'letters'>({ t: true, letters: 'letters' }),
  'file each message in a conversation; letters files only those that belong to one',
);

const printableMessage = (message: Decoded['messages'][number]): object =>
  'body' in message ? withPrintableBody(message) : message;

export const READING: Commands = {
  'decode-reply': command(
    'Decode the messages in a mail or an article.',
    {
      ...SOURCE,
      force,
      keep,
      ageIdentity: optional(kind.string, 'your age identity file, for a sealed opening'),
    },
    async (values, call) => {
      const { messages, failures, warnings } = await call.client.decode(withText(values), call);
      return { decoded: messages.map(printableMessage), failures: unlessEmpty(failures), warnings };
    },
  ),
  'list-fragments': command('List messages that came in fragments.', {}, async (_values, { client }) => ({
    fragments: await client.listFragments(),
  })),
  reassemble: command(
    'Decode a message from its stored fragments.',
    { messageId: required(kind.string, 'its id'), identity, force },
    async (values, { client }) => ({
      decoded: [printableMessage(await client.reassemble(values))],
    }),
  ),
  'purge-fragments': command(
    'Erase stored fragments.',
    { messageId: required(kind.strings, 'the ids of their messages'), identity },
    async (values, { client }) => ({
      purged: await client.purgeFragments({ messageIds: values.messageId, identity: values.identity }),
    }),
  ),
  watch: command(
    'Announce anonymous mail as it arrives.',
    {
      maildir: optional(kind.string, 'the Maildir'),
      stop: optional(kind.flag, 'stop watching it, or all'),
      unread: optional(kind.flag, 'announce again what has not been decoded'),
      keep,
    },
    async ({ maildir, stop, ...options }, call) => {
      if (stop) return call.client.unwatch(maildir).then(() => ({ watching: false }));
      await call.client.watch(
        maildir ?? fail('bad-parameter', 'watch needs :maildir, or :stop t.'),
        {
          onMail: (mail) => call.emit({ event: 'mail', ...mail }),
          onWaiting: (count) => call.emit({ event: 'waiting', count }),
          onError: (error) =>
            call.emit({ event: 'problem', reason: classify(error).reason, message: error.message }),
        },
        options,
      );
      return { watching: maildir };
    },
  ),
};
