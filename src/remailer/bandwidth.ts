import { setTimeout as sleep } from 'node:timers/promises';
import { FRAME_SIZE } from '../type3/mmtp.js';
import type { State } from './state.js';

/** Returns a wait to take for each packet, which holds all traffic together to `MaxBandwidth`. */
export function pacer(state: State): () => Promise<void> {
  let freeAt = 0;
  return async () => {
    const { bandwidth } = state.settings;
    if (bandwidth === undefined) return;
    const start = Math.max(freeAt, performance.now());
    freeAt = start + (1000 * FRAME_SIZE) / bandwidth;
    await sleep(start - performance.now(), undefined, { signal: state.signal });
  };
}
