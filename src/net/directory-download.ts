import { groupBy } from '../base/collections.js';
import { fail, hasReason } from '../base/errors.js';
import { withoutByteOrderMark } from '../base/text.js';
import { formatDate, formatTime } from '../base/time.js';
import type { DirectorySource } from '../config/directory-source.js';
import { Directory, MAX_DIRECTORY_SIZE } from '../type3/directory/directory.js';
import { download, type HttpOptions } from './http.js';

export interface DirectoryRequest extends Pick<HttpOptions, 'proxy' | 'signal' | 'useHttpProxy'> {
  source: DirectorySource;
  /** The directory in hand, which an older one never replaces. */
  current: Directory | undefined;
  now: number;
}

async function downloadOne(url: URL, request: DirectoryRequest): Promise<Directory> {
  const { source, current, now } = request;
  const bytes = await download(url, { ...request, timeout: source.timeout, limit: MAX_DIRECTORY_SIZE });
  const directory = new Directory(withoutByteOrderMark(bytes).toString('latin1')).verify(source.fingerprints);
  if (directory.isPremature(now)) {
    fail(
      'damaged',
      `The directory is valid only from ${formatDate(directory.validAfter)}, but the clock here says ${formatTime(now)} UTC. Set the clock right.`,
    );
  }
  if (directory.yieldsTo(current, now)) {
    fail(
      'damaged',
      'The directory on offer is older than the one in hand, and was not taken. Tell its operator.',
    );
  }
  return directory;
}

/** A group signs one directory a day. A second one shows that users are being told apart. */
function checkUnanimous(directories: Directory[]): void {
  for (const [day, alike] of groupBy(directories, ({ validAfter }) => validAfter)) {
    if (alike.some(({ signed }) => signed !== alike[0]?.signed))
      fail(
        'no-directory',
        `The authorities have signed different directories for ${formatDate(day)}, so one of them is dishonest or broken, and none is taken. Tell their operators.`,
      );
  }
}

/**
 * Returns a trustworthy and current directory, or else the least stale. Of one authority that is the first that
 * its URLs give; of a group all are fetched and compared.
 */
export async function downloadDirectory(request: DirectoryRequest): Promise<Directory> {
  const { source, current, now } = request;
  const problems = new Set<string>();
  const attempt = (url: URL): Promise<Directory[]> =>
    downloadOne(url, request).then(
      (directory) => [directory],
      (error: unknown) => {
        if (!hasReason(error, 'network', 'damaged', 'too-large', 'bad-parameter')) throw error;
        problems.add(error.message);
        return [];
      },
    );
  const isCurrent = ({ validUntil }: Directory): boolean => validUntil > now;
  const found: Directory[] = [];
  if (new Set(source.fingerprints).size > 1) {
    found.push(...(await Promise.all(source.urls.map(attempt))).flat());
    const isOfSameDay = current && found.some(({ validAfter }) => validAfter === current.validAfter);
    checkUnanimous(isOfSameDay ? [...found, current] : found);
  } else {
    for (const url of source.urls) if (!found.some(isCurrent)) found.push(...(await attempt(url)));
  }
  const newestFirst = found.toSorted((a, b) => Number(a.isOlderThan(b)) - Number(b.isOlderThan(a)));
  return (
    newestFirst.find((one) => isCurrent(one) && one.validAfter <= now) ??
    newestFirst[0] ??
    fail('no-directory', [...problems].join(' '))
  );
}
