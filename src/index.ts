export { KeyringNeeded, MixminionError, type Reason } from './base/errors.js';
export type { Generated, ImportRequest } from './client/address-book.js';
export { Client } from './client/client.js';
export type { ServerQuery } from './client/servers.js';
export { MAX_INPUT_SIZE } from './client/source.js';
export type * from './client/types.js';
