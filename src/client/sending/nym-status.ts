import { plural, shellWord } from '../../base/text.js';
import { DAY, dayOf, formatDate } from '../../base/time.js';
import { isOverdue, remainingOf, type Pending } from '../../nym/holder.js';
import type { Nym, NymServerInfo } from '../api/index.js';
import type { Context } from '../call/context.js';
import { allBundles } from '../store/bundles.js';
import { FragmentBox } from '../store/fragment-box.js';
import { Mailboxes, type NymRecord } from '../store/mailboxes.js';
import { describePgpNym, warnOfLapse } from './pgp-nyms.js';

// What the user is told of their nyms.

export const SHARED_ABSENCE =
  "Your nyms have missed the same days, which can show their server that they are one person's. Ask for one at a time, days apart.";

function adviceFor(nym: string, { kind, conversation = '', number, senders = [] }: Pending): string {
  const options: Partial<Record<Pending['kind'], string>> = {
    repeat: ' --renew',
    rekey: ' --rekey',
    block: senders.map((one) => ` --block ${shellWord(one)}`).join(''),
    unblock: senders.map((one) => ` --unblock ${shellWord(one)}`).join(''),
  };
  if (kind === 'send')
    return number === undefined ? `restock ${conversation}` : `resend ${conversation} ${number}`;
  return `nym ${kind === 'create' ? 'create' : kind === 'close' ? 'delete' : 'modify'} ${nym}${options[kind] ?? ''}`;
}

function warnOfNym(context: Context, nym: NymRecord, hasSiblings: boolean, incomplete: number): void {
  const { identity, missed, pending, state } = nym;
  const remaining = remainingOf(nym);
  const isAsked = pending.some(({ kind }) => kind === 'repeat');
  if (state === 'refused') return;
  if (missed && isAsked)
    context.warn(
      `Mail to ${identity} may have been missed, and has been asked for. The server has not answered yet.`,
    );
  else if (missed)
    context.warn(
      `Mail to ${identity} may have been missed, as bundles expired before they were fetched. The server still holds it. Ask for it with "mixminion nym modify ${identity} --renew".`,
      ...(hasSiblings ? [SHARED_ABSENCE] : []),
    );
  else if (remaining > 0)
    context.warn(
      `${plural(remaining, 'message')} for ${identity} ${remaining === 1 ? 'remains' : 'remain'} to come, in later bundles.`,
    );
  if (incomplete > 0)
    context.warn(
      `Of ${plural(incomplete, 'letter')} to ${identity}, too few parts have come so far. See list-fragments.`,
    );
  for (const request of pending.filter((one) => isOverdue(one, dayOf(context.clock()))))
    context.warn(
      `The ${request.kind === 'send' ? 'mail' : 'request'} that ${identity} sent on ${formatDate(request.day * DAY)} is overdue: its server has not confirmed it. To send it again, run "mixminion ${adviceFor(identity, request)}".`,
    );
}

export function warnOfNyms(context: Context): void {
  const mailboxes = new Mailboxes(context);
  const nyms = mailboxes.nyms();
  for (const nym of mailboxes.pgpNyms()) warnOfLapse(context, nym);
  const box = new FragmentBox(context);
  const groups =
    nyms.length > 0 ? box.groups().filter((group) => !group.isFromBundles && !box.isFiled(group)) : [];
  const incomplete = groups.map((group) => box.status(group)).filter(({ have, need }) => have < need);
  for (const nym of nyms)
    warnOfNym(
      context,
      nym,
      nyms.filter(({ missed }) => missed).length > 1,
      incomplete.filter(({ identity }) => identity === nym.identity).length,
    );
}

function describe(nym: NymRecord, today: number): Nym {
  const { identity, state, server, lastRequest, why, fullName, missed, blocked } = nym;
  const pending = nym.pending.map((request) => {
    const { kind, day, conversation, number } = request;
    return { kind, date: day * DAY, overdue: isOverdue(request, today) || undefined, conversation, number };
  });
  const lasting = {
    nym: identity,
    kind: 'bundles',
    state,
    serverFingerprint: server,
    lastUsed: lastRequest * DAY,
  } as const;
  return { ...lasting, why, fullName, pending, missed, remaining: remainingOf(nym), blocked };
}

export function listNyms(context: Context): Nym[] {
  if (!context.hasKeyring()) return [];
  const mailboxes = new Mailboxes(context);
  warnOfNyms(context);
  const all = [
    ...mailboxes.pgpNyms().map(describePgpNym),
    ...mailboxes.nyms().map((nym) => describe(nym, dayOf(context.clock()))),
  ];
  return all.sort((a, b) => a.nym.localeCompare(b.nym, 'en'));
}

/** Those in the settings whose bundles have been read. Undefined where the settings name none. */
export function listNymServers(context: Context): NymServerInfo[] | undefined {
  const all = allBundles(context);
  const descriptors = all.flatMap((bundles) => bundles.state()?.descriptor ?? []);
  return all.length === 0
    ? undefined
    : descriptors.map(({ domain, admission }) => ({ domain, needsCode: admission === 'code' }));
}
