import { MAX_COPIES } from '../../../config/client-settings.js';
import { MAX_PAYLOAD_SIZE } from '../../../type2/sizes.js';
import { COMMON_FEATURES } from '../features.js';
import { checkedRoute, handIn } from '../mailed/hand-in.js';
import { mailedLacks } from '../mailed/section.js';
import type { RemailerNetwork } from '../network.js';
import { MIXMASTER, refuseReplyBlocks } from './terms.js';

const lists = (): Promise<typeof import('./lists.js')> => import('./lists.js');
const planner = (): Promise<typeof import('./planner.js')> => import('./planner.js');

export const mixmaster: RemailerNetwork = {
  name: 'mixmaster',
  title: 'Mixmaster (Type II)',
  abilities: { replies: false, posts: true, copies: MAX_COPIES, maxSize: MAX_PAYLOAD_SIZE, randomHop: '*' },

  isConfigured: (settings) => MIXMASTER.of(settings) !== undefined,
  lacks: (settings) => mailedLacks(MIXMASTER, settings),

  remailers: async (context, features) => (await import('./listing.js')).describeRemailers(context, features),
  features: () => Promise.resolve([...COMMON_FEATURES, 'address']),
  heldCount: async (context) => (await lists()).heldCount(context),
  update: async (context) => (await (await lists()).currentLists(context, true)).keys.length,

  plan: async (context, request, draft) => (await planner()).planTypeTwo(context, request, draft),
  describePath: async (...given) => (await planner()).describePath(...given),
  countPackets: async (context, request) => (await planner()).countPackets(context, request),
  makeReplyBlocks: refuseReplyBlocks,

  checkRoute: ({ settings }) => void checkedRoute(MIXMASTER, settings),
  deliver: (context, hop, shipment) => handIn(MIXMASTER, context, hop, shipment),
};
