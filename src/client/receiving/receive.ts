import { hasReason, MixminionError } from '../../base/errors.js';
import { sha256 } from '../../crypto/hash.js';
import { KEY_END } from '../../letter/enclosures.js';
import { ENCRYPTED_SUBJECT, envelopeIn, envelopeKind } from '../../letter/envelope.js';
import { readOrdinaryMail, type OrdinaryMail } from '../../letter/ordinary-mail.js';
import { arrivalOf } from '../../mail/arrival.js';
import { isMimeBody } from '../../mail/entity.js';
import type { CompleteMessage, DecodeRequest, Fragments } from '../api/index.js';
import { Context } from '../call/context.js';
import { Arrival, type Incomplete } from '../conversations/filing.js';
import { AgeKeyLacking } from '../conversations/unseal.js';
import { PublishedKeys } from '../store/published-keys.js';
import { asOpened, offersIn, remailedText } from './mailed-letters.js';
import { complete } from './message.js';
import { ArticleOpener, articlesIn, openGivenArticles } from './open-article.js';
import { MailOpener, type Opened } from './open-mail.js';
import type { AtNym, Incoming } from './source.js';

/** What became of one message. A mail can hold several. */
export type Received =
  | { outcome: 'partial'; opened: Opened; fragments: Fragments }
  /** It has no `message` where the caller only announces it. */
  | { outcome: 'whole'; opened: Opened; message?: CompleteMessage }
  /** It has no `opened` where not even its outer layer came off. */
  | { outcome: 'failed'; opened?: Opened; error: MixminionError };

export interface ReceiveRequest extends DecodeRequest {
  /** Messages are decrypted, and their fragments gathered, but none is inflated or filed. */
  onlyAnnounces?: boolean;
  /** Where no history is kept, a text stays on disk, encrypted, until a fetch has shown it. */
  holdsUnkept?: boolean;
}

/** Whether `error` is about one message, and leaves the others readable. */
export const isFaultOfMessage = (error: unknown): error is MixminionError =>
  hasReason(error, 'damaged', 'not-for-us', 'too-large', 'overcompressed');

/** Stands for a message, whichever file or buffer it is decoded from. */
export function markOf(opened: Opened): Buffer {
  const name = opened.fragments?.messageId ?? opened.handle;
  return sha256(name ?? ('body' in opened ? opened.body : opened.compressed()));
}

const endsInKey = (body: Buffer): boolean => body.subarray(-300).includes(`\n${KEY_END}`);

/** Whether a message is conversation mail. Its form and its way decide, and never whether a key opens it. */
function isLetter({ body }: CompleteMessage, { through, nym, mail }: Opened, hasAgeKey: boolean): boolean {
  const envelope = envelopeKind(body);
  if (nym || mail || through !== undefined || envelope === 'hinted') return true;
  return endsInKey(body) || (envelope !== undefined && hasAgeKey);
}

/** Whether the caller gets the body as it came: one that knows no conversations, or may yet name an age key for it. */
function mayStayShut(error: unknown, { body, kind }: CompleteMessage, keep: DecodeRequest['keep']): boolean {
  const isBare = kind === 'forward' && envelopeKind(body) === 'bare';
  if (keep) return keep === 'letters' && isBare && hasReason(error, 'not-for-us');
  return hasReason(error, 'not-for-us', 'damaged') || (!isBare && hasReason(error, 'locked'));
}

const holdsHintedLetter = (body: Buffer): boolean =>
  envelopeIn(body.toString('latin1'))?.kind === 'hinted' &&
  !/^Content-Type:\s*message\//im.test(body.toString('latin1'));

/** Whether a nym's mail is only the wrapping of a message. One that quotes or forwards such a message is not. */
function isCarrier({ text: { body, subject }, facts, offer, isRemailed }: OrdinaryMail): boolean {
  if (offer ?? facts.isReport) return false;
  const isFirstMessage =
    body.includes(`\n${KEY_END}`) && !/^Content-Type:\s*message\//im.test(body.toString('latin1'));
  return isRemailed === true || subject === ENCRYPTED_SUBJECT || holdsHintedLetter(body) || isFirstMessage;
}

