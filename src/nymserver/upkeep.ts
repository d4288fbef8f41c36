import { dayOf } from '../base/time.js';
import { MAX_REQUEST_AGE } from '../nym/request.js';
import { Accounts, type Account } from './accounts.js';
import { Holding } from './holding.js';
import { RequestKeys } from './request-keys.js';
import { factOf, noteFact, type State } from './state.js';

// All of these are in days.
export const LAPSES_AFTER = 400;
const FIRST_WARNING = 90;
/** Bundles stay for 30 days, so one of them always has a warning. */
const WARNING_PAUSE = 25;
/** What a closed nym holds can be asked for again for this long. */
const KEPT_AFTER_END = 30;
/** Longer than any request key lives, from the day on which it is published. */
const REPLAY_MEMORY = 120;

function seeTo(state: State, account: Account, today: number): void {
  const accounts = new Accounts(state.store);
  const { id, ended, lastRequest, warned } = account;
  if (ended !== null) {
    if (today > ended + KEPT_AFTER_END && !new Holding(state.store).hasUnpublished(id))
      accounts.erase(account);
    return;
  }
  // Where the server was down, the holder still gets all the days of warning.
  const firstWarning = warned ?? Math.max(lastRequest + LAPSES_AFTER - FIRST_WARNING, today);
  const lapse = firstWarning + FIRST_WARNING;
  if (today >= lapse) {
    accounts.close(id, today);
    accounts.tell(id, { kind: 'closed', why: `No request came for ${LAPSES_AFTER} days.` });
  } else if (today >= firstWarning && (today - firstWarning) % WARNING_PAUSE === 0) {
    accounts.noteWarned(id, firstWarning);
    accounts.tell(id, { kind: 'will-lapse', day: lapse });
  }
}

/**
 * The work of each day. Room is given back only here: if a request did that, a sender who probes a full nym would see
 * when its holder writes. `trusted` is the latest time that is believed, and nothing is erased by any other.
 */
export function tidyDaily(state: State, trusted: number): void {
  const { store, clock } = state;
  const [today, sureDay] = [dayOf(clock()), dayOf(trusted)];
  if (factOf(store, 'tidied') === today) return;
  store.transaction(() => {
    if (today === sureDay) for (const account of new Accounts(store).all()) seeTo(state, account, today);
    new Holding(store).recount();
    new RequestKeys(store).eraseOld(trusted);
    store.run('DELETE FROM requests WHERE day < ?', sureDay - REPLAY_MEMORY);
    store.run('DELETE FROM blocks WHERE NOT is_blocked AND day < ?', sureDay - REPLAY_MEMORY);
    store.run('DELETE FROM parts WHERE day < ?', sureDay - MAX_REQUEST_AGE);
    store.run('DELETE FROM tallies WHERE day != ?', today);
    noteFact(store, 'tidied', today);
  });
  store.scrub();
}
