import { classify, fail } from '../base/errors.js';
import type { Decoded } from '../index.js';
import { identity, operation, SOURCE, unlessEmpty, withPrintableBody, withText } from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle } from './parameters.js';

const force = toggle('inflate an overcompressed message', {
  '-F, --force': 'inflate an overcompressed message, and write binary data to a terminal',
});

const keep = optional(
  kind.choice<true | 'letters'>({ t: true, letters: 'letters' }),
  'file each message in a conversation; letters files only those that belong to one',
  { '-k, --keep': 'file it in its conversation' },
);

const printableMessage = (message: Decoded['messages'][number]): object =>
  'body' in message ? withPrintableBody(message) : message;

export const READING = {
  'decode-reply': operation(
    'Decode the messages in a mail or an article.',
    {
      ...SOURCE,
      force,
      keep,
      ageIdentity: text('your age identity file, for an encrypted first message', '--age-identity <file>'),
    },
    async (values, call) => {
      const { messages, failures, warnings } = await call.client.decode(withText(values), call);
      return { decoded: messages.map(printableMessage), failures: unlessEmpty(failures), warnings };
    },
  ),
  'list-fragments': operation('List messages that came in fragments.', {}, async (_values, { client }) => ({
    fragments: await client.listFragments(),
  })),
  reassemble: operation(
    'Decode a message from its stored fragments.',
    {
      messageId: required(kind.string, 'its id', '<id>'),
      identity: identity('the identity that they came to'),
      force,
    },
    async (values, { client }) => ({
      decoded: [printableMessage(await client.reassemble(values))],
    }),
  ),
  'purge-fragments': operation(
    'Erase stored fragments.',
    {
      messageId: required(kind.strings, 'the ids of their messages', '<id...>'),
      identity: text('the identity that they came to'),
    },
    async (values, { client }) => ({
      purged: await client.purgeFragments({ messageIds: values.messageId, identity: values.identity }),
    }),
  ),
  watch: operation(
    'Announce anonymous mail as it arrives.',
    {
      maildir: text('the Maildir'),
      stop: toggle('stop watching it, or all'),
      unread: toggle('announce again what has not been decoded'),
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
