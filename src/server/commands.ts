import { isUtf8 } from 'node:buffer';
import { classify, fail } from '../base/errors.js';
import { VERSION } from '../base/package.js';
import { quote, suggest } from '../base/text.js';
import type { CallOptions, Client, Decoded, Network, SendRequest } from '../index.js';
import { keyword } from '../sexp/printer.js';
import * as kind from './parameters.js';
import { optional, required, type Parameters, type Values } from './parameters.js';

const PROTOCOL = 1;

/** What a command may use. */
interface Call extends CallOptions {
  client: Client;
  emit(event: object): void;
  cancel(id: number): boolean;
}

export interface Command {
  doc: string;
  parameters: Parameters;
  /** `barrier` takes effect before all that follows it; `urgent` waits for nothing; `last` ends the server. */
  timing?: 'barrier' | 'urgent' | 'last';
  run(values: Record<string, unknown>, call: Call): object | Promise<object>;
}

function command<P extends Parameters>(
  doc: string,
  parameters: P,
  run: (values: Values<P>, call: Call) => object | Promise<object>,
  timing?: Command['timing'],
): Command {
  return { doc, parameters, timing, run: (values, call) => run(values as Values<P>, call) };
}

const network = optional(
  kind.choice<Network>({ mixminion: 'mixminion', mixmaster: 'mixmaster' }),
  'the network; by default the one configured',
);
const identity = optional(kind.string, 'one of your identities');
const path = optional(kind.string, 'the remailers to use');
const force = optional(kind.flag, 'inflate an overcompressed message');
const servers = optional(kind.strings, 'only packets for these first hops');

const SOURCE = {
  text: optional(kind.bytes, 'a mail, or the armor alone'),
  textBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  file: optional(kind.string, 'a file to read instead'),
};

const SEND = {
  to: optional(kind.strings, 'addresses, mbox:name@Server or drop'),
  newsgroups: optional(kind.string, 'newsgroups to post to (Mixmaster)'),
  surbs: optional(kind.bytes, 'text that holds reply blocks to answer through'),
  surbsBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  contact: optional(kind.string, 'a contact whose stored blocks to answer through'),
  body: optional(kind.bytes, 'the text'),
  bodyBase64: optional(kind.base64, 'the body, where it is not UTF-8'),
  message: optional(kind.bytes, 'a whole mail, stripped to the allowed headers'),
  messageBase64: optional(kind.base64, 'the same, where it is not UTF-8'),
  subject: optional(kind.string, 'the subject'),
  from: optional(kind.string, 'a pseudonym to show'),
  inReplyTo: optional(kind.string, 'the id of the message answered'),
  references: optional(kind.string, 'the ids of the thread'),
  path,
  queue: optional(
    kind.choice<true | 'never'>({ t: true, never: 'never' }),
    't only queues; never fails instead of queueing',
  ),
  attachSurbs: optional(kind.count, 'how many reply blocks to enclose'),
  identity,
  replyAddress: optional(kind.string, 'where answers through enclosed blocks go'),
  deliverFragments: optional(kind.flag, 'leave reassembly to the recipient'),
  network,
  copies: optional(kind.count, 'redundant copies (Mixmaster)'),
};

function either(name: string, plain: Buffer | undefined, encoded: Buffer | undefined): Buffer | undefined {
  return plain && encoded
    ? fail('bad-parameter', `Give either :${name} or :${name}-base64, not both.`)
    : (plain ?? encoded);
}

function withText<V extends Values<typeof SOURCE>>(values: V): V {
  return { ...values, text: either('text', values.text, values.textBase64) };
}

function sendRequest(values: Values<typeof SEND>): SendRequest {
  return {
    ...values,
    body: either('body', values.body, values.bodyBase64),
    message: either('message', values.message, values.messageBase64),
    surbs: either('surbs', values.surbs, values.surbsBase64),
  };
}

function withPrintableBody({ body, ...rest }: { body: Buffer }): object {
  return isUtf8(body) ? { ...rest, body: body.toString() } : { ...rest, bodyBase64: body.toString('base64') };
}

const printableMessage = (message: Decoded['messages'][number]): object =>
  'body' in message ? withPrintableBody(message) : message;

const unlessEmpty = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);

function describeCommands(name?: string): object[] {
  const chosen = name === undefined ? [...COMMANDS] : [[name, findCommand(name)] as const];
  return chosen.map(([command, { doc, parameters }]) => ({
    command,
    doc,
    parameters: Object.entries(parameters).map(([key, parameter]) => ({
      parameter: keyword(key),
      type: parameter.kind.name,
      required: parameter.required,
      doc: parameter.doc,
    })),
  }));
}

export function findCommand(name: string): Command {
  return (
    COMMANDS.get(name) ??
    fail('unknown-command', `There is no command ${quote(name)}. ${suggest(name, [...COMMANDS.keys()])}`)
  );
}