/** Whether a mail may hold more than the first message that was taken out of it, as one does that forwards it. */
function mayHoldMore({ text: { body, subject }, isRemailed }: OrdinaryMail, opened: Received[]): boolean {
  if (isRemailed === true || subject === ENCRYPTED_SUBJECT || envelopeKind(body) === 'hinted') return false;
  const isRepeat = opened.some((one) => one.outcome === 'whole' && one.message?.again);
  return isRepeat || isMimeBody(body) || !body.toString('latin1').trimEnd().endsWith(KEY_END);
}

/** Opens mail from any source, and files it if that is asked for. One serves all the mail of a call. */
export class Receiver {
  /** Making this opens every conversation, so it is kept. */
  private articles: ArticleOpener | undefined;

  constructor(
    private readonly context: Context,
    private readonly request: ReceiveRequest,
  ) {}

  async *receive(incoming: Incoming): AsyncGenerator<Received> {
    const bytes = incoming.read();
    if (!bytes) return;
    const { way } = incoming;
    if (typeof way === 'object') yield* this.receiveAtNym(bytes, way);
    else
      yield* this.finishAll(
        way === 'newsgroup' ? this.openArticles(bytes) : this.openMail(bytes, way),
        way,
        incoming.time,
      );
  }

  /** Tries once more the message in a nym's mail that was filed as it came. */
  reopen(body: Buffer, way: AtNym): AsyncGenerator<Received> {
    return this.finishAll(this.openMail(body, way), way);
  }

  /** Files the words of a nym's server, in the thread of the mail or the conversation that they are about. */
  report(
    nym: string,
    mail: OrdinaryMail,
    about: { mailId?: string; conversation?: string } = {},
  ): Promise<Received> {
    const placed = { ...mail, parents: [about.mailId ?? []].flat(), thread: about.conversation };
    return this.finish(
      { ...asOpened(placed), identity: nym },
      { nym, date: Math.floor(this.context.clock()), isBounce: true },
    );
  }

  /** Whether an age file without a hint may be a first message to the user. */
  private hasAgeKey(): boolean {
    return this.request.ageIdentity !== undefined || !new PublishedKeys(this.context).isEmpty();
  }

  private async *finishAll(
    layers: AsyncIterable<Opened | MixminionError>,
    way: Incoming['way'],
    time?: number,
  ): AsyncGenerator<Received> {
    for await (const opened of layers)
      yield opened instanceof MixminionError
        ? { outcome: 'failed', error: opened }
        : await this.finish(opened, way, time);
  }

  /** The server frees what has been filed. So whatever does not open is filed too, as the mail that it is. */
  private async *receiveAtNym(bytes: Buffer, way: AtNym): AsyncGenerator<Received> {
    const mail = await readOrdinaryMail(bytes, way.isBounce);
    const results: Received[] = [];
    try {
      if (isCarrier(mail) || (this.hasAgeKey() && envelopeIn(mail.text.body.toString('latin1'))))
        for await (const one of this.finishAll(this.openMail(bytes, way), way)) results.push(one);
    } catch (error) {
      if (!isFaultOfMessage(error)) throw error;
      results.push({ outcome: 'failed', error });
    }
    const opened = results.filter(({ outcome }) => outcome !== 'failed');
    yield* opened;
    if (opened.length < results.length)
      this.context.warn(
        `A mail to ${way.nym} holds a message that does not open. It is filed as it came.`,
        ...results.flatMap((one) =>
          one.outcome === 'failed' && one.error instanceof AgeKeyLacking ? one.error.message : [],
        ),
      );
    if (opened.length < Math.max(results.length, 1) || mayHoldMore(mail, opened))
      yield await this.finish({ ...asOpened(mail), identity: way.nym }, way);
  }

