import { readFileSync, rmSync, statSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { groupBy, times } from '../../base/collections.js';
import { classify, codeOf, hasReason } from '../../base/errors.js';
import { MAILED_NAMES } from '../../config/network-names.js';
import type { GatewaySettings } from '../../config/remailer/gateway-settings.js';
import { geometric, systemRandom } from '../../crypto/random.js';
import type { ClockWatch } from '../../storage/clock-watch.js';
import type { Exit } from '../exit/exit.js';
import { chooseBatch } from '../mixing.js';
import { mailLane, type Queue, type Waiting } from '../queue.js';
import type { State } from '../state.js';
import { Dispatch } from './dispatch.js';
import { GatewayKeys } from './gateway-keys.js';
import { enqueue } from './items.js';
import { mailFilesIn } from './maildir.js';
import { Peers } from './peers.js';
import { MAX_MAIL_SIZE, Reception } from './reception.js';
import { Sightings } from './sightings.js';

/** The part of a running remailer that serves the mailed networks. */
export class Gateways {
  readonly keys: GatewayKeys;
  readonly peers: Peers;
  readonly reception: Reception;
  /** What empties each network's lane. */
  readonly lanes: [string, (waiting: Waiting[]) => Promise<void>][];
  private collecting = Promise.resolve();

  constructor(
    private readonly state: State,
    private readonly queue: Queue,
    exit: Exit,
    private readonly watch: ClockWatch,
  ) {
    this.keys = new GatewayKeys(state.store);
    this.peers = new Peers(state);
    this.reception = new Reception(state, queue, this.keys, watch);
    const dispatch = new Dispatch(state, queue, exit, this.keys, this.peers);
    this.lanes = MAILED_NAMES.map((network) => [
      mailLane(network),
      (waiting) => dispatch.deliver(network, waiting),
    ]);
  }

  /** Each network's packets can be told from the others', so each has a pool, a batch and dummies of its own. */
  mix(): void {
    const { settings, store, clock } = this.state;
    for (const network of MAILED_NAMES) {
      const batch = chooseBatch(this.queue.mailPool(network, clock()), settings.mix, systemRandom);
      if (batch.length === 0) continue;
      const dummies = settings.gateways.some((gateway) => gateway.network === network)
        ? geometric(systemRandom, settings.mix.dummyMean)
        : 0;
      store.transaction(() => {
        this.queue.release(batch, clock());
        times(dummies, () => enqueue(this.queue, network, { kind: 'dummy' }, undefined, { due: clock() }));
      });
    }
  }

  async renewKeys(): Promise<void> {
    const { settings, store, clock } = this.state;
    await this.keys.maintain(settings, clock(), this.watch.trusted);
    new Sightings(store).prune(this.watch.trusted);
  }

  /** Takes in all that the Maildirs hold. A mail is deleted once it is taken, and stays where that fails. */
  collect(): Promise<void> {
    const { state } = this;
    for (const [maildir, gateways] of groupBy(state.settings.gateways, (gateway) => gateway.maildir))
      if (maildir !== undefined)
        this.collecting = this.collecting.then(() => this.empty(maildir, gateways)).catch(state.log.failure);
    return this.collecting;
  }

  private async empty(maildir: string, gateways: GatewaySettings[]): Promise<void> {
    const { signal, log } = this.state;
    for (const file of mailFilesIn(maildir)) {
      await nextTurn();
      if (signal.aborted) return;
      try {
        const stats = statSync(file, { throwIfNoEntry: false });
        if (!stats?.isFile()) continue;
        await this.reception.take(stats.size > MAX_MAIL_SIZE ? undefined : readFileSync(file), gateways);
        rmSync(file, { force: true });
      } catch (error) {
        // Without room nothing else can be taken either.
        if (hasReason(error, 'storage')) throw error;
        // A file's name tells when it came.
        log.warnHourly(
          `A mail in ${maildir} cannot be taken, and stays there: ${codeOf(error) || classify(error).message}`,
        );
      }
    }
  }
}
