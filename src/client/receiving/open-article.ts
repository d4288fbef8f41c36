import { decodeLeniently } from '../../base/encodings.js';
import { fail } from '../../base/errors.js';
import { splitHead, valuesOf } from '../../base/headers.js';
import { withoutByteOrderMark } from '../../base/text.js';
import type { ConversationRecord } from '../../conversation/record.js';
import { returnRouteOf } from '../../conversation/route.js';
import { subjectSecret } from '../../letter/enclosures.js';
import { isMimeBody } from '../../mail/entity.js';
import { findTexts } from '../../mail/find-texts.js';
import { bodyOfMail, MimePart, parseMime, startsWithHeaders } from '../../mail/mime-tree.js';
import { isAnswer, pgpArmors } from '../../type1/armor.js';
import { openNymMail } from '../../type1/nym.js';
import { checkCipher, peel, readPgpMessage } from '../../type1/pgp.js';
import { isHashedSubject, subjectMatcher } from '../../type1/subject.js';
import type { MessageHeaders } from '../../type3/message/message.js';
import { Context } from '../call/context.js';
import { ConversationStore } from '../store/conversations.js';
import { Mailboxes, type BlockRecord, type Mailbox, type PgpNymRecord } from '../store/mailboxes.js';
import type { Opened } from './open-mail.js';
import { cameAsMail } from './source.js';

const MAX_HEAD_SIZE = 16_384;

export interface Article {
  subject: string | undefined;
  text: string;
  carrier?: MimePart;
}

/** Remailers drop the label of an answer's charset. */
const asUtf8 = (text: Buffer): Buffer =>
  isMimeBody(text) || /[\x00-\x08]/.test(text.toString('latin1')) ? text : Buffer.from(decodeLeniently(text));

/** The headers that an answer may start with, and its text. */
function answerIn(bytes: Buffer): { headers: MessageHeaders; body: Buffer } {
  const head = /^(?:(?:Subject|From): .{0,2000}\n){1,2}\n/.exec(bytes.toString('latin1', 0, 4096))?.[0] ?? '';
  const field = (name: string): string | undefined => new RegExp(`^${name}: (.*)`, 'm').exec(head)?.[1];
  return {
    headers: { subject: field('Subject'), from: field('From') },
    body: asUtf8(bytes.subarray(head.length)),
  };
}

/** A server with a shared mailbox refuses a name under a random subject. */
const awaitsRefusal = (one: Mailbox): boolean =>
  one.type === 'nym' && one.kind === 'mailbox' && one.state === 'requested';

/** Finds the user's articles by their hashed subjects, and takes their layers off. */
export class ArticleOpener {
  private readonly mailboxes: Mailboxes;
  private readonly secrets: Mailbox[];
  /** The secret of each subject that is awaited, with the conversation whose key it stands for. */
  private readonly subjects: { secret: string; conversation?: ConversationRecord }[];

  constructor(private readonly context: Context) {
    const conversations = new ConversationStore(context);
    this.mailboxes = new Mailboxes(context);
    this.secrets = this.mailboxes.all();
    const ofKeys = conversations
      .outlines()
      .filter((outline) => returnRouteOf(outline) === 'newsgroup')
      .flatMap(({ id }) => conversations.find(id) ?? [])
      .flatMap((conversation) =>
        conversation.session.keys.map(({ digest }) => ({ secret: subjectSecret(digest), conversation })),
      );
    const ways = this.secrets.flatMap((one) =>
      one.type === 'block' ? [one] : one.type === 'nym' ? one.ways : [],
    );
    this.subjects = [...ofKeys, ...ways.map(({ subject }) => ({ secret: subject }))];
  }

  /** False where the subject alone shows an article to be someone else's, which saves taking it apart. */
  mayOpen(article: Buffer): boolean {
    const head = splitHead(article.toString('latin1', 0, MAX_HEAD_SIZE))?.lines ?? [];
    const [subject = ''] = valuesOf('subject', head);
    const isWrapped = /^(multipart|message)/i.test(valuesOf('content-type', head)[0] ?? '');
    if (!isHashedSubject(subject) || isWrapped || this.secrets.some(awaitsRefusal)) return true;
    const matches = subjectMatcher(subject);
    return this.subjects.some(({ secret }) => matches(secret));
  }

  /** Undefined for someone else's. Without a subject, each reply block has a try. */
  async open(article: Article): Promise<Opened | undefined> {
    const opened = await this.find(article);
    return opened && { ...opened, carrier: article.carrier };
  }

  private async find({ subject, text }: Article): Promise<Opened | undefined> {
    const matches = subjectMatcher(subject ?? '');
    const { conversation } = this.subjects.find(({ secret }) => matches(secret)) ?? {};
    if (conversation) {
      const body = Buffer.from(text.slice(Math.max(text.indexOf('-----BEGIN AGE'), 0)), 'latin1');
      return {
        kind: 'reply',
        identity: conversation.identity,
        through: conversation.id,
        isNews: true,
        headers: {},
        body,
      };
    }
    for (const secret of this.secrets) {
      if (secret.type === 'block' && matches(secret.subject)) return this.throughBlock(secret, text);
      const way = secret.type === 'nym' ? secret.ways.find((one) => matches(one.subject)) : undefined;
      if (secret.type === 'nym' && way)
        return (
          (await this.toNym(secret, (await peel(text, way.passphrases)).toString('latin1'))) ??
          fail('damaged', `An article for ${secret.identity} does not open with its key.`)
        );
    }
    return this.byTrial(subject, text);
  }

