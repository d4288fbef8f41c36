import { unlessDamaged } from '../base/errors.js';
import { collectYoung } from '../base/garbage.js';
import { rsaDecryptInBackground } from '../crypto/rsa.js';
import { finishHop, type HopResult } from '../type3/packet/packet.js';
import { RSA_SIZE } from '../type3/sizes.js';
import { Loops } from './cover/loops.js';
import type { KeyRing } from './keys.js';
import type { Queue } from './queue.js';
import { noteDiscarded, type State } from './state.js';

/** A commit comes after this many packets, or at the first pause of this length between two. */
const COMMIT_GROUP = 32;
const MAX_COMMIT_GROUP = 128;
const COMMIT_PAUSE_MS = 3;

type Outcome = 'received' | 'replayed' | 'invalid' | 'unwanted';

interface Arrival {
  /** Undefined for a packet that no key opens. */
  opened: { keyId: number; result: HopResult } | undefined;
  answer: (stored: boolean) => void;
}

/**
 * Takes packets into the pool. All that arrive together share one commit, which holds their replay hashes too.
 * The answer is the same, and as late, for a valid packet, a replay and junk.
 */
export class Intake {
  private readonly arrivals: Arrival[] = [];
  private opening = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly state: State,
    private readonly keys: KeyRing,
    private readonly queue: Queue,
  ) {}

  /** Resolves to true once the packet is on disk, and to false where there is no room. */
  readonly accept = async (packet: Buffer): Promise<boolean> => {
    const { statistics, log } = this.state;
    if (!this.makeRoom()) {
      statistics.count('rejected');
      log.warnHourly('The remailer holds MaxPackets packets, and refuses more.');
      return false;
    }
    const opened = await this.open(packet);
    return new Promise((answer) => {
      clearTimeout(this.timer);
      this.arrivals.push({ opened, answer });
      // As many are left to decrypt while the disk syncs.
      if (this.arrivals.length >= Math.max(COMMIT_GROUP, Math.min(this.opening, MAX_COMMIT_GROUP)))
        this.commit();
      else this.timer = setTimeout(() => this.commit(), COMMIT_PAUSE_MS);
    });
  };

  private makeRoom(): boolean {
    const { maxPackets } = this.state.settings.mix;
    const hasRoom = (): boolean => this.queue.size + this.opening + this.arrivals.length < maxPackets;
    if (hasRoom()) return true;
    const cause = 'the queue was full of packets for neighbours that are down. Consider a larger MaxPackets.';
    noteDiscarded(this.state, this.queue.evict(maxPackets), cause);
    return hasRoom();
  }

  private async open(packet: Buffer): Promise<Arrival['opened']> {
    this.opening++;
    try {
      for (const { id, key } of this.keys.inOrderOfUse(this.state.clock())) {
        const plain = await rsaDecryptInBackground(key, packet.subarray(0, RSA_SIZE));
        if (plain) return unlessDamaged(() => ({ keyId: id, result: finishHop(packet, plain) }));
      }
      return undefined;
    } finally {
      this.opening--;
    }
  }

  private commit(): void {
    const { store, statistics, log, signal } = this.state;
    const arrivals = this.arrivals.splice(0);
    let stored = false;
    try {
      signal.throwIfAborted();
      const outcomes = store.transaction(() => arrivals.map(({ opened }) => this.store(opened)));
      for (const outcome of outcomes) this.count(outcome);
      stored = true;
    } catch (error) {
      statistics.count('rejected', arrivals.length);
      if (!signal.aborted) log.failure(error);
    }
    for (const { answer } of arrivals) answer(stored);
    if (arrivals.length >= COMMIT_GROUP) collectYoung();
  }

  private count(outcome: Outcome): void {
    const { statistics, log } = this.state;
    statistics.count(outcome === 'unwanted' ? 'invalid' : outcome);
    if (outcome === 'invalid')
      log.warnHourly(
        'Packets were discarded that no key opens: junk, or mail for a key that is lost or erased.',
      );
    if (outcome === 'unwanted')
      log.warnHourly('Packets were discarded that ask to be relayed, as [Outgoing/MMTP] is not enabled.');
  }

  private store(opened: Arrival['opened']): Outcome {
    const { store, settings } = this.state;
    if (!opened) return 'invalid';
    const { keyId, result } = opened;
    if (store.run('INSERT OR IGNORE INTO replays VALUES (?, ?)', keyId, result.replayHash) === 0)
      return 'replayed';
    if (result.kind === 'relay' && !settings.outgoing.enabled) return 'unwanted';
    if (result.kind === 'drop') new Loops(this.state).noteDropped(result.info);
    if (result.kind === 'relay') this.queue.add(result.next, result.packet);
    if (result.kind === 'exit') {
      const { type, info } = result.routing;
      this.queue.add({ type, info: info.toString('latin1') }, result.payload);
    }
    return 'received';
  }
}
