import { zoneNames } from '../base/zone.js';
import type { SendRequest } from '../index.js';
import {
  anyway,
  either,
  identity,
  network,
  operation,
  path,
  queue,
  replyAddress,
  ROUTE,
  SOURCE,
  withPrintableBody,
  withText,
} from './operation.js';
import * as kind from './parameters.js';
import { optional, required, text, toggle, type Values } from './parameters.js';

const servers = optional(kind.strings, 'only packets for these first hops', '[server...]');

const delay = optional(
  kind.numberOrString,
  'hold it for a random time of up to these seconds, or "2 hours"',
  '--delay <time>',
);

const thorough = toggle('clean, and turn the pages of a PDF into pictures', '--thorough');

const PRIVATE_WORDS = {
  privateWords: optional(kind.strings, 'more words that would give you away', '--private-word <word>'),
  ownNames: optional(kind.strings, 'your real names, as the editor knows them'),
  ownAddresses: optional(kind.strings, 'your mail addresses'),
  ownPseudonyms: optional(kind.strings, 'all your pseudonyms'),
  ownLogin: text('your login name'),
};

/** What is warned of, or refused. */
export const CAUTION = {
  ...PRIVATE_WORDS,
  careful: toggle('refuse a message that would give you away, instead of warning', '--careful'),
  anyway,
};

/** How the body is treated. */
export const CONTENT = {
  charset: text('what the text was saved in, where that is not UTF-8', '--charset <name>'),
  scrub: optional(
    kind.choice<boolean | 'done'>({ t: true, never: false, done: 'done' }),
    'remove the metadata of attachments; done says that you have',
    { '--scrub': 'remove the metadata of files', '--no-scrub': 'keep it, whatever ScrubAttachments says' },
  ),
  thorough,
  realMime: optional(kind.flagOrNever, 't insists on delivery as real MIME; never asks for armor', {
    '--real-mime': 'insist on an exit that delivers MIME as such',
    '--no-real-mime': 'have MIME delivered in armor',
  }),
};

/** All that decides how many packets a message takes. */
export const MESSAGE = {
  to: optional(kind.strings, 'addresses, mbox:name@Server or drop', '-t, --to <address>'),
  newsgroups: text('newsgroups to post to (Mixmaster, YAMN)', '--newsgroups <groups>'),
  subject: text('the subject', '--subject <text>'),
  from: text('a pseudonym to show', '--from <name>'),
  inReplyTo: text('the id of the message answered', '--in-reply-to <id>'),
  references: text('the ids of the thread', '--references <ids>'),
  path,
  attachSurbs: optional(kind.count, 'how many reply blocks to enclose', '--attach-surbs <n>'),
  identity: identity('the identity of enclosed reply blocks'),
  replyAddress,
  deliverFragments: toggle('leave reassembly to the recipient', '--deliver-fragments'),
  network,
  copies: optional(kind.count, 'redundant copies (Mixmaster, YAMN)', '--copies <n>'),
  attach: optional(kind.strings, 'files to attach, which are cleaned', '--attach <file>'),
  neutralNames: toggle('send those under names such as image.jpg', '--neutral-names'),
  ...CONTENT,
};

const SEND = {
  ...MESSAGE,
  surbs: optional(kind.bytes, 'text that holds reply blocks to answer through'),
  surbsBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  contact: text('a contact whose stored blocks to answer through', '--contact <name>'),
  body: optional(kind.bytes, 'the text'),
  bodyBase64: optional(kind.base64, 'the body, where it is not UTF-8'),
  message: optional(kind.bytes, 'a whole mail, stripped to the allowed headers'),
  messageBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  queue,
  delay,
  latency: optional(
    kind.numberOrString,
    'each hop holds it for a random time of up to this (Cypherpunk)',
    '--latency <time>',
  ),
  ...ROUTE,
  cc: optional(kind.strings, "copies; only a nym's recipients see each other", '--cc <address>'),
  bcc: optional(kind.strings, 'blind copies', '--bcc <address>'),
  wide: { ...toggle("answer a nym's mail to all who got it", '--wide'), conflicts: 'list' },
  list: toggle("answer a nym's mail to its mailing list; or say that the recipient is one", '--list'),
  conversation: optional(kind.flagOrString, 't opens a conversation; an id writes its next letter', {
    '--conversation [id]': 'open a conversation, or write the next letter of one',
  }),
  ask: toggle('where the letter must wait for reply blocks, ask for them at once', '--ask'),
  encryptTo: optional(
    kind.strings,
    'published texts or age recipients, to encrypt the first message to',
    '--encrypt-to <recipient>',
  ),
  plaintextBase64: optional(
    kind.base64,
    'the MIME entity that you have encrypted, only to be looked through',
  ),
  ...CAUTION,
};

function sendRequest(values: Values<typeof SEND>): SendRequest {
  return {
    ...values,
    charset: values.charset ?? (values.body && 'auto'),
    body: either('body', values.body, values.bodyBase64),
    message: either('message', values.message, values.messageBase64),
    plaintext: values.plaintextBase64,
    surbs: either('surbs', values.surbs, values.surbsBase64),
  };
}

export const SENDING = {
  send: operation('Send a message.', SEND, async (values, call) => ({
    sent: true,
    ...(await call.client.send(sendRequest(values), call)),
  })),
  preview: operation('Show what send would deliver.', SEND, async (values, call) => ({
    preview: true,
    ...withPrintableBody(await call.client.preview(sendRequest(values), call)),
  })),
  selftest: operation(
    'Send a message to your own address.',
    { to: text('your address; by default SURBAddress', '-t, --to <address>'), network, path, delay },
    async (values, call) => ({ sent: true, ...(await call.client.selfTest(values, call)) }),
  ),
  'list-selftests': operation(
    'Say whether and when the self-tests came back.',
    {
      maildir: text('a Maildir to look in; by default that of the settings', '--maildir <folder>'),
      ...SOURCE,
    },
    (values, { client }) => client.listSelfTests(withText(values)),
  ),
  scrub: operation(
    'Remove the metadata of a file.',
    {
      name: text("the file's name"),
      dataBase64: required(kind.base64, 'its content'),
      thorough,
      nameOnly: toggle('give only the neutral name'),
      knownAs: optional(kind.strings, 'the pseudonyms that it will be sent under'),
      ...PRIVATE_WORDS,
    },
    async ({ dataBase64, ...values }, call) => {
      const { data, ...rest } = await call.client.scrub({ ...values, data: dataBase64 }, call);
      return { scrubbed: true, dataBase64: data.toString('base64'), ...rest };
    },
  ),
  'zone-names': operation("Spell this machine's time zone, for an editor to look for.", {}, () => ({
    zoneNames: zoneNames(),
  })),
  'list-queue': operation('List the waiting packets by first hop.', {}, async (_values, { client }) => ({
    queue: await client.listQueue(),
  })),
  flush: operation(
    'Offer waiting packets to their first hops.',
    { count: optional(kind.count, 'at most this many, drawn at random', '-n, --count <n>'), servers },
    async (values, call) => ({
      flushed: true,
      ...(await call.client.flush(values, call)),
    }),
  ),
  'clean-queue': operation(
    'Discard old waiting packets.',
    {
      days: optional(kind.count, 'their least age; 60 by default', '-d, --days <n>'),
      servers,
      expired: { ...toggle('discard the expired ones instead', '--expired'), conflicts: 'days' },
    },
    async (values, { client }) => ({
      cleaned: await client.cleanQueue(values),
    }),
  ),
};
