import type { ClientSettings } from '../../../config/client-settings.js';
import { MAX_BODY_SIZE } from '../../../type3/sizes.js';
import type { RemailerNetwork } from '../network.js';

const known = (): Promise<typeof import('./known-remailers.js')> => import('./known-remailers.js');
const planner = (): Promise<typeof import('./planner.js')> => import('./planner.js');
const links = (): Promise<typeof import('./links.js')> => import('./links.js');

function lacks({ directory, surbAddress }: ClientSettings): ReturnType<RemailerNetwork['lacks']> {
  const keys = Object.entries({ ServerURL: directory.urls, Fingerprint: directory.fingerprints });
  const unset = keys.filter(([, values]) => values.length === 0).map(([key]) => key);
  const list = unset.length === 0 ? undefined : `Put ${unset.join(' and ')} under [DirectoryServers].`;
  const address = surbAddress === undefined ? 'For answers, put SURBAddress under [Security].' : undefined;
  return [
    ['list', list],
    ['send', list],
    ['replies', address ?? list],
  ];
}

export const mixminion: RemailerNetwork = {
  name: 'mixminion',
  title: 'Mixminion (Type III)',
  about:
    'The strongest, with answers that come to your mailbox. No public network is left, so you need an invitation from an operator.',
  abilities: {
    replyBlocks: 'single-use',
    answers: 'mailbox',
    posting: 'none',
    deliversVerbatim: false,
    takesLatency: false,
    copies: 1,
    maxSize: MAX_BODY_SIZE,
    randomHop: '?',
  },
  listing: { by: 'directory' },

  isConfigured: ({ directory }) => directory.urls.length > 0,
  lacks,

  remailers: async (context, features) => (await import('./listing.js')).describeRemailers(context, features),
  features: async (context) => (await import('./listing.js')).listFeatures(context),
  heldCount: async (context) => (await known()).heldRoster(context).names().length,
  async update(context) {
    const { updateDirectory, currentRoster } = await known();
    await updateDirectory(context);
    return (await currentRoster(context)).names().length;
  },
  importRemailers: async (context, text) => (await known()).importDescriptors(context, text),
  probe: async (context, nickname) => (await links()).probe(context, nickname),

  plan: async (...given) => new (await planner()).TypeThreePlanner(...given).plan(),
  describePath: async (...given) => (await import('./choose-paths.js')).describePath(...given),
  countPackets: async (context, request) => (await planner()).countPackets(context, request),
  makeReplyBlocks: async (...given) => (await import('./issue-surbs.js')).makeSurbs(...given),

  deliver: async (...given) => (await links()).deliver(...given),

  checkClock: async (context) => (await known()).checkClock(context),
};
