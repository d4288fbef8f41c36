import { fail, hasReason } from '../../../base/errors.js';
import { MIB, withoutByteOrderMark } from '../../../base/text.js';
import type { Context } from '../../context.js';
import { isDue, loadDocuments, noteFailure, saveDocument, type DocumentKind } from '../list-cache.js';
import type { Section } from './section.js';

const MAX_LIST_SIZE = MIB;

/** One of the files that a pinger publishes. */
export interface PingerList {
  kind: DocumentKind;
  section: Section;
  /** Runs before a changed list is stored, and fails with `damaged` where it is unreadable. */
  check(context: Context, text: string, before: string | undefined): void;
}

async function fetchList({ settings, signal }: Context, url: URL): Promise<string> {
  const { download } = await import('../../../net/http.js');
  const bytes = await download(url, {
    ...settings,
    signal,
    timeout: settings.directory.timeout,
    limit: MAX_LIST_SIZE,
  });
  return withoutByteOrderMark(bytes).toString('latin1');
}

/** A file is read at every use, and a URL once a day. With `force`, a failure is an error even with a copy in hand. */
export async function currentList(
  context: Context,
  list: PingerList,
  url: URL,
  force: boolean,
): Promise<string> {
  const { kind, section } = list;
  const [held] = loadDocuments(context.store, kind);
  const fallback = held?.origin === url.href && !force ? held.text : undefined;
  if (!force && url.protocol !== 'file:' && !isDue(context, held, url.href)) {
    return (
      fallback ??
      fail(
        'no-directory',
        `The ${section.name} lists are not in hand, and downloading is turned off. Run update-servers.`,
      )
    );
  }
  try {
    const text = await fetchList(context, url);
    if (text !== held?.text) list.check(context, text, held?.text);
    if (text !== fallback || url.protocol !== 'file:') saveDocument(context, kind, '', url.href, text);
    return text;
  } catch (error) {
    if (!hasReason(error, 'network', 'damaged', 'too-large', 'bad-parameter')) throw error;
    if (fallback === undefined) fail('no-directory', error.message);
    noteFailure(context, url.href);
    context.warn(`A ${section.name} list could not be renewed, so the one in hand is used. ${error.message}`);
    return fallback;
  }
}
