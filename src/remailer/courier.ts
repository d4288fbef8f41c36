import { networkInterfaces } from 'node:os';
import { plural } from '../base/text.js';
import { mayDial } from '../net/address-policy.js';
import { causeOf } from '../net/causes.js';
import { ForbiddenAddress } from '../net/dial.js';
import { sendPackets, type Shipment } from '../net/mmtp-client.js';
import type { Peer } from '../type3/routing.js';
import type { Queue, Waiting } from './queue.js';
import { noteDiscarded, type State } from './state.js';

const REMOVAL_GROUP = 64;
/** A neighbour that is silent this long stops counting towards `MaxConnections`, and so delays no other. */
const PATIENCE_MS = 2000;
const MAX_LANES = 512;

export interface Neighbours {
  ownKeyId: string;
  /** Takes a packet whose next hop is this remailer. */
  accept(packet: Buffer): Promise<boolean>;
  offersTls13(peer: Peer): boolean;
  pace: () => Promise<void>;
}

/** Sends mixed packets on. Each next hop, the exit and each mailed network has a lane that runs apart from the others. */
export class Courier {
  private readonly lanes = new Map<string, { done: Promise<void>; lastHeard: number }>();
  private nudge: NodeJS.Timeout | undefined;

  constructor(
    private readonly state: State,
    private readonly queue: Queue,
    /** The lanes that need no connection to a neighbour, with what empties each. */
    private readonly ownLanes: Map<string, (waiting: Waiting[]) => Promise<void>>,
    private readonly neighbours: Neighbours,
  ) {}

  /** Starts every lane that has packets due. */
  readonly dispatch = (): void => {
    const { clock, signal, log } = this.state;
    clearTimeout(this.nudge);
    this.nudge = undefined;
    if (signal.aborted) return;
    try {
      for (const lane of this.queue.dueLanes(clock())) {
        if (this.lanes.has(lane)) continue;
        if (this.ownLanes.has(lane) || this.hasRoom()) this.start(lane);
        else this.nudge ??= setTimeout(this.dispatch, PATIENCE_MS / 2);
      }
    } catch (error) {
      log.failure(error);
    }
  };

  async idle(): Promise<void> {
    while (this.lanes.size > 0) await Promise.all([...this.lanes.values()].map(({ done }) => done));
    if (this.state.signal.aborted) clearTimeout(this.nudge);
  }

  private hasRoom(): boolean {
    const active = [...this.lanes].filter(
      ([name, { lastHeard }]) => !this.ownLanes.has(name) && lastHeard > Date.now() - PATIENCE_MS,
    );
    return active.length < this.state.settings.outgoing.maxConnections && this.lanes.size < MAX_LANES;
  }

  private start(lane: string): void {
    const waiting = this.queue.waiting(lane);
    const work = this.ownLanes.get(lane)?.(waiting) ?? this.relay(lane, waiting);
    const done = work.finally(() => this.lanes.delete(lane)).then(this.dispatch, this.state.log.failure);
    this.lanes.set(lane, { done, lastHeard: Date.now() });
  }

  /** Packets not yet due go along, so that a neighbour that is back gets them all at once. */
  private async relay(lane: string, waiting: Waiting[]): Promise<void> {
    const { clock, statistics, log, signal } = this.state;
    const started = clock();
    const peer = JSON.parse(lane) as Peer;
    const left = new Set(waiting);
    const acknowledged: number[] = [];
    let isForbidden = false;
    try {
      await this.ship(peer, {
        items: waiting,
        load: ({ id }) => this.queue.content(id),
        answered: (item, accepted) => {
          const running = this.lanes.get(lane);
          if (running) running.lastHeard = Date.now();
          if (!accepted) return;
          left.delete(item);
          acknowledged.push(item.id);
          if (acknowledged.length >= REMOVAL_GROUP) this.queue.remove(acknowledged.splice(0));
        },
      });
    } catch (error) {
      isForbidden = error instanceof ForbiddenAddress;
      log.debug(`${plural(left.size, 'packet')} for ${peer.host}:${peer.port} not sent: ${causeOf(error)}`);
    }
    this.queue.remove(acknowledged);
    statistics.count('relayed', waiting.length - left.size);
    if (signal.aborted) return;

    const failed = [...left].filter(({ due }) => due <= started);
    const retries = isForbidden ? [] : this.state.settings.outgoing.retry;
    const discarded = this.queue.postpone(failed, retries, clock());
    const cause = isForbidden
      ? 'its next hop has an address that [Outgoing/MMTP] does not allow.'
      : 'its next hop did not take it before the retries ended.';
    noteDiscarded(this.state, discarded, cause);
    statistics.count('retried', failed.length - discarded);
  }

  private async ship(peer: Peer, shipment: Shipment<Waiting>): Promise<void> {
    const { settings, clock, signal } = this.state;
    const { neighbours } = this;
    if (peer.keyId === neighbours.ownKeyId) {
      for (const item of shipment.items) {
        const packet = shipment.load(item);
        if (packet && !signal.aborted) shipment.answered(item, await neighbours.accept(packet));
      }
      return;
    }
    if (peer.host === settings.incoming.host && peer.port === settings.incoming.port)
      throw new ForbiddenAddress();
    await sendPackets(peer, shipment, {
      proxy: settings.outgoing.proxy,
      timeout: settings.timeout,
      clock,
      signal,
      pace: neighbours.pace,
      requireTls13: !settings.incoming.legacyTls || neighbours.offersTls13(peer),
      permits: (address, port) =>
        mayDial(settings.outgoing.rules, address, port) && !this.isOwnSocket(address, port),
    });
  }

  private isOwnSocket(address: string, port: number): boolean {
    const { listenHost = '::', listenPort } = this.state.settings.incoming;
    if (port !== listenPort) return false;
    if (!['::', '0.0.0.0'].includes(listenHost)) return address === listenHost;
    return Object.values(networkInterfaces()).some((own) => own?.some((one) => one.address === address));
  }
}
