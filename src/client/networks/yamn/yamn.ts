import { CHUNK_SIZE, MAX_COPIES } from '../../../yamn/sizes.js';
import { mailedNetwork } from '../mailed/network.js';
import { YAMN } from '../mailed/section.js';

export const yamn = mailedNetwork(
  {
    name: 'yamn',
    title: 'YAMN',
    about:
      "Public, with the latest signs of life and modern cryptography. It carries mail of up to 17 KiB; and a nym's mail, or an encrypted letter, of up to 512 KiB.",
    standing: 'first choice',
    abilities: {
      replyBlocks: 'none',
      posting: 'gateway',
      needsParts: true,
      takesLatency: false,
      copies: MAX_COPIES,
      maxSize: CHUNK_SIZE,
    },
  },
  YAMN,
  async () => ({ ...(await import('./lists.js')), ...(await import('./planner.js')) }),
);
