import { fail, present } from '../../../base/errors.js';
import { MAILED_NETWORKS, type MailedNetwork } from '../../../config/network-names.js';
import { bodyOf } from '../../../mail/entity.js';
import type { ListedKey } from '../../../paths/agreement.js';
import type { SendRequest, ServerInfo } from '../../api/index.js';
import { Context } from '../../call/context.js';
import { isAddressed, makeDraft, type Draft } from '../../message/draft.js';
import { packetsIn, type Parcel, type Plan } from '../../message/plan.js';
import { COMMON_FEATURES } from '../features.js';
import type { RemailerNetwork } from '../network.js';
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

/** Reply blocks and nyms turn a draft into others, which the network then plans as it would any. */
async function planWith(
  { plan }: MailedCode,
  context: Context,
  request: SendRequest,
  draft: Draft,
  isDryRun: boolean,
): Promise<Plan> {
  let drafts = [draft];
  if (request.nym !== undefined)
    drafts = await (await import('../../sending/nyms.js')).draftsAsNym(context, request, draft);
  else if (request.attachSurbs || (request.surbs ?? draft.contact) !== undefined)
    drafts = await (
      await import('../../sending/text-blocks.js')
    ).withTextBlocks(context, request, draft, isDryRun);
  const parcels: Parcel[] = [];
  for (const one of drafts) parcels.push(...(await plan(context, request, one)));
  return { parcels, body: draft.content ? bodyOf(draft.content) : Buffer.alloc(0) };
}

/** It answers some questions by planning a message that is never sent. */
async function planTrial(code: MailedCode, context: Context, request: SendRequest): Promise<Plan> {
  const addressed = isAddressed(request) ? request : { ...request, to: 'nobody@example.org' };
  return planWith(code, context, addressed, await makeDraft(context, addressed), true);
}

export function mailedNetwork(
  traits: Pick<RemailerNetwork, 'title' | 'about' | 'isFirstChoice' | 'isLastResort' | 'abilities'> & {
    name: MailedNetwork;
    needsGateway?: true;
  },
  section: Section,
  load: () => Promise<MailedCode>,
): RemailerNetwork {
  return {
    ...traits,
    mailed: {
      section,
      files: MAILED_NETWORKS[traits.name].files,
      needsGateway: traits.needsGateway ?? false,
      tryPinger: async (...given) => (await load()).lists.tryPinger(...given),
      async tryRoute(context) {
        const { lists, wrap } = await load();
        const [first] = (await lists.current(context)).keys;
        await tryRoute(
          section,
          wrap,
          context,
          (first ?? fail('no-path', 'The pingers agree on no remailer')).address,
        );
      },
    },
    isConfigured: (settings) => section.of(settings) !== undefined,
    lacks: (settings) => mailedLacks(section, settings),

    remailers: async (...given) => (await load()).describe(...given),
    features: () => Promise.resolve([...COMMON_FEATURES, 'address']),
    heldCount: async (context) => (await load()).lists.heldCount(context),
    update: async (context) => (await (await load()).lists.current(context, true)).keys.length,

    plan: async (...given) => planWith(await load(), ...given),
    async describePath(context, query) {
      const { parcels } = await planTrial(await load(), context, { ...query, copies: 1, body: '' });
      return present(parcels[0]?.route?.());
    },
    countPackets: async (context, request) => packetsIn(await planTrial(await load(), context, request)),

    checkRoute: ({ settings }) => void checkedRoute(section, settings),
    deliver: async (...given) => handIn(section, (await load()).wrap, ...given),
  };
}
