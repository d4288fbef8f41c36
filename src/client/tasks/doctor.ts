import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { classify, fail, present } from '../../base/errors.js';
import { runChecks, type Check } from '../../base/findings.js';
import { plural } from '../../base/text.js';
import { dayOf, formatTime } from '../../base/time.js';
import { isOpenToOthers } from '../../storage/daemon-checks.js';
import type { Finding } from '../api/index.js';
import type { Context } from '../call/context.js';
import type { Home } from '../call/home.js';
import { warnOfDoubtfulClock } from '../conversations/erasing.js';
import { listServers } from '../networks/remailers.js';
import { chooseNetwork, networkWith } from '../networks/table.js';
import { forkMessage, warnOfUnchecked } from '../receiving/download-bundles.js';
import { checkImap } from '../receiving/download-imap.js';
import { downloadsOf } from '../receiving/downloads.js';
import { listNotices } from '../receiving/fetch.js';
import { spoolFolders } from '../receiving/news-sources.js';
import { foldersOfMaildir } from '../receiving/sift-maildir.js';
import { checkSlots } from '../sending/cover-traffic.js';
import { warnOfExpired } from '../sending/queue.js';
import { warnOfNoKeeper } from '../sending/waiting.js';
import { Articles } from '../store/articles.js';
import { allBundles } from '../store/bundles.js';
import { Collected } from '../store/collected.js';
import { isMail, Outbox } from '../store/outbox.js';
import { Unreported } from '../store/unreported.js';

/** Returns what it found in order. It warns through the context, and throws on a problem. */
type ClientCheck = (context: Context, home: Home) => string | Promise<string>;

function checkPermissions(context: Context, home: Home): string {
  const folder = home.folder();
  const databases = readdirSync(folder).filter((name) => name.startsWith('client.db'));
  const files = [...databases.map((name) => join(folder, name)), context.originalKeyring];
  const open = [folder, ...files].filter((path) => isOpenToOthers(path));
  if (isOpenToOthers(home.settingsPath, context.settings.isPrivate ? 0o077 : 0o022))
    open.push(home.settingsPath);
  if (open.length > 0) fail('storage', `Other users have access. Run: chmod go-rwx ${open.join(' ')}`);
  return `${folder} is yours alone.`;
}

function checkDatabase({ store }: Context): string {
  store.verify();
  return 'client.db is sound.';
}

async function checkDirectory(context: Context): Promise<string> {
  const network = chooseNetwork(context.settings);
  const recommended = await listServers(context, { recommended: true });
  const exits = recommended.filter(({ exit }) => exit).length;
  network.checkRoute?.(context);
  if (context.settings.slotInterval !== undefined) await checkSlots(context, network);
  if (exits > 0 && (network.listing.by === 'pingers' || context.settings.families.length > 0))
    await network.describePath(context, {});
  if (exits === 0)
    fail('no-path', 'No exit is recommended. Run update-servers, or ask the operator of the network.');
  if (recommended.every(({ address }) => /^(127\.|localhost:|\[::1\])/.test(address))) {
    context.warn(
      'Every remailer runs on this machine, which gives no anonymity. Use this home for trials only.',
    );
  }
  return `${plural(recommended.length, 'recommended remailer')} on the ${network.name} network, ${exits} of them exits.`;
}

async function checkClock(context: Context): Promise<string> {
  warnOfDoubtfulClock(context);
  const wasCompared = await networkWith('checkClock').checkClock(context);
  return `${formatTime(context.clock())} UTC, ${wasCompared ? 'which suits the directory' : 'with no directory to compare it to'}.`;
}

function checkKeyring(context: Context, home: Home): string {
  if (existsSync(join(home.folder(), 'surbs'))) {
    context.warn(
      "The original's log of used reply blocks is not read. Do not use again a block that it used.",
    );
  }
  return context.keyringState === 'none'
    ? 'None yet; the first reply block makes one.'
    : `Present. Back up ${join(home.folder(), 'client.db')}: without it no reply can be read.`;
}

