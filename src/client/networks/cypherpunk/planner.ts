import { fail } from '../../../base/errors.js';
import { KIB, MIB } from '../../../base/text.js';
import { DAY, midnightBefore } from '../../../base/time.js';
import { readSeconds } from '../../../config/values.js';
import { systemRandom as random } from '../../../crypto/random.js';
import { serialize, type Entity } from '../../../mail/entity.js';
import { encodeWords } from '../../../mail/words.js';
import { can, chooseCypherpunkChain, CYPHERPUNK_CHAIN } from '../../../type1/chain.js';
import { buildChain, MAX_LATENCY } from '../../../type1/layers.js';
import type { Destination } from '../../../type2/destination.js';
import type { SendRequest } from '../../api/index.js';
import { Context } from '../../call/context.js';
import type { Draft } from '../../message/draft.js';
import type { Parcel } from '../../message/plan.js';
import type { OutgoingPacket } from '../../store/outbox.js';
import { askedChain, mailedPacket } from '../mailed/chains.js';
import { destinationsOf, labelled, spoilsInMail, withFields } from '../mailed/message.js';
import { CYPHERPUNK, requiredSettings } from '../mailed/section.js';
import { lists } from './lists.js';

const SHELF_LIFE = 7 * DAY;
const MAX_BODY = MIB;
/** The most text in a dummy. Nothing hides a message's size here, so one without any would be known by its own. */
const MAX_FILLER = 3 * KIB;

const WEAKEST =
  'Cypherpunk is the weakest network: it has no padding and no replay check, so a watcher can follow a message by its size, or by sending it again.';

const UNCUT =
  'This chain starts at a remailer that lacks the capability cut, so a footer that your mail server adds would travel on with the message. Use a server that adds none, or name another first hop.';

/** Empty lines before the text are lost. */
const spoils = (body: Buffer): boolean => spoilsInMail(body) || /^\r?\n/.test(body.toString('latin1', 0, 2));

function mailOf(draft: Draft, newsgroups: string | undefined): Entity {
  const { subject, from, inReplyTo, references } = draft.headers;
  const fields = {
    Newsgroups: newsgroups,
    Subject: subject && encodeWords(subject),
    From: from && encodeWords(from),
    'In-Reply-To': inReplyTo,
    References: references,
  };
  const mail = withFields(fields, labelled(draft, CYPHERPUNK.name, spoils));
  if (mail.body.length <= MAX_BODY) return mail;
  return fail(
    'too-large',
    `A Cypherpunk message holds at most ${MAX_BODY / MIB} MiB. Send less, or use another network.`,
  );
}

function directiveFor({ purpose, field }: Destination): string {
  if (purpose === 'dummy') return 'Null:';
  return purpose === 'mail' ? `Anon-To: ${field}` : field.replace(/^post:/, 'Anon-Post-To:');
}

export async function plan(context: Context, request: SendRequest, draft: Draft): Promise<Parcel[]> {
  const settings = requiredSettings(CYPHERPUNK, context.settings);
  const { chain } = askedChain(settings, request, draft, { chain: CYPHERPUNK_CHAIN, maxCopies: 1 });
  const asked = request.latency ?? context.settings.latency;
  const latency = readSeconds(asked, MAX_LATENCY, 'A latency is under 100 hours.');
  const current = await lists.current(context);
  context.warn(WEAKEST);
  if (draft.headers.from !== undefined)
    context.warn('Most Cypherpunk exits remove the From name. Put it into the body as well.');
  return destinationsOf(draft, settings.mailToNews).map((destination): Parcel => {
    const { purpose, newsgroups } = destination;
    const mail =
      purpose === 'dummy'
        ? { headerLines: [], body: random.bytes(random.below(MAX_FILLER)) }
        : mailOf(draft, newsgroups);
    const needs = {
      hop: latency > 0 ? ['latent'] : [],
      exit: purpose === 'post' ? ['post'] : [],
      delivers: purpose !== 'dummy' || draft.isCover === true,
      size: serialize(mail).length,
    };
    const { chooser, hops } = chooseCypherpunkChain(chain, current, needs, random);
    context.warn(...chooser.warnings);
    const cutAt = hops.findIndex((hop) => can(hop, 'cut', current.statistics));
    if (cutAt !== 0 && purpose !== 'dummy') context.warn(UNCUT);
    async function* build(): AsyncGenerator<OutgoingPacket> {
      const message = { ...mail, destination: directiveFor(destination), latency, cutAt };
      const text = await buildChain(hops, message, context.clock(), random);
      const keysEnd = Math.min(...hops.map(({ expires }) => expires));
      const useBy = Math.min(midnightBefore(context.departure) + SHELF_LIFE, keysEnd);
      yield mailedPacket('cypherpunk', hops, text, useBy);
    }
    const { route } = chooser;
    return {
      count: 1,
      path: chain,
      build,
      route: () => ({ ...route, latency: route.latency && route.latency + (hops.length * latency) / 2 }),
    };
  });
}
