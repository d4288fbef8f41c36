import { setImmediate as nextTurn } from 'node:timers/promises';
import { fail, present } from '../../base/errors.js';
import { isMailbox, withAsciiDomain } from '../../base/mailbox.js';
import { printable, quote } from '../../base/text.js';
import { dayOf } from '../../base/time.js';
import type { NymServerAddress } from '../../config/invitation.js';
import { systemRandom } from '../../crypto/random.js';
import {
  isOverdue,
  newChain,
  newHolder,
  newSecretKeys,
  publicKeysOf,
  remainingOf,
} from '../../nym/holder.js';
import { isBlockable, isNymName, isReserved, MAX_NAME_LENGTH, splitAddress } from '../../nym/names.js';
import { challengeOf, MAX_SENDERS, MAX_SHOWN_NAME, provesWork, type Wish } from '../../nym/request.js';
import type { NymRequest, Sent } from '../api/index.js';
import type { Context } from '../call/context.js';
import { downloadBundles, forkMessage, isExposedTo, warnOfUnchecked } from '../receiving/download-bundles.js';
import { dispatchPlan, untilUncontested } from '../sending/dispatch.js';
import { checkMayWrite } from '../sending/nym-mail.js';
import { ownNym, planRequest, requestKeyOf, type Order } from '../sending/nym-requests.js';
import { SHARED_ABSENCE } from '../sending/nym-status.js';
import * as pgp from '../sending/pgp-nyms.js';
import { Bundles } from '../store/bundles.js';
import { Secrets } from '../store/identities.js';
import { Mailboxes, type NymRecord } from '../store/mailboxes.js';
import { Renewals } from '../store/renewals.js';

// The user's commands for a nym. The kind of its server is found here, and a PGP one is left to its own code.

export type NymChange = 'create' | 'modify' | 'delete' | 'confirm';

const TRIES_AT_ONCE = 1 << 15;

const NEW_READER =
  'Without Tor the nym server sees your address whenever you fetch, and a reader who appears as a nym is created is linked to it. Set SocksProxy first.';

/** `make` gives the request for the nym as it is stored then, and the nym with any keys that are new. */
function ask(
  context: Context,
  request: NymRequest,
  make: () => { nym: NymRecord; order: Order } | Promise<{ nym: NymRecord; order: Order }>,
): Promise<Sent> {
  return untilUncontested(async () => {
    const { nym, order } = await make();
    return dispatchPlan(context, request, await planRequest(context, request, nym, order, false));
  });
}

function checkOptions({ receipts, switches = [], serverKey, fullName = '' }: NymRequest): void {
  if (receipts === false || switches.length > 0 || serverKey !== undefined)
    fail(
      'bad-parameter',
      'This nym server confirms every request, and takes no switches and no PGP key. Leave those out.',
    );
  if (printable(fullName) !== fullName || fullName.length > MAX_SHOWN_NAME)
    fail('bad-parameter', `A full name is one line of at most ${MAX_SHOWN_NAME} characters. Choose another.`);
}

/** Downloads only where that is needed to know the server, and only with consent where the download shows the user. */
async function serverFor(context: Context, domain: string, { anyway }: NymRequest): Promise<Bundles> {
  const { servers } = context.settings.nyms;
  const bundlesOf = ({ fingerprint }: NymServerAddress): Bundles => new Bundles(context, fingerprint);
  const serves = (server: NymServerAddress): boolean =>
    bundlesOf(server).state()?.descriptor.domain === domain;
  const candidates = servers.some(serves)
    ? servers.filter(serves)
    : servers.filter((server) => !bundlesOf(server).state());
  if (!anyway && candidates.some((server) => isExposedTo(context, server))) fail('unsafe', NEW_READER);
  // Whoever must unlock the keyring, or make one, hears of that before anything is dialled.
  if (candidates.length > 0) new Mailboxes(context).all();
  for (const server of candidates) {
    const state = bundlesOf(server).state();
    if (!state || requestKeyOf(state, context.departure) === undefined)
      await downloadBundles(context, server);
  }
  const [server, another] = servers.filter(serves);
  if (another)
    fail(
      'bad-config',
      `Two servers under [NymServer] in ${context.settings.path} claim the domain ${domain}. Remove the false one.`,
    );
  const known = servers.flatMap((one) => bundlesOf(one).state()?.descriptor.domain ?? []);
  return bundlesOf(
    server ??
      fail(
        'bad-parameter',
        `No nym server for ${quote(domain)} is set up${known.length > 0 ? `, only for ${known.join(', ')}` : ''}. Give its invitation to "mixminion setup". A nym at a PGP nym server needs its server's public key instead.`,
      ),
  );
}