  private async *openMail(bytes: Buffer, way: Incoming['way']): AsyncGenerator<Opened | MixminionError> {
    const at = typeof way === 'object' ? way.nym : undefined;
    const opener = new MailOpener(this.context, at);
    const isCollected = way === 'mailbox';
    const takesBare = isCollected || this.hasAgeKey();
    const opened = await opener.open(bytes, { takesBare, takesQuoted: !isCollected });
    const found = [
      ...opener.failures,
      ...opened.map((one) => (at === undefined ? one : { ...one, identity: at })),
    ];
    if (at === undefined) found.push(...(await offersIn(bytes)));
    if (found.length === 0 && isCollected) found.push(...(await remailedText(bytes)));
    yield* found.length === 0 && way === 'given' ? await openGivenArticles(this.context, bytes) : found;
  }

  private async *openArticles(bytes: Buffer): AsyncGenerator<Opened | MixminionError> {
    if (!this.context.hasKeyring()) return;
    this.articles ??= new ArticleOpener(this.context);
    if (!this.articles.mayOpen(bytes)) return;
    // An article that cannot even be taken apart is a stranger's.
    const articles = await articlesIn(bytes).catch((error: unknown) => {
      if (isFaultOfMessage(error)) return [];
      throw error;
    });
    for (const article of articles) {
      const opened = await this.articles
        .open({ ...article, subject: article.subject ?? '' })
        .catch((error: unknown) => {
          if (isFaultOfMessage(error)) return error;
          throw error;
        });
      if (opened) yield opened;
    }
  }

  private async finish(opened: Opened, way: Incoming['way'], time?: number): Promise<Received> {
    const { fragments } = opened;
    if (fragments && fragments.have < fragments.need) return { outcome: 'partial', opened, fragments };
    if (this.request.onlyAnnounces) return { outcome: 'whole', opened };
    try {
      const message = await this.read(opened, way, time);
      return message.status === 'partial'
        ? { outcome: 'partial', opened, fragments: message }
        : { outcome: 'whole', opened, message };
    } catch (error) {
      if (!isFaultOfMessage(error)) throw error;
      return { outcome: 'failed', opened, error };
    }
  }

  /** Inflates a message, decrypts it where it is a letter, and files it. */
  private async read(
    opened: Opened,
    way: Incoming['way'],
    time?: number,
  ): Promise<CompleteMessage | Incomplete> {
    const { context, request } = this;
    const { keep = false, force = false, ageIdentity } = request;
    const message = complete(opened, force);
    const isSealed = !opened.mail && envelopeKind(message.body) !== undefined && !endsInKey(message.body);
    const isWantedLetter = isLetter(message, opened, this.hasAgeKey()) && (keep !== false || isSealed);
    if (keep !== true && !isWantedLetter) return message;
    const { through, stored: fragments, isNews, nym, mail } = opened;
    const { nym: at, date = arrivalOf(opened.carrier, context.clock(), time) } =
      typeof way === 'object' ? way : {};
    const id = opened.carrier?.header('message-id');
    const mailId = id && sha256(id).toString('hex', 0, 8);
    const isHandedIn = keep === true && way === 'given';
    const arrival = new Arrival(
      context,
      message,
      {
        through,
        fragments,
        isNews,
        nym,
        mail,
        at,
        date,
        mailId,
        isHandedIn,
        isCollected: way === 'mailbox',
        holdsUnkept: request.holdsUnkept,
      },
      request,
    );
    try {
      return await (keep ? arrival.file() : arrival.open());
    } catch (error) {
      if (keep === 'letters' && !isSealed && hasReason(error, 'damaged')) context.warn(error.message);
      else if (ageIdentity !== undefined || !mayStayShut(error, message, keep)) throw error;
      return message;
    }
  }
}
