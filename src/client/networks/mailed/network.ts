import { fail, present } from '../../../base/errors.js';
import { MAILED_NETWORKS, type MailedNetwork } from '../../../config/network-names.js';
import type { ListedKey } from '../../../paths/agreement.js';
import type { SendRequest, ServerInfo } from '../../api/index.js';
import { Context } from '../../call/context.js';
import { bodyOfDraft, makeDraft, withTrialAddress, type Draft } from '../../message/draft.js';
import type { Parcel } from '../../message/plan.js';
import { COMMON_FEATURES } from '../features.js';
import type { NetworkAbilities, RemailerNetwork } from '../network.js';
import { checkedRoute, handIn, tryRoute, type Wrapping } from './hand-in.js';
import { PingerLists } from './lists.js';
import { mailedLacks, type Section } from './section.js';

/** The part of a mailed network that loads when it is first needed. */
export interface MailedCode<Key extends ListedKey = ListedKey> {
  lists: Pick<PingerLists<Key>, 'current' | 'heldCount' | 'tryPinger'>;
  describe(context: Context, features: string[] | undefined): Promise<ServerInfo[]>;
  plan: (context: Context, request: SendRequest, draft: Draft) => Promise<Parcel[]>;
  wrap: Wrapping;
}

/** What all networks that travel by mail have in common. */
const COMMON = { answers: 'newsgroup', deliversVerbatim: true, randomHop: '*' } as const;

interface Particulars extends Pick<RemailerNetwork, 'title' | 'about' | 'standing' | 'reusableBlocks'> {
  name: MailedNetwork;
  abilities: Omit<NetworkAbilities, keyof typeof COMMON>;
}

export function mailedNetwork(
  particulars: Particulars,
  section: Section,
  load: () => Promise<MailedCode>,
): RemailerNetwork {
  return {
    ...particulars,
    abilities: { ...COMMON, ...particulars.abilities },
    listing: {
      by: 'pingers',
      section,
      files: MAILED_NETWORKS[particulars.name].files,
      tryPinger: async (...given) => (await load()).lists.tryPinger(...given),
      async tryRoute(context) {
        const { lists, wrap } = await load();
        const first =
          (await lists.current(context)).keys[0] ?? fail('no-path', 'The pingers agree on no remailer');
        await tryRoute(section, wrap, context, first.address);
      },
    },
    isConfigured: (settings) => section.of(settings) !== undefined,
    lacks: (settings) => mailedLacks(section, settings),

    remailers: async (...given) => (await load()).describe(...given),
    features: () => Promise.resolve([...COMMON_FEATURES, 'address']),
    heldCount: async (context) => (await load()).lists.heldCount(context),
    update: async (context) => (await (await load()).lists.current(context, true)).keys.length,

    plan: async (context, request, draft) => ({
      parcels: await (await load()).plan(context, request, draft),
      body: bodyOfDraft(draft),
    }),
    async describePath(context, query) {
      const request = withTrialAddress({ ...query, copies: 1, body: '' });
      const [parcel] = await (await load()).plan(context, request, await makeDraft(context, request));
      return present(parcel?.route?.());
    },

    checkRoute: ({ settings }) => void checkedRoute(section, settings),
    deliver: async (...given) => handIn(section, (await load()).wrap, ...given),
  };
}
