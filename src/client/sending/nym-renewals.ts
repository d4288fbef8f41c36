import { present } from '../../base/errors.js';
import { DAY, dayOf } from '../../base/time.js';
import { systemRandom } from '../../crypto/random.js';
import { freshToken } from '../../mail/entity.js';
import { REQUEST_KEY_GRACE, startOfNextMonth } from '../../nym/bundle.js';
import { daysToAcknowledge, notePending } from '../../nym/holder.js';
import { MAX_REQUEST_AGE } from '../../nym/request.js';
import type { Context } from '../call/context.js';
import { Bundles } from '../store/bundles.js';
import { Contested } from '../store/ledger.js';
import { Mailboxes, type NymRecord } from '../store/mailboxes.js';
import { Renewals } from '../store/renewals.js';
import { dispatch, untilUncontested } from './dispatch.js';
import { carry, requestAddressOf, requestKeyOf, sealRequest } from './nym-requests.js';

// A monthly request keeps a nym alive, and frees its room. Its day is drawn for each nym apart, and nothing that
// arrives or fails to arrive has a say in it.

const SHORTEST_PAUSE = 20;
const SPREAD = 8;
const WEEK = 7;
/** What a request may take from here to its server. */
const TRAVEL_DAYS = 5;

const someDayAfter = (day: number): number => day + 1 + systemRandom.below(SPREAD);

/** Enters the renewal that an agent has sent while the keyring was locked. */
export function noteSentRenewal(context: Context, { identity }: NymRecord): void {
  const renewals = new Renewals(context);
  if (renewals.of(identity)?.request !== null) return;
  new Mailboxes(context).changeNym(identity, (nym) => {
    const [row, { renewal }] = [renewals.of(identity), nym];
    if (row?.request !== null || !renewal) return;
    nym.counter = Math.max(nym.counter, renewal.counter);
    notePending(nym, { id: renewal.id, kind: 'renew', day: row.day });
    nym.renewal = undefined;
    renewals.remove(identity);
  });
}

/** Has a renewal lie ready that acknowledges all that has been filed. */
export async function prepareRenewal(context: Context, nym: NymRecord): Promise<void> {
  const { identity, renewal, lastRequest, counter } = nym;
  const [renewals, today] = [new Renewals(context), dayOf(context.clock())];
  const [latest, row] = [new Bundles(context, nym.server).state(), renewals.of(identity)];
  if (!latest || row?.request === null) return;
  // A server that mails a nym daily must not learn from this on which day its holder last fetched.
  const server = { ...latest, wholeDay: WEEK * Math.floor(latest.wholeDay / WEEK) };
  if (['refused', 'deleted'].includes(nym.state) || nym.nextKeys) {
    if (row) renewals.remove(identity);
    return;
  }
  const filed = JSON.stringify(daysToAcknowledge(nym, server.wholeDay));
  const isOnItsDay = row !== undefined && renewal?.after === lastRequest && row.day >= today;
  if (isOnItsDay && renewal.filed === filed && renewal.counter === counter + 1 && row.day <= row.lastDay)
    return;
  const day = isOnItsDay ? row.day : someDayAfter(Math.max(lastRequest + SHORTEST_PAUSE, today));
  if (requestKeyOf(server, day * DAY) === undefined) return;
  const id = freshToken();
  const { bodies } = await sealRequest(nym, server, { wish: { kind: 'renew' }, id }, { time: day * DAY });
  const lastDay =
    Math.min(dayOf(startOfNextMonth(day * DAY) + REQUEST_KEY_GRACE), day + MAX_REQUEST_AGE) - TRAVEL_DAYS;
  new Mailboxes(context).changeNym(identity, (stored) => {
    if (stored.counter !== counter || renewals.of(identity)?.request === null) return;
    stored.renewal = { id, counter: counter + 1, after: lastRequest, filed };
    renewals.put(identity, { day, lastDay, address: requestAddressOf(nym), request: present(bodies[0]) });
  });
}

/** Sends one renewal whose day it is. Any that has missed its day, or shares it, gets another. This needs no keyring. */
export function sendDueRenewal(context: Context): Promise<void> {
  return untilUncontested(async () => {
    const [renewals, today] = [new Renewals(context), dayOf(context.clock())];
    const due = renewals.due(today);
    const chosen = due.find(({ day }) => day === today);
    for (const other of due.filter((one) => one !== chosen)) renewals.move(other, someDayAfter(today));
    if (!chosen?.request) return;
    const parcels = await carry(context, {}, chosen.address, [chosen.request], false);
    const settle = (): void => {
      if (!renewals.markSent(chosen)) throw new Contested();
    };
    await dispatch(context, {}, { parcels, settle });
  });
}
