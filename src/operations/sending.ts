import { zoneNames } from '../base/zone.js';
import type { SendRequest } from '../index.js';
import {
  command,
  either,
  identity,
  network,
  path,
  queue,
  replyAddress,
  SOURCE,
  withPrintableBody,
  withText,
  type Commands,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required, type Values } from './parameters.js';

const servers = optional(kind.strings, 'only packets for these first hops');

const delay = optional(kind.numberOrString, 'hold it for a random time of up to these seconds, or "2 hours"');

const SEND = {
  to: optional(kind.strings, 'addresses, mbox:name@Server or drop'),
  newsgroups: optional(kind.string, 'newsgroups to post to (Mixmaster, YAMN)'),
  surbs: optional(kind.bytes, 'text that holds reply blocks to answer through'),
  surbsBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  contact: optional(kind.string, 'a contact whose stored blocks to answer through'),
  body: optional(kind.bytes, 'the text'),
  bodyBase64: optional(kind.base64, 'the body, where it is not UTF-8'),
  message: optional(kind.bytes, 'a whole mail, stripped to the allowed headers'),
  messageBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  charset: optional(kind.string, 'what the text was saved in, where that is not UTF-8'),
  scrub: optional(
    kind.choice<boolean | 'done'>({ t: true, never: false, done: 'done' }),
    'remove the metadata of attachments; done says that you have',
  ),
  realMime: optional(
    kind.choice({ t: true, never: false }),
    't insists on delivery as real MIME; never asks for armor',
  ),
  subject: optional(kind.string, 'the subject'),
  from: optional(kind.string, 'a pseudonym to show'),
  inReplyTo: optional(kind.string, 'the id of the message answered'),
  references: optional(kind.string, 'the ids of the thread'),
  path,
  queue,
  delay,
  latency: optional(kind.numberOrString, 'each hop holds it for a random time of up to this (Cypherpunk)'),
  nym: optional(kind.string, 'one of your nyms to send as'),
  attachSurbs: optional(kind.count, 'how many reply blocks to enclose'),
  identity,
  replyAddress,
  deliverFragments: optional(kind.flag, 'leave reassembly to the recipient'),
  network,
  copies: optional(kind.count, 'redundant copies (Mixmaster, YAMN)'),
  conversation: optional(kind.flagOrString, 't opens a conversation; an id writes its next letter'),
  encryptTo: optional(kind.strings, 'age recipients to seal the opening to'),
};

function sendRequest(values: Values<typeof SEND>): SendRequest {
  return {
    ...values,
    charset: values.charset ?? (values.body && 'auto'),
    body: either('body', values.body, values.bodyBase64),
    message: either('message', values.message, values.messageBase64),
    surbs: either('surbs', values.surbs, values.surbsBase64),
  };
}

export const SENDING: Commands = {
  send: command('Send a message.', SEND, async (values, call) => ({
    sent: true,
    ...(await call.client.send(sendRequest(values), call)),
  })),
  preview: command('Show what send would deliver.', SEND, async (values, call) => ({
    preview: true,
    ...withPrintableBody(await call.client.preview(sendRequest(values), call)),
  })),
  selftest: command(
    'Send a message to your own address.',
    { to: optional(kind.string, 'your address; by default SURBAddress'), network, path, delay },
    async (values, call) => ({ sent: true, ...(await call.client.selfTest(values, call)) }),
  ),
  'list-selftests': command(
    'Say whether and when the self-tests came back.',
    { maildir: optional(kind.string, 'a Maildir to look in; by default that of the settings'), ...SOURCE },
    (values, { client }) => client.listSelfTests(withText(values)),
  ),
  scrub: command(
    'Remove the metadata of a file.',
    { name: optional(kind.string, "the file's name"), dataBase64: required(kind.base64, 'its content') },
    async ({ name, dataBase64 }, call) => {
      const { data, ...rest } = await call.client.scrub({ name, data: dataBase64 }, call);
      return { scrubbed: true, dataBase64: data.toString('base64'), ...rest };
    },
  ),
  'zone-names': command("Spell this machine's time zone, for an editor to look for.", {}, () => ({
    zoneNames: zoneNames(),
  })),
  'list-queue': command('List the waiting packets by first hop.', {}, async (_values, { client }) => ({
    queue: await client.listQueue(),
  })),
  flush: command(
    'Offer waiting packets to their first hops.',
    { count: optional(kind.count, 'at most this many, drawn at random'), servers },
    async (values, call) => ({
      flushed: true,
      ...(await call.client.flush(values, call)),
    }),
  ),
  'clean-queue': command(
    'Discard old waiting packets.',
    {
      days: optional(kind.count, 'their least age; 60 by default'),
      servers,
      expired: optional(kind.flag, 'discard the expired ones instead'),
    },
    async (values, { client }) => ({
      cleaned: await client.cleanQueue(values),
    }),
  ),
};
