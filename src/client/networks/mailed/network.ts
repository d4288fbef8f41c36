import { present } from '../../../base/errors.js';
import type { ListedKey } from '../../../paths/agreement.js';
import { Context } from '../../context.js';
import { isAddressed, makeDraft, type Draft } from '../../sending/draft.js';
import { packetsIn, type Plan } from '../../sending/plan.js';
import type { SendRequest, ServerInfo } from '../../types.js';
import { COMMON_FEATURES } from '../features.js';
import type { RemailerNetwork } from '../network.js';
import { checkedRoute, handIn, tryRoute, type Wrapping } from './hand-in.js';
import { PingerLists } from './lists.js';
import { mailedLacks, refuseReplyBlocks, type Section } from './section.js';

/** The part of a mailed network that loads when it is first needed. */
export interface MailedCode<Key extends ListedKey = ListedKey> {
  lists: Pick<PingerLists<Key>, 'current' | 'heldCount' | 'tryPinger'>;
  describe(context: Context, features: string[] | undefined): Promise<ServerInfo[]>;
  plan: (context: Context, request: SendRequest, draft: Draft, isRehearsal: boolean) => Promise<Plan>;
  wrap: Wrapping;
}

/** It answers some questions by planning a message that is never sent. */
async function planTrial({ plan }: MailedCode, context: Context, request: SendRequest): Promise<Plan> {
  const addressed = isAddressed(request) ? request : { ...request, to: 'nobody@example.org' };
  return plan(context, addressed, await makeDraft(context, addressed), true);
}

export function mailedNetwork(
  traits: Pick<RemailerNetwork, 'name' | 'title' | 'about' | 'isFirstChoice' | 'abilities'>,
  section: Section,
  load: () => Promise<MailedCode>,
  files = { keyring: 'pubring.mix', statistics: 'mlist2.txt' },
): RemailerNetwork {
  return {
    ...traits,
    mailed: {
      section,
      files,
      tryPinger: async (...given) => (await load()).lists.tryPinger(...given),
      tryRoute: (context) => tryRoute(section, context),
    },
    isConfigured: (settings) => section.of(settings) !== undefined,
    lacks: (settings) => mailedLacks(section, settings),

    remailers: async (...given) => (await load()).describe(...given),
    features: () => Promise.resolve([...COMMON_FEATURES, 'address']),
    heldCount: async (context) => (await load()).lists.heldCount(context),
    update: async (context) => (await (await load()).lists.current(context, true)).keys.length,

    plan: async (...given) => (await load()).plan(...given),
    async describePath(context, query) {
      const { parcels } = await planTrial(await load(), context, { ...query, copies: 1, body: '' });
      return present(parcels[0]?.route?.());
    },
    countPackets: async (context, request) => packetsIn(await planTrial(await load(), context, request)),
    makeReplyBlocks: () => refuseReplyBlocks(traits.title),

    checkRoute: ({ settings }) => void checkedRoute(section, settings),
    deliver: async (...given) => handIn(section, (await load()).wrap, ...given),
  };
}
