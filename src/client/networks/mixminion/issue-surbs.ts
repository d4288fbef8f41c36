import { setImmediate as nextTurn } from 'node:timers/promises';
import { fail, KeyringNeeded, present, SetupNeeded } from '../../../base/errors.js';
import { DAY, midnightBefore } from '../../../base/time.js';
import { systemRandom } from '../../../crypto/random.js';
import { parseAddress } from '../../../type3/address.js';
import { validThrough } from '../../../type3/directory/roster.js';
import { buildSurb, hasExpired, SURB_MARGIN, SURB_SECRET_SIZE } from '../../../type3/packet/surb.js';
import type { SurbRequest } from '../../api/index.js';
import type { Context } from '../../call/context.js';
import { identityName, Secrets } from '../../store/identities.js';
import type { IssuedSurb } from '../../store/ledger.js';
import { Mailboxes } from '../../store/mailboxes.js';
import type { ReplyBlockTerms } from '../network.js';
import { choosePaths } from './choose-paths.js';
import { currentRoster } from './known-remailers.js';

const MAX_SURBS = 2000;

const MAX_LIFETIME_DAYS = 3650;

/** Rounds down as the original does, as the date is on show. Late in the day, one day would leave no time to answer. */
function expiryOf(days: number, now: number): number {
  const expires = midnightBefore(now + Math.max(days, 1) * DAY);
  return hasExpired(expires, now + SURB_MARGIN) ? expires + DAY : expires;
}

/** The most days, up to `limit`, for which every recommended remailer that has a key now keeps it. */
async function commonLifetime(context: Context, limit: number): Promise<number> {
  const roster = await currentRoster(context);
  const now = context.clock();
  const ends = roster
    .listedOfRecommended()
    .flatMap((listed) => validThrough(listed, now, expiryOf(1, now))?.validUntil ?? []);
  let days = limit;
  while (days > 1 && expiryOf(days, now) > Math.min(...ends)) days--;
  return days;
}

/** Whoever has neither keyring nor network hears of both, before a passphrase or an address is asked for. */
async function refuseNewcomer(context: Context): Promise<void> {
  if (context.settings.directory.urls.length > 0 || context.hasKeyring()) return;
  await currentRoster(context).catch((error: unknown) => {
    throw error instanceof SetupNeeded ? new KeyringNeeded(error) : error;
  });
}

/** Mail that comes to a nym is tried with that nym's secrets alone, and those are tried on no other mail. */
function addressFor(context: Context, identity: string, asked: string | undefined): string {
  const { settings, unlocked } = context;
  const mailboxes = unlocked && new Mailboxes(context);
  const address = asked ?? mailboxes?.addressOf(identity) ?? settings.surbAddress;
  if (address === undefined) {
    if (identity !== '') context.hasKeyring();
    const nym = mailboxes?.nyms().find(({ state }) => state === 'answered');
    const advice = nym
      ? `Use your nym as the identity (--identity ${nym.identity}), give an address,`
      : 'Give one,';
    fail(
      'bad-parameter',
      `A reply block needs the address that answers go to. ${advice} or set SURBAddress under [Security] in ${settings.path}.`,
    );
  }
  const nym = mailboxes?.nym(address.replace(/^smtp:|\+[^@]*/gi, ''))?.identity;
  const state = mailboxes?.nym(identity)?.state;
  if (state !== undefined && state !== 'answered')
    fail(
      'bad-parameter',
      `${identity} is ${state}, so answers to it could be lost, or go to someone else. See "nym list".`,
    );
  if (state !== undefined && nym !== identity)
    fail(
      'bad-parameter',
      `The reply blocks of ${identity} end at that nym, as any other address would be linked to it. Give none.`,
    );
  if (nym !== undefined && nym !== identity)
    fail(
      'bad-parameter',
      `${nym} is your nym, and opens only its own reply blocks. Give it as the identity (--identity ${nym}).`,
    );
  return address;
}

/** Makes reply blocks, which the caller enters in the ledger. */
export async function makeSurbs(
  context: Context,
  request: SurbRequest,
  { longest, isDryRun }: ReplyBlockTerms = {},
): Promise<IssuedSurb[]> {
  const { settings, clock } = context;
  const { count = 1, lifetime = settings.surbLifetime / DAY } = request;
  if (!Number.isInteger(count) || count < 1 || count > MAX_SURBS)
    fail('bad-parameter', `Ask for 1 to ${MAX_SURBS} reply blocks at a time.`);
  if (!(lifetime > 0 && lifetime <= MAX_LIFETIME_DAYS))
    fail('bad-parameter', `A reply block lives 1 to ${MAX_LIFETIME_DAYS} days. Choose such a lifetime.`);
  const identity = identityName(request.identity);
  if (!isDryRun && request.path === undefined) await refuseNewcomer(context);
  const secrets = (): Secrets => new Secrets(context.store, context.vault);
  // Whoever must unlock the keyring hears of that first.
  if (!isDryRun) secrets();
  const address = parseAddress(addressFor(context, identity, request.to));
  if (address.kind === 'drop') fail('bad-parameter', 'Answers cannot go to drop. Give a mail address.');
  const expires = expiryOf(longest ? await commonLifetime(context, longest / DAY) : lifetime, clock());
  const paths = await choosePaths(context, request, settings.surbPath, { until: expires, exit: address });
  const legs = Array.from({ length: count }, () => paths.leg());
  context.warn(...paths.warnings.map((warning) => `Reply block: ${warning}`));
  const secret = isDryRun ? systemRandom.bytes(SURB_SECRET_SIZE) : secrets().lasting(identity, expires);
  const issued: IssuedSurb[] = [];
  for (const hops of legs) {
    const { surb, handle } = buildSurb({ hops, address, secret, expires }, systemRandom);
    const firstHop = present(hops[0]).nickname;
    issued.push({ surb, identity, handle: handle.toString('base64'), firstHop, address: request.to });
    await nextTurn(undefined, { signal: context.signal });
  }
  return issued;
}
