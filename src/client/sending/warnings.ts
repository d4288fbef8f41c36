import { decodeLeniently, utf16Text } from '../../base/encodings.js';
import { fail, hasReason } from '../../base/errors.js';
import { isFile } from '../../mail/clean-entity.js';
import { asMessageBody, splitEntity, type Entity } from '../../mail/entity.js';
import { parseMime, type MimePart } from '../../mail/mime-tree.js';
import { decodeWords } from '../../mail/words.js';
import { kindOf } from '../../scrub/kinds.js';
import { Job } from '../../scrub/limits.js';
import { asText } from '../../scrub/plain-text.js';
import { searchFile, textOfMarkup } from '../../scrub/search.js';
import { anyWordTelltale, describeFound, findIn, fold, type Found } from '../../scrub/telltales.js';
import type { SendRequest } from '../api/index.js';
import type { Context } from '../call/context.js';
import { asJob } from '../message/attachments.js';
import type { Draft } from '../message/draft.js';
import { findSurbs } from '../message/find-surbs.js';
import { telltalesOf, type KnownAs } from '../message/private-words.js';
import { Ledger } from '../store/ledger.js';
import { Mailboxes } from '../store/mailboxes.js';
import { findTextBlocks } from './text-blocks.js';

// What a finished message gives away about its writer.

const SIGN_OFF = /^Signed-off-by: *(.*\S)/gim;
/** That of a patch is git's version. */
const SIGNATURE = /^-- \r?\n(?!\d+\.\d+)\s*\S/m;

interface Contents {
  texts: string[];
  files: { name: string; data: Buffer }[];
}

async function addPart(context: Context, contents: Contents, part: MimePart): Promise<void> {
  // A signed part keeps all its headers.
  for (const [name, value] of part.headers())
    if (!/^(content-|mime-version)/i.test(name)) contents.texts.push(decodeWords(value));
  for (const child of part.children) await addPart(context, contents, child);
  if (part.node.multipart) return;
  if (isFile(part) || !/^text\/(plain|html)$/.test(part.type))
    return void contents.files.push({ name: part.node.filename || '', data: await part.decoded() });
  const text = decodeLeniently(await part.text());
  contents.texts.push(text);
  if (part.type === 'text/html')
    contents.texts.push(await textOfMarkup(text, new Job(asJob(context))).catch(() => ''));
}

async function contentsOf(context: Context, entities: Entity[]): Promise<Contents> {
  const contents: Contents = { texts: [], files: [] };
  for (const entity of entities) {
    const { headerLines, body } = entity;
    if (headerLines.length > 0) await addPart(context, contents, await parseMime(asMessageBody(entity)));
    else if (asText(body) === undefined || kindOf('', body).method === 'pdf')
      contents.files.push({ name: '', data: body });
    else contents.texts.push(utf16Text(body) ?? decodeLeniently(body));
  }
  return contents;
}

/** The identities whose reply blocks stand in a text. Unknown while the keyring is locked. */
async function ownBlocksIn(context: Context, text: string): Promise<string[]> {
  if (!context.unlocked || !/-----BEGIN (TYPE III REPLY|PGP MESSAGE)/.test(text)) return [];
  const bytes = Buffer.from(text);
  const surbs = await findSurbs(bytes, false).catch((error: unknown) => {
    if (hasReason(error, 'damaged')) return [];
    throw error;
  });
  const digests = (await findTextBlocks(bytes)).map(({ digest }) => digest);
  return [
    ...surbs.flatMap((surb) => new Ledger(context).issuerOf(surb) ?? []),
    ...new Mailboxes(context)
      .blocks()
      .flatMap(({ digest, identity }) => (digests.includes(digest) ? identity : [])),
  ];
}