/** The one table behind dispatch, checking and help. */
export const COMMANDS: Map<string, Command> = new Map(
  Object.entries({
    ping: command(
      'Report the state, or probe a remailer.',
      { server: optional(kind.string, 'a remailer to probe') },
      async ({ server }, call) => {
        if (server === undefined)
          return {
            pong: 'mixminion',
            props: { version: VERSION, protocol: PROTOCOL, ...(await call.client.status()) },
          };
        const { nickname, ...probe } = await call.client.pingServer(server, call);
        return { pong: nickname, ...probe };
      },
    ),
    unlock: command(
      'Open the keyring.',
      {
        passphrase: required(kind.string, 'the passphrase'),
        create: optional(kind.flag, 'make a keyring if there is none'),
      },
      async ({ passphrase, create }, { client }) => ({
        unlocked: true,
        warnings: unlessEmpty((await client.unlock(passphrase, { create })).warnings),
      }),
      'barrier',
    ),
    lock: command(
      'Close the keyring.',
      {},
      (_values, { client }) => {
        client.lock();
        return { locked: true };
      },
      'barrier',
    ),
    'change-passphrase': command(
      'Seal the keyring under a new passphrase.',
      {
        passphrase: required(kind.string, 'the present passphrase'),
        newPassphrase: required(kind.string, 'the new one'),
      },
      async ({ passphrase, newPassphrase }, { client }) => {
        await client.changePassphrase(passphrase, newPassphrase);
        return { changed: true };
      },
      'barrier',
    ),
    send: command('Send a message.', SEND, async (values, call) => ({
      sent: true,
      ...(await call.client.send(sendRequest(values), call)),
    })),
    preview: command('Show what send would deliver.', SEND, async (values, call) => ({
      preview: true,
      ...withPrintableBody(await call.client.preview(sendRequest(values), call)),
    })),
    'decode-reply': command(
      'Decode the Type III messages in a mail.',
      { ...SOURCE, force },
      async (values, call) => {
        const { messages, failures } = await call.client.decode(withText(values), call);
        return { decoded: messages.map(printableMessage), failures: unlessEmpty(failures) };
      },
    ),
    'generate-surb': command(
      'Make reply blocks.',
      {
        to: optional(kind.string, 'the address that answers go to'),
        count: optional(kind.count, 'how many'),
        identity,
        lifetime: optional(kind.number, 'days until they expire'),
        path,
        network,
      },
      async (values, call) => {
        const { armor, surbs, warnings } = await call.client.generateSurbs(values, call);
        return { generated: armor, surbs, warnings: unlessEmpty(warnings) };
      },
    ),
    'import-surbs': command(
      "Store someone's reply blocks.",
      { ...SOURCE, contact: optional(kind.string, 'your name for them'), identity },
      (values, { client }) => client.importSurbs(withText(values)),
    ),
    'list-surbs': command(
      'List the ledger of reply blocks, or inspect those in a text.',
      { ...SOURCE, identity, contact: optional(kind.string, "only this contact's blocks") },
      async (values, { client }) => ({ surbs: await client.listSurbs(withText(values)) }),
    ),
    'list-contacts': command(
      'List contacts and their stock of blocks.',
      { pattern: optional(kind.string, 'a part of the name') },
      async ({ pattern }, { client }) => ({
        contacts: await client.listContacts(pattern),
      }),
    ),
    'forget-contact': command(
      'Erase a contact and their blocks.',
      { contact: required(kind.string, 'the name') },
      async ({ contact }, { client }) => {
        await client.forgetContact(contact);
        return { forgotten: true };
      },
    ),
    'list-identities': command('List your identities.', {}, async (_values, { client }) => ({
      identities: await client.listIdentities(),
    })),
    'forget-identity': command(
      'Erase an identity for good.',
      {
        identity: required(kind.string, 'its name'),
        expiredOnly: optional(kind.flag, 'erase only its expired secrets'),
      },
      async (values, { client }) => ({
        forgotten: true,
        secrets: await client.forgetIdentity(values.identity, values),
      }),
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
      'Announce Type III mail as it arrives.',
      {
        maildir: optional(kind.string, 'the Maildir'),
        stop: optional(kind.flag, 'stop watching it, or all'),
      },
      async ({ maildir, stop }, call) => {
        if (stop) return call.client.unwatch(maildir).then(() => ({ watching: false }));
        await call.client.watch(maildir ?? fail('bad-parameter', 'watch needs :maildir, or :stop t.'), {
          onMail: (mail) => call.emit({ event: 'mail', ...mail }),
          onWaiting: (count) => call.emit({ event: 'waiting', count }),
          onError: (error) =>
            call.emit({ event: 'problem', reason: classify(error).reason, message: error.message }),
        });
        return { watching: maildir };
      },
    ),
    'list-servers': command(
      'List the remailers.',
      { network, recommended: optional(kind.flag, 'only the recommended ones') },
      (values, call) => call.client.listServers(values, call),
    ),
    'update-servers': command('Fetch the lists of remailers now.', { network }, async (values, call) => ({
      updated: true,
      ...(await call.client.updateServers(values.network, call)),
    })),
    'import-server': command("Store a remailer's descriptor.", SOURCE, async (values, { client }) => {
      const nicknames = await client.importServer(withText(values));
      return { imported: nicknames.length, nicknames };
    }),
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
      { days: optional(kind.count, 'their least age; 60 by default'), servers },
      async (values, { client }) => ({
        cleaned: await client.cleanQueue(values),
      }),
    ),
    cancel: command(
      'Stop a request that is under way.',
      { request: required(kind.integer, 'its :id') },
      ({ request }, call) => ({ cancelled: call.cancel(request) }),
      'urgent',
    ),
    help: command('Describe the commands.', { command: optional(kind.name, 'only this one') }, (values) => ({
      help: describeCommands(values.command),
    })),
    quit: command('Finish what is under way, and exit.', {}, () => ({ quit: true }), 'last'),
  }),
);
