import { stockDeflate } from '../../base/deflate.js';

export const compress = (message: Uint8Array): Buffer => stockDeflate(message, 9);