function checkQueue(context: Context): string {
  const outbox = new Outbox(context);
  const queued = outbox.count();
  const { length } = outbox.list().filter((packet) => isMail(packet) && !outbox.isHeld(packet));
  if (length > 0 && context.settings.slotInterval === undefined)
    context.warn(`${plural(length, 'packet')} waiting. Run flush.`);
  warnOfExpired(context);
  warnOfNoKeeper(context);
  return queued === 0 ? 'Empty.' : `${plural(queued, 'packet')} waiting for a delay or a slot.`;
}

function checkNews(context: Context): string {
  const { source } = present(context.settings.news);
  if (source.kind === 'spool') spoolFolders(source.folder);
  const waiting = new Articles(context.store).count();
  if (waiting > 0) context.warn(`${plural(waiting, 'article')} waiting for the keyring. Run fetch.`);
  return `Answers are fetched from ${source.kind === 'spool' ? source.folder : source.server.host}.`;
}

/** It dials nothing, as a download outside the usual times would stand out. */
function checkNymServers(context: Context): string {
  const known = allBundles(context).map((bundles) => {
    const state = bundles.state();
    const name = state?.descriptor.domain ?? bundles.fingerprint;
    if (bundles.isForked) fail('unsafe', forkMessage(name, bundles));
    if (state && state.day < dayOf(context.clock()) - 7)
      context.warn(`Nothing has been fetched from ${name} for a week. Run fetch, or keep an agent running.`);
    warnOfUnchecked(context, bundles);
    return name;
  });
  return `Bundles are fetched from ${known.join(', ')}.`;
}

async function checkMailbox(context: Context): Promise<string> {
  const { imap, maildirs } = context.settings.mailbox;
  const waiting = new Collected(context.store).count();
  if (waiting > 0) context.warn(`${plural(waiting, 'mail')} waiting for the keyring. Run fetch.`);
  const local = maildirs.map((maildir) => () => {
    foldersOfMaildir(maildir);
    return `Mail is collected from ${maildir}.`;
  });
  const checks = [...(imap ? [() => checkImap(context, imap)] : []), ...local];
  const findings = await runChecks(Object.fromEntries(checks.entries()));
  const problems = findings.filter(({ level }) => level === 'problem');
  const said = (problems.length > 0 ? problems : findings).map(({ message }) => message).join(' ');
  return problems.length > 0 ? fail('bad-config', said) : said;
}

function checkNotices(context: Context): string {
  context.warn(...listNotices(context));
  if (!context.unlocked && !new Unreported(context).isEmpty())
    context.warn('Mail has been looked at in the background. Run fetch to hear of it.');
  return 'No notice of lost mail is waiting.';
}

const CHECKS: Record<string, ClientCheck> = {
  settings: (_context, { settingsPath }) =>
    existsSync(settingsPath)
      ? `${settingsPath} is valid.`
      : `${settingsPath} does not exist; the defaults apply.`,
  permissions: checkPermissions,
  database: checkDatabase,
  directory: checkDirectory,
  clock: checkClock,
  keyring: checkKeyring,
  queue: checkQueue,
};

export async function examine(home: Home, newContext: () => Context): Promise<Finding[]> {
  try {
    newContext();
  } catch (error) {
    const { reason, message } = classify(error);
    return [{ check: reason === 'bad-config' ? 'settings' : 'database', level: 'problem', message }];
  }
  const inContext =
    (check: ClientCheck): Check =>
    async (warn) => {
      const context = newContext();
      try {
        return await check(context, home);
      } finally {
        context.warnings.forEach((warning) => warn(warning));
      }
    };
  const { news, nyms, mailbox } = newContext().settings;
  const checks = {
    ...CHECKS,
    ...((mailbox.imap ?? mailbox.maildirs[0]) !== undefined && { mailbox: checkMailbox }),
    ...(news && { news: checkNews }),
    ...(nyms.servers.length > 0 && { nyms: checkNymServers }),
    ...(downloadsOf(newContext().settings).length > 0 && { notices: checkNotices }),
  };
  const entries = Object.entries(checks).map(([name, check]) => [name, inContext(check)] as const);
  return runChecks(Object.fromEntries(entries));
}