  private async byTrial(subject: string | undefined, text: string): Promise<Opened | undefined> {
    for (const secret of this.secrets) {
      const opened =
        secret.type === 'nym' && awaitsRefusal(secret)
          ? await this.toNym(secret, text, true)
          : secret.type === 'block' && subject === undefined
            ? await this.throughBlock(secret, text).catch(() => undefined)
            : undefined;
      if (opened) return opened;
    }
    return undefined;
  }

  private async throughBlock(block: BlockRecord, text: string): Promise<Opened> {
    const answer = answerIn(await peel(text, block.passphrases));
    if (!block.isAnswered) this.mailboxes.save({ ...block, isAnswered: true });
    const through = new ConversationStore(this.context).find(block.conversation ?? '')?.id;
    return {
      kind: 'reply',
      identity: block.identity,
      handle: block.digest,
      through,
      isNews: true,
      ...answer,
    };
  }

  private async toNym(nym: PgpNymRecord, text: string, isByTrial = false): Promise<Opened | undefined> {
    const opened = await openNymMail(text, nym);
    if (!opened || (isByTrial && !opened.isSigned)) return undefined;
    if (!opened.isSigned)
      this.context.warn(`A mail to ${nym.identity} is not signed by its server, and could be anyone's.`);
    const bytes = Buffer.from(
      opened.mail
        .toString('latin1')
        .replaceAll('\r\n', '\n')
        .replace(/^From [^\n]*\n/, ''),
      'latin1',
    );
    const mail = startsWithHeaders(bytes) ? await parseMime(bytes) : undefined;
    const replyTo = /[^\s<>",;]+@[\w.-]+/.exec(
      (mail?.header('reply-to') ?? mail?.header('from') ?? '').slice(0, 1000).replace(/^.*</, ''),
    )?.[0];
    if (opened.isSigned) this.noteAnswer(nym, replyTo ?? '', isByTrial);
    const headers = {
      subject: mail?.header('subject'),
      from: opened.isSigned
        ? mail?.header('from')
        : `[not signed by the server] ${mail?.header('from') ?? ''}`,
      references: mail?.header('message-id'),
    };
    const body = mail ? await bodyOfMail(mail, bytes) : bytes;
    // What the server has not signed joins nobody's conversation.
    return {
      kind: 'reply',
      identity: nym.identity,
      isNews: true,
      nym: { replyTo: opened.isSigned ? replyTo : undefined },
      headers,
      body,
    };
  }

  /** It only takes note. The user confirms, as nothing is sent because mail arrived. */
  private noteAnswer({ identity }: PgpNymRecord, replyTo: string, isRefusal: boolean): void {
    const [nym] = this.mailboxes.pgpNyms(identity);
    if (!nym || nym.state === 'deleted') return;
    const [local = '', domain] = replyTo.split('@');
    const isServers = domain?.toLowerCase() === identity.split('@')[1];
    // Any correspondent can write such a header, so it counts only while a reply block is new.
    if (nym.hasNewBlock && isServers && /^confirm\+\w+$/.test(local) && replyTo !== nym.confirmTo) {
      this.context.warn(`The server of ${identity} waits for "mixminion nym confirm ${identity}".`);
      this.mailboxes.save({ ...nym, state: 'unconfirmed', confirmTo: replyTo });
    } else if (nym.state === 'requested') {
      // A server with reply blocks answers a request that it grants by asking for the confirmation.
      const isRefused = isRefusal || (nym.kind === 'blocks' && isServers);
      if (isRefused)
        this.context.warn(`The server seems to have refused ${identity}. Its answer is in the inbox.`);
      this.mailboxes.save({ ...nym, state: isRefused ? 'refused' : 'answered' });
    }
  }
}

export async function articlesIn(input: Buffer): Promise<Article[]> {
  const holdsArmor = (text: string): string[] =>
    /^-----BEGIN (PGP MESSAGE|AGE ENCRYPTED FILE)-----/m.test(text) ? [text] : [];
  const found = await findTexts(input, holdsArmor);
  return found.flatMap(({ items, mail }) =>
    items.map((text) => ({ subject: mail?.header('subject'), text, carrier: mail })),
  );
}

/**
 * The user's articles in something given to decode. One that came as mail is not tried: someone who suspects who
 * the user is could mail them a pseudonym's article, and see whether the pseudonym answers.
 */
export async function openGivenArticles(context: Context, input: Buffer): Promise<Opened[]> {
  const articles = (await articlesIn(input)).filter(
    ({ subject = '', text }) => isHashedSubject(subject) || isAnswer(text),
  );
  if (articles.length === 0) return [];
  for (const { text } of articles.filter((one) => isAnswer(one.text))) {
    checkCipher(await readPgpMessage(pgpArmors(text, 'MESSAGE')[0] ?? ''));
  }
  if (cameAsMail(withoutByteOrderMark(input).toString('latin1')))
    fail(
      'not-for-us',
      `This came as mail, and answers are read only from the newsgroup: opening it could show that its pseudonym is yours. Run fetch.`,
    );
  if (context.keyringState === 'none')
    fail(
      'no-keyring',
      'This is an answer, but this home has no keyring. Decode it where its reply block was made.',
    );
  const opener = new ArticleOpener(context);
  const opened: Opened[] = [];
  for (const article of articles) opened.push(...[(await opener.open(article)) ?? []].flat());
  return opened.length > 0
    ? opened
    : fail(
        'not-for-us',
        'No secret in this keyring matches the article: it is for someone else, or for a forgotten identity.',
      );
}
