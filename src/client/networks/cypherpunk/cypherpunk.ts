import { MIB } from '../../../base/text.js';
import { plainWrapping } from '../mailed/hand-in.js';
import { mailedNetwork } from '../mailed/network.js';
import { CYPHERPUNK } from '../mailed/section.js';

export const cypherpunk = mailedNetwork(
  {
    name: 'cypherpunk',
    title: 'Cypherpunk (Type I)',
    about:
      'Public, the oldest and the weakest. Add it beside another, for reply blocks that anyone can answer through.',
    standing: 'last resort',
    abilities: { replyBlocks: 'reusable', posting: 'exit', takesLatency: true, copies: 1, maxSize: MIB },
    reusableBlocks: () => import('./blocks.js'),
  },
  CYPHERPUNK,
  async () => ({ ...(await import('./lists.js')), ...(await import('./planner.js')), wrap: plainWrapping }),
);
