import { fail, present } from '../../base/errors.js';
import { HOUR } from '../../base/time.js';
import { ClockWatch, MAX_STEP } from '../../storage/clock-watch.js';
import {
  checkFragment,
  completeness,
  decodeExitPrefix,
  packetCount,
  reassemble,
} from '../../type3/packet/fragments.js';
import { decodePayload } from '../../type3/packet/payload.js';
import { MAX_MESSAGE_SIZE, SHARE_SIZE } from '../../type3/sizes.js';
import { maxFragmentsOf } from '../keys.js';
import type { Queue } from '../queue.js';
import { noteDiscarded, type State } from '../state.js';

interface Assembly {
  name: string;
  started: number;
  done: number;
}

/** Gathers the fragments of messages that this exit is to deliver whole. */
export class Reassembly {
  constructor(
    private readonly state: State,
    private readonly queue: Queue,
    private readonly watch: ClockWatch,
  ) {}

  /** Moves a queued fragment here. The one that completes a message puts that into the queue. */
  take(id: number, payload: Buffer): void {
    const { store, settings } = this.state;
    const fragment = decodePayload(payload);
    if (fragment?.kind !== 'fragment') fail('damaged', 'The payload is no fragment.');
    checkFragment(fragment, MAX_MESSAGE_SIZE);
    if (packetCount(fragment.size) > maxFragmentsOf(settings))
      fail('too-large', 'The message has too many fragments.');
    const name = `${fragment.messageId.toString('hex')} ${fragment.size}`;
    store.transaction(() => {
      if (this.keep(name, fragment.index, id)) this.finishIfComplete(name, fragment.size);
    });
  }

  /** Moves a queued part of a mailed network's message here. Returns all `total` parts, in order, with the last. */
  gather(name: string, number: number, total: number, id: number): Buffer[] | undefined {
    const { store } = this.state;
    return store.transaction(() => {
      if (!this.keep(name, number, id) || this.countOf(name) < total) return undefined;
      const ids = store.column<number>('SELECT id FROM fragments WHERE name = ? ORDER BY number', name);
      const contents = ids.map((part) => present(this.queue.content(part)));
      this.close(name);
      return contents;
    });
  }

  /** Fragments do not age while this exit is down, and none has come in the future. */
  allowFor(downtime: number): void {
    const { store, clock } = this.state;
    if (this.watch.isBehind) return;
    const hour = Math.ceil(clock() / HOUR) * HOUR;
    const shift = Math.floor(downtime / HOUR) * HOUR;
    if (shift > 0 || store.get('SELECT 1 FROM assemblies WHERE started > ?', hour))
      store.run('UPDATE assemblies SET started = min(started + ?, ?)', shift, hour);
  }

  /** Gives up messages that are too old, and the oldest while too many fragments wait. */
  prune(): void {
    const { store, settings, clock } = this.state;
    const { maxAge, maxPending } = settings.parts;
    let pending = store.count('SELECT count(*) AS n FROM fragments');
    const oldestFirst =
      'SELECT name, started, done FROM assemblies WHERE started < ? OR (? AND NOT done) ORDER BY started';
    const cutoff = Math.min(clock(), this.watch.trusted + MAX_STEP) - maxAge;
    const doubtful = store.all<Assembly>(oldestFirst, cutoff, Number(pending > maxPending));
    for (const { name, started, done } of doubtful) {
      if (started >= cutoff && pending <= maxPending) break;
      store.transaction(() => {
        pending -= this.erase(name);
        store.run('DELETE FROM assemblies WHERE name = ?', name);
      });
      const cause = 'some of its fragments did not come in time, or too many were waiting.';
      noteDiscarded(this.state, 1 - done, cause);
    }
  }

  private countOf(name: string): number {
    return this.state.store.count('SELECT count(*) AS n FROM fragments WHERE name = ?', name);
  }

  private finishIfComplete(name: string, size: number): void {
    const { store, clock } = this.state;
    if (this.countOf(name) < size / SHARE_SIZE) return;
    const query = 'SELECT number, id FROM fragments WHERE name = ?';
    const rows = store.all<{ number: number; id: number }>(query, name);
    const ids = new Map(rows.map(({ number, id }) => [number, id]));
    const { have, need } = completeness(size, [...ids.keys()]);
    if (have < need) return;
    const data = reassemble(size, (index) => this.queue.content(ids.get(index) ?? -1)?.subarray(-SHARE_SIZE));
    const { type, address, compressed } = decodeExitPrefix(data);
    this.queue.add({ type, info: address, reassembled: true }, compressed, clock());
    this.close(name);
  }

  /** Returns false for a part that is known, which is dropped. */
  private keep(name: string, number: number, id: number): boolean {
    const { store, clock } = this.state;
    store.run('INSERT OR IGNORE INTO assemblies VALUES (?, ?, 0)', name, Math.ceil(clock() / HOUR) * HOUR);
    const isNew =
      store.count('SELECT done AS n FROM assemblies WHERE name = ?', name) === 0 &&
      store.run('INSERT OR IGNORE INTO fragments VALUES (?, ?, ?)', name, number, id) === 1;
    if (isNew) store.run('DELETE FROM queue WHERE id = ?', id);
    else this.queue.remove([id]);
    return isNew;
  }

  private close(name: string): void {
    this.erase(name);
    this.state.store.run('UPDATE assemblies SET done = 1 WHERE name = ?', name);
  }

  private erase(name: string): number {
    const { store } = this.state;
    store.run('DELETE FROM contents WHERE id IN (SELECT id FROM fragments WHERE name = ?)', name);
    return store.run('DELETE FROM fragments WHERE name = ?', name);
  }
}
