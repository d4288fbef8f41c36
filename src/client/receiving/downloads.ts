import { classify } from '../../base/errors.js';
import type { ClientSettings } from '../../config/client-settings.js';
import type { Context } from '../call/context.js';
import { Notices } from '../store/notices.js';
import { downloadBundles } from './download-bundles.js';
import { downloadImap } from './download-imap.js';
import { siftMaildir } from './sift-maildir.js';
import { downloadArticles } from './stored-articles.js';

/** A Maildir is on this machine, so a look costs little and shows nobody anything. */
const MAILDIR_INTERVAL = 20;

/** One source that the settings name. Downloading from it needs no keyring. */
export interface Download {
  /** Its name in the timetable. */
  name: string;
  /** What `run` counts. */
  counts: 'mails' | 'articles' | 'bundles';
  /** The mean seconds between two runs in the background. */
  interval: number;
  run(context: Context, anyway?: boolean): Promise<number>;
}

export function downloadsOf({ mailbox, news, nyms }: ClientSettings): Download[] {
  const { imap, maildirs, interval } = mailbox;
  const downloads: Download[] = [];
  for (const maildir of maildirs)
    downloads.push({
      name: `maildir ${maildir}`,
      counts: 'mails',
      interval: Math.min(interval, MAILDIR_INTERVAL),
      run: (context) => siftMaildir(context, maildir),
    });
  if (imap)
    downloads.push({
      name: 'imap',
      counts: 'mails',
      interval,
      run: (context) => downloadImap(context, imap),
    });
  if (news)
    downloads.push({ name: 'news', counts: 'articles', interval: news.interval, run: downloadArticles });
  for (const server of nyms.servers)
    downloads.push({
      name: `bundles ${server.fingerprint}`,
      counts: 'bundles',
      interval: nyms.interval,
      run: (context, anyway) => downloadBundles(context, server, { anyway }),
    });
  return downloads;
}

/** Where nobody is watching, a failure is kept as a notice, until the source works again. */
export async function downloadUnwatched(context: Context, download: Download): Promise<void> {
  const notices = new Notices(context);
  try {
    await download.run(context);
    notices.removeOn(download.name);
  } catch (error) {
    if (!context.signal?.aborted)
      notices.add(`The last download in the background failed. ${classify(error).message}`, download.name);
    throw error;
  }
}