async function proofOfWork(context: Context, challenge: string, bits: number): Promise<number> {
  for (let work = 0; ; work++) {
    if (provesWork(challenge, work, bits)) return work;
    if (work % TRIES_AT_ONCE !== TRIES_AT_ONCE - 1) continue;
    context.progress('proving', 0, 1);
    await nextTurn(undefined, { signal: context.signal });
  }
}

function checkIsFree(context: Context, identity: string, earlier: NymRecord | undefined): void {
  const isUsed =
    new Mailboxes(context).all(identity).length > 0 ||
    new Secrets(context.store, context.vault).all().some((secret) => secret.identity === identity);
  if (!earlier && isUsed)
    fail(
      'bad-parameter',
      `You have an identity called ${identity}, whose mail comes another way. Choose another name, or run forget-identity.`,
    );
  if (earlier?.state === 'deleted')
    fail('bad-parameter', `${identity} is closed, and its name is never given again. Choose another.`);
  const isUnanswered = earlier?.pending.some((one) => isOverdue(one, dayOf(context.clock())));
  // A server that was restored from a backup may not know the nym, and then answers nothing.
  if (earlier?.state === 'answered' && !isUnanswered)
    fail('bad-parameter', `You have the nym ${identity}. See "nym list".`);
}

async function create(context: Context, request: NymRequest): Promise<Sent> {
  const identity = withAsciiDomain(request.nym.trim()).toLowerCase();
  const { name, domain } = splitAddress(identity);
  const { code, fullName } = request;
  if (!isNymName(name) || !isMailbox(identity))
    fail(
      'bad-parameter',
      `${quote(request.nym)} is no nym. Write one like heron@nym.example.org, with 2 to ${MAX_NAME_LENGTH} letters, digits, dots, _ or - before the @.`,
    );
  if (isReserved(name)) fail('bad-parameter', `The name ${name} is kept for the operator. Choose another.`);
  if ((code?.length ?? 0) > 100)
    fail('bad-parameter', 'That is no invitation code. Give the second line of what the operator sent.');
  checkOptions(request);
  const bundles = await serverFor(context, domain, request);
  if (bundles.isForked) fail('unsafe', forkMessage(domain, bundles));
  const server = present(bundles.state());
  const { admission, workBits } = server.descriptor;
  if (admission === 'code' && code === undefined)
    fail(
      'bad-parameter',
      `${domain} gives nyms only for an invitation code. Ask its operator, and give it with --code.`,
    );
  if (code !== undefined)
    context.warn(`Whoever issued this code, and knows that you got it, can learn that ${identity} is yours.`);
  warnOfUnchecked(context, bundles);
  return ask(context, request, async () => {
    const earlier = new Mailboxes(context).nym(identity);
    checkIsFree(context, identity, earlier);
    // A request that was lost is made again with the same keys, in case it still arrives.
    const nym: NymRecord = earlier ?? {
      type: 'bundles',
      identity,
      ...newHolder(bundles.fingerprint, server, dayOf(context.clock()), systemRandom),
    };
    const keys = publicKeysOf(nym.keys);
    const work =
      code === undefined
        ? await proofOfWork(context, challengeOf(nym.server, name, keys.signingKey), workBits)
        : undefined;
    const change = (stored: NymRecord): void =>
      void Object.assign(stored, {
        state: 'requested',
        why: undefined,
        fullName: fullName ?? stored.fullName,
      });
    return { nym, order: { wish: { kind: 'create', ...keys, code, work }, change } };
  });
}

function sendersIn(given: string[]): string[] {
  const senders = given.map((one) =>
    withAsciiDomain(one.includes('@') ? one.trim() : `@${one.trim()}`)
      .replace(/^\*?@/, '')
      .toLowerCase(),
  );
  const odd = senders.findIndex((one) => !isBlockable(one));
  if (odd >= 0)
    fail(
      'bad-parameter',
      `${quote(given[odd] ?? '')} is no sender. Give an address such as bob@example.org, or a domain such as example.org.`,
    );
  if (senders.length > MAX_SENDERS)
    fail('too-large', `One request names at most ${MAX_SENDERS} senders. Give fewer.`);
  return [...new Set(senders)].sort();
}

