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

/** Returns the first trustworthy and current directory that the source's URLs give, or else the least stale. */
export async function downloadDirectory(request: DirectoryRequest): Promise<Directory> {
  const problems: string[] = [];
  let stale: Directory | undefined;
  for (const url of request.source.urls) {
    try {
      const directory = await downloadOne(url, request);
      if (directory.validUntil > request.now) return directory;
      if (!stale || stale.isOlderThan(directory)) stale = directory;
    } catch (error) {
      if (!hasReason(error, 'network', 'damaged', 'too-large', 'bad-parameter')) throw error;
      problems.push(error.message);
    }
  }
  return stale ?? fail('no-directory', problems.join(' '));
}
