import { MAX_COPIES } from '../../../config/mailed-settings.js';
import { MAX_PAYLOAD_SIZE } from '../../../type2/sizes.js';
import { plainWrapping } from '../mailed/hand-in.js';
import { mailedNetwork } from '../mailed/network.js';
import { MIXMASTER } from '../mailed/section.js';

export const mixmaster = mailedNetwork(
  {
    name: 'mixmaster',
    title: 'Mixmaster (Type II)',
    about: 'Public and older, with dated cryptography. It carries long mail, and posts to Usenet.',
    abilities: {
      replyBlocks: 'none',
      posting: 'exit',
      takesLatency: false,
      copies: MAX_COPIES,
      maxSize: MAX_PAYLOAD_SIZE,
    },
  },
  MIXMASTER,
  async () => ({ ...(await import('./lists.js')), ...(await import('./planner.js')), wrap: plainWrapping }),
);