/** A rekey that is overdue is sent again with the same keys, in case the first still arrives. */
function rekey(
  context: Context,
  stored: NymRecord,
  alsoChange: (nym: NymRecord) => void,
): { nym: NymRecord; order: Order } {
  const nextKeys = stored.nextKeys ?? newSecretKeys(systemRandom);
  const seeds = stored.nextKeys
    ? stored.seeds
    : [...stored.seeds, newChain(stored.counter + 1, systemRandom)];
  const change = (nym: NymRecord): void => {
    if (!nym.nextKeys) nym.seeds.push(present(seeds.at(-1)));
    nym.nextKeys = nextKeys;
    alsoChange(nym);
    new Renewals(context).withdraw(nym.identity);
  };
  return { nym: { ...stored, seeds }, order: { wish: { kind: 'rekey', ...publicKeysOf(nextKeys) }, change } };
}

function wishOf({ renew, block = [], unblock = [], rekey: isRekey }: NymRequest): Wish | 'rekey' {
  const wishes: (Wish | 'rekey')[] = [
    ...(renew ? [{ kind: 'repeat' } as const] : []),
    ...(block.length > 0 ? [{ kind: 'block', senders: sendersIn(block) } as const] : []),
    ...(unblock.length > 0 ? [{ kind: 'unblock', senders: sendersIn(unblock) } as const] : []),
    ...(isRekey ? ['rekey' as const] : []),
  ];
  if (wishes.length > 1)
    fail(
      'bad-parameter',
      'One request does one thing. Give only one of --renew, --block, --unblock and --rekey.',
    );
  return wishes[0] ?? { kind: 'renew' };
}

function modify(context: Context, request: NymRequest): Promise<Sent> {
  const { fullName } = request;
  const wish = wishOf(request);
  checkOptions(request);
  const setName = (nym: NymRecord): void => {
    if (fullName !== undefined) nym.fullName = fullName.trim() || undefined;
  };
  return ask(context, request, () => {
    const nym = ownNym(context, request.nym);
    const isRepeat = wish !== 'rekey' && wish.kind === 'repeat';
    // A closed nym can still ask for the mail that it holds.
    if (!isRepeat || nym.state !== 'deleted')
      checkMayWrite(context, wish === 'rekey' ? { ...nym, nextKeys: undefined } : nym);
    const isShared = new Mailboxes(context).nyms().some((one) => one.missed && one.identity !== nym.identity);
    if (isRepeat && isShared) context.warn(SHARED_ABSENCE);
    return wish === 'rekey' ? rekey(context, nym, setName) : { nym, order: { wish, change: setName } };
  });
}

/** The keys stay, to read what is still on its way, until the identity is forgotten. */
function close(context: Context, request: NymRequest): Promise<Sent> {
  return ask(context, request, () => {
    const nym = ownNym(context, request.nym);
    if (nym.state === 'refused')
      fail(
        'bad-parameter',
        `${nym.identity} was refused, so there is nothing to close. forget-identity removes it here.`,
      );
    if (nym.state !== 'deleted') checkMayWrite(context, nym);
    if ((nym.missed || remainingOf(nym) > 0) && !request.anyway)
      fail(
        'unsafe',
        `Mail to ${nym.identity} has not all come yet, and the server erases it 30 days after the nym is closed. Run fetch first.`,
      );
    const change = (stored: NymRecord): void => {
      stored.state = 'deleted';
      new Renewals(context).withdraw(stored.identity);
    };
    return { nym, order: { wish: { kind: 'close' }, change } };
  });
}

export function changeNym(context: Context, change: NymChange, request: NymRequest): Promise<Sent> {
  if (change === 'create')
    return (request.serverKey ?? request.kind) === undefined
      ? create(context, request)
      : pgp.createNym(context, request);
  if (!(context.hasKeyring() && new Mailboxes(context).nym(request.nym)))
    return pgp[`${change}Nym`](context, request);
  if (change === 'confirm')
    fail('bad-parameter', 'This nym server asks for no confirmation. Run fetch, and see "nym list".');
  return change === 'modify' ? modify(context, request) : close(context, request);
}
