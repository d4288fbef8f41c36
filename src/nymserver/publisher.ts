import { present } from '../base/errors.js';
import { DAY, dayOf, HOUR, MINUTE } from '../base/time.js';
import { systemRandom } from '../crypto/random.js';
import { encodeBundle, MAX_CELLS, readHead, type Descriptor, type Head, type Link } from '../nym/bundle.js';
import { CELL_SIZE, CELL_STEP, cellsOf, mixCells, SALT_SIZE } from '../nym/cells.js';
import { Accounts } from './accounts.js';
import { Chain } from './chain.js';
import { Holding } from './holding.js';
import { RequestKeys } from './request-keys.js';
import type { State } from './state.js';

/** Makes the bundles. */
export class Publisher {
  private readonly chain: Chain;
  private readonly holding: Holding;

  constructor(private readonly state: State) {
    this.chain = new Chain(state);
    this.holding = new Holding(state.store);
  }

  /** A bundle leaves in each interval, whatever has come. Only a trial's short interval skips empty ones, up to a minute. */
  isDue(): boolean {
    const { interval } = this.state.settings.bundles;
    const step = interval < MINUTE && !this.holding.hasUnpublished() ? MINUTE : interval;
    const [last, now] = [this.chain.last()?.time ?? -Infinity, this.state.clock()];
    return Math.floor(now / step) !== Math.floor(last / step);
  }

  /** With `isBreak` the chain starts anew. */
  async publish({ isBreak = false } = {}): Promise<void> {
    const { chain, state } = this;
    chain.writeOut();
    const descriptor = await this.describe();
    state.store.transaction(() => {
      const [last, now] = [chain.last(), state.clock()];
      // Days never go back within an era, and a clock that was ahead must not hold them still until it is reached.
      const goesOn = last && !isBreak && last.day <= dayOf(now) + 1;
      const link = goesOn ? this.linkAfter(last, now) : this.newEra(last, now, isBreak);
      const bundle = encodeBundle(link, { descriptor, ...this.fill(link) }, state.keys.seed);
      chain.add(readHead(bundle, state.keys.fingerprint), now, bundle);
    });
    chain.writeOut();
  }

  private linkAfter(last: Head, now: number): Link {
    const [number, day] = [last.number + 1, Math.max(dayOf(now), last.day)];
    const dayStart = day === last.day ? last.dayStart : number;
    const first = Math.min(Math.max(this.chain.firstKept(last.era) ?? number, last.first), dayStart);
    return { number, previous: last.id, era: last.era, first, day, dayStart };
  }

  /** After a break the numbers go on from the time in seconds, which no forgotten bundle can have reached. */
  private newEra(last: Head | undefined, now: number, isBreak: boolean): Link {
    const number = last || isBreak ? Math.max((last?.number ?? 0) + 1, Math.ceil(now) + 1) : 1;
    if (number > 1)
      this.state.log.warn(
        'The chain of bundles starts anew. Every reader is told, and all held mail is published again.',
      );
    for (const { id } of new Accounts(this.state.store).all()) this.holding.repeat(id);
    return { number, era: number, first: number, day: dayOf(now), dayStart: number };
  }

  private fill(link: Link): { salt: Buffer; cells: Buffer } {
    const { settings, store } = this.state;
    const { dailyCap, interval } = settings.bundles;
    const share = (dailyCap * Math.max(interval, HOUR)) / DAY;
    const capacity = Math.min(Math.floor(share / CELL_SIZE / CELL_STEP) * CELL_STEP, MAX_CELLS);
    const salt = systemRandom.bytes(SALT_SIZE);
    const secretOf = (nym: number): Buffer =>
      Buffer.from(present(new Accounts(store).withId(nym)).secret, 'hex');
    const cells = [...this.holding.takePieces(capacity, link)].flatMap(([nym, pieces]) =>
      cellsOf(secretOf(nym), salt, pieces),
    );
    return { salt, cells: mixCells(cells, systemRandom) };
  }

  private async describe(): Promise<Descriptor> {
    const { settings, store, clock } = this.state;
    const { domain, admission, workBits, incoming, outgoing } = settings;
    const requestKeys = await new RequestKeys(store).current(clock());
    return {
      domain,
      requestKeys,
      admission,
      workBits,
      maxMailSize: incoming.maxSize,
      dailyRecipients: outgoing.dailyRecipients,
    };
  }
}
