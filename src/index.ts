export { KeyringNeeded, MixminionError, SetupNeeded, type Reason } from './base/errors.js';
export { Client } from './client/client.js';
export { MAX_INPUT_SIZE } from './client/call/read-input.js';
export type * from './client/api/index.js';
export { NETWORK_CHOICES } from './config/network-names.js';
export type { Scrubbed } from './scrub/scrub.js';