async function warningsAboutText(
  context: Context,
  draft: Draft,
  text: string,
  names: string[],
): Promise<string[]> {
  const issuers = await ownBlocksIn(context, text);
  const linked = new Set([
    ...issuers,
    ...(issuers.some((one) => names.includes(fold(one))) ? [] : names.slice(0, 1)),
  ]);
  return [
    SIGNATURE.test(text) && 'The text has a signature; make sure that it is not your usual one.',
    issuers.length > 0 &&
      linked.size > 1 &&
      'A reply block in the text belongs to another identity, and links it to this one.',
    issuers.length > 0 &&
      draft.recipients.length > 1 &&
      'A reply block works once, so only one of the recipients can answer through it.',
  ].filter((warning) => warning !== false);
}

/** The people who have signed a patch off, other than the pseudonym and those whom a warning names already. */
function signOffs(texts: string[], known: string[]): Found[] {
  return texts
    .flatMap((text) => [...text.matchAll(SIGN_OFF)].map(([, signer = '']) => signer))
    .filter(
      (signer) =>
        findIn(
          signer,
          known.map((one) => anyWordTelltale('', one)),
        ).length === 0,
    )
    .map((text) => ({ what: 'a name in Signed-off-by', text }));
}

/**
 * Warns of all in `draft` that would identify the user, and returns the texts that do. A request that is `careful` is
 * refused instead.
 */
export async function warnOfExposure(
  context: Context,
  request: SendRequest,
  draft: Draft,
  knownAs: KnownAs,
): Promise<string[]> {
  if (!draft.content) return [];
  const contact =
    draft.contact === undefined || !context.unlocked ? undefined : new Ledger(context).contact(draft.contact);
  const names = [...knownAs.names, request.nym, request.identity, contact?.identity, request.from].flatMap(
    (name) => (name ? fold(name) : []),
  );
  // A mailer puts the user into From, unless they have typed their pseudonym there.
  const isPseudonym = names.includes(fold(draft.givenName ?? ''));
  const ownNames = [...(request.ownNames ?? []), ...(isPseudonym ? [] : [draft.givenName ?? ''])];
  const ownAddresses = [...(request.ownAddresses ?? []), draft.givenFrom ?? ''];
  const telltales = telltalesOf(context, { ...request, ownNames, ownAddresses }, { ...knownAs, names });

  const plaintext = request.plaintext ? [splitEntity(request.plaintext)] : [];
  const { texts, files } = await contentsOf(context, [draft.content, ...plaintext]);
  const { subject, from, inReplyTo, references } = draft.headers;
  // A nym's mail has ids of its own.
  const ids = knownAs.hasOwnIds ? [] : [inReplyTo, references];
  // A patch in the text has its author in encoded words.
  const encoded = texts
    .flatMap((text) => text.match(/=\?[\w-]{1,30}\?[bq]\?[!->@-~]{1,200}\?=/gi)?.slice(0, 1000) ?? [])
    .map(decodeWords);
  const shown = findIn([subject, from, ...ids, ...texts, ...encoded].join('\n'), telltales);
  const patches = files.flatMap(({ data }) => (data.includes('Signed-off-by:') ? decodeLeniently(data) : []));
  const fileNames = files.map(({ name }) => `${name}\n${name.replace(/([a-z])([A-Z])/g, '$1 $2')}`);
  const found = [...shown, ...findIn(fileNames.join('\n'), telltales)];
  const warnings = [
    ...describeFound('The message shows', shown),
    ...describeFound('A file name shows', found.slice(shown.length)),
  ];
  for (const { name, data } of files) {
    const inFile = await searchFile(name, data, telltales, asJob(context));
    warnings.push(...inFile.warnings);
    found.push(...inFile.found);
  }
  const told = [...names, ...found.filter(({ what }) => what === 'your name').map(({ text }) => fold(text))];
  warnings.push(...describeFound('A patch shows', signOffs([...texts, ...patches], told)));
  warnings.push(...(await warningsAboutText(context, draft, texts.join('\n'), names)));
  const objections = [...warnings, ...(draft.doubts ?? [])];
  if (request.careful && !request.anyway && objections.length > 0)
    fail('unsafe', objections.map((warning) => warning.replace(/\.?$/, '.')).join(' '));
  context.warn(...warnings);
  return [...new Set(found.map(({ text }) => text))];
}
