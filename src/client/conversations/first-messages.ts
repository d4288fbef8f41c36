import { fail, present } from '../../base/errors.js';
import { areDummies } from '../../base/mailbox.js';
import { newConversation } from '../../conversation/record.js';
import { isPostQuantum, MAX_RECIPIENTS } from '../../letter/age.js';
import { readPublishedText } from '../../letter/published-key.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import { chooseNetwork } from '../networks/table.js';
import { newId } from '../store/history.js';
import { identityName } from '../store/identities.js';
import { Ledger } from '../store/ledger.js';
import { Mailboxes } from '../store/mailboxes.js';
import { LetterComposer, type Order, type Written } from './compose.js';
import { newThread, orderOfMail } from './nym-threads.js';
import { textOf } from './texts.js';

// What opens a conversation.

export function checkOptions(request: SendRequest): void {
  if (request.attachSurbs && request.nym !== undefined)
    fail(
      'bad-parameter',
      'A nym is answered at its address, and its mail needs no reply blocks. To send some all the same, give the nym as --identity instead.',
    );
  if (request.attachSurbs)
    fail('bad-parameter', 'A conversation encloses its own reply blocks. Leave out the number to attach.');
}

function recipientsOf({ encryptTo }: SendRequest): string[] | undefined {
  if (encryptTo === undefined) return undefined;
  const texts = [encryptTo].flat();
  const recipients = (texts.length > 0 ? texts : ['']).flatMap((text) => readPublishedText(text).keys);
  if (recipients.length > MAX_RECIPIENTS)
    fail('bad-parameter', `A first message is encrypted to at most ${MAX_RECIPIENTS} keys. Give fewer.`);
  return recipients;
}

/** Whoever breaks the classic key reads the message, whatever the other key resists. */
function objectToMixedKeys(context: Context, request: SendRequest, isDryRun: boolean): void {
  if (new Set(recipientsOf(request)?.map(isPostQuantum)).size < 2) return;
  const objection =
    'One key to encrypt to is post-quantum and another is not, so a quantum computer could read the message through that one. Leave one kind out.';
  if (isDryRun || request.anyway) context.warn(objection);
  else fail('unsafe', objection);
}

/** A published key opens only the mail to its own address. */
function warnOfOtherAddress(context: Context, { encryptTo = [] }: SendRequest, { recipients }: Draft): void {
  for (const { address } of [encryptTo].flat().map(readPublishedText))
    if (address !== undefined && !recipients.some((one) => one.toLowerCase() === address.toLowerCase()))
      context.warn(
        `The key was published for ${address}, and this message goes elsewhere. It may not open there.`,
      );
}

/** One mail, which all its recipients share. */
async function writeAsNym(
  context: Context,
  nym: string,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<{ letters: Written[]; order: Order }> {
  const encryptTo = recipientsOf(request);
  if (encryptTo && draft.recipients.length > 1)
    fail('bad-parameter', 'An encrypted conversation is with one person. Write to each apart.');
  const thread = newThread(context, nym, draft.recipients[0]);
  thread.pseudonym = draft.headers.from;
  thread.session.encryptTo = encryptTo;
  const order = orderOfMail(context, thread, draft, request, textOf(draft));
  const written = await new LetterComposer(context, thread, order, request, isDryRun).compose();
  return { letters: [present('plan' in written ? written : undefined)], order };
}

/** Writes the first messages: one, with a conversation of its own, for each recipient. */
export async function writeFirstMessages(
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<{ letters: Written[]; order: Order }> {
  const nym = request.nym === undefined ? undefined : new Mailboxes(context).nym(request.nym);
  checkOptions(request);
  objectToMixedKeys(context, request, isDryRun);
  warnOfOtherAddress(context, request, draft);
  if (nym) return writeAsNym(context, nym.identity, request, draft, isDryRun);
  const network = chooseNetwork(context.settings, request.network);
  if (draft.newsgroups !== undefined || request.nym !== undefined)
    fail('bad-parameter', 'A post, or mail of a PGP nym, opens no conversation. Send a one-way message.');
  const hearsByNews = network.abilities.answers === 'newsgroup' || undefined;
  if (hearsByNews && !context.settings.news)
    fail(
      'bad-parameter',
      `No answer can come through ${network.title} but by the newsgroup. Put NNTPServer or Spool under [News] in ${context.settings.path}, or send a one-way message.`,
    );
  if (draft.recipients.some((recipient) => areDummies([recipient])))
    fail('bad-parameter', 'A dummy reaches nobody, and opens no conversation. Give an address.');
  if (draft.recipients.length > 1 && (recipientsOf(request)?.length ?? 0) > 1)
    fail(
      'bad-parameter',
      "With several keys, each recipient could open the others' conversations. Write to each apart.",
    );
  const known = draft.contact === undefined ? undefined : new Ledger(context).contact(draft.contact);
  const identity = identityName(request.identity ?? known?.identity);
  const order = { text: textOf(draft), via: draft.recipients.length === 0 ? draft : undefined };
  const letters: Written[] = [];
  for (const address of order.via ? [undefined] : draft.recipients) {
    const conversation = newConversation(
      newId(),
      context.clock(),
      {
        network: network.name,
        hearsByNews,
        identity,
        address,
        pseudonym: draft.headers.from,
      },
      { encryptTo: recipientsOf(request) },
    );
    const written = await new LetterComposer(context, conversation, order, request, isDryRun).compose();
    letters.push(present('plan' in written ? written : undefined));
  }
  return { letters, order };
}
