import { fail, present } from '../../base/errors.js';
import { quote, suggest } from '../../base/text.js';
import type { ClientSettings } from '../../config/client-settings.js';
import { SMTP_SERVICES, type MailRoute } from '../../config/mail-route.js';
import type { MailedSettings } from '../../config/mailed-settings.js';
import { NNTP_SERVICES } from '../../config/news-settings.js';
import type { Network, NetworkInfo, WantedLogin } from '../api/index.js';
import { wantedLogin } from '../call/passwords.js';
import { cypherpunk } from './cypherpunk/cypherpunk.js';
import { mixmaster } from './mixmaster/mixmaster.js';
import { mixminion } from './mixminion/mixminion.js';
import type { RemailerNetwork } from './network.js';
import { yamn } from './yamn/yamn.js';

const TABLE: Record<Network, RemailerNetwork> = { mixminion, mixmaster, yamn, cypherpunk };

/** In order of preference. */
export const NETWORKS = Object.values(TABLE);

/** The network asked for, or else the one that the settings choose, or else the first that they set up. */
export function chooseNetwork(settings: ClientSettings, asked?: Network): RemailerNetwork {
  const name = asked ?? settings.network;
  if (name === undefined) return NETWORKS.find((one) => one.isConfigured(settings)) ?? mixminion;
  const network =
    NETWORKS.find((one) => one.name === name) ??
    fail('bad-parameter', `There is no network ${quote(name)}. ${suggest(name, Object.keys(TABLE))}`);
  const isUnaskedLastResort = asked === undefined && network.standing === 'last resort';
  if (isUnaskedLastResort && NETWORKS.some((one) => one !== network && one.isConfigured(settings)))
    fail(
      'bad-config',
      `${network.title} is the weakest network, and never the default beside another. Change Default in ${settings.path}, and name it for each message.`,
    );
  return network;
}

/** The first network that has the optional `method`. */
export function networkWith<Method extends keyof RemailerNetwork>(
  method: Method,
): RemailerNetwork & Pick<Required<RemailerNetwork>, Method> {
  return present(NETWORKS.find((one) => method in one)) as Required<RemailerNetwork>;
}

/** The settings of a network whose packets travel as mail, where it is set up. */
export function mailSettingsOf(
  { listing }: RemailerNetwork,
  settings: ClientSettings,
): MailedSettings | undefined {
  return listing.by === 'pingers' ? listing.section.of(settings) : undefined;
}

export const loginOf = (route: MailRoute | undefined): WantedLogin | undefined =>
  route?.kind === 'smtp' ? wantedLogin(route.server, SMTP_SERVICES) : undefined;

export function listNetworks(settings: ClientSettings): NetworkInfo[] {
  const news = settings.news?.source;
  const newsLogin = news?.kind === 'nntp' ? wantedLogin(news.server, NNTP_SERVICES) : undefined;
  return NETWORKS.map((network) => {
    const lacks = network.lacks(settings);
    const { answers, posting, copies, maxSize, randomHop } = network.abilities;
    return {
      name: network.name,
      title: network.title,
      about: network.about,
      default: network === chooseNetwork(settings),
      configured: network.isConfigured(settings),
      setUpFor: lacks.filter(([, advice]) => advice === undefined).map(([use]) => use),
      missing: [...new Set(lacks.flatMap(([, advice]) => advice ?? []))],
      replies: true,
      posts: posting !== 'none',
      copies,
      maxSize,
      randomHop,
      login: loginOf(mailSettingsOf(network, settings)?.route),
      newsLogin: answers === 'newsgroup' ? newsLogin : undefined,
    };
  });
}

export function canSend(network: RemailerNetwork, settings: ClientSettings): boolean {
  return network.lacks(settings).every(([use, advice]) => use === 'replies' || advice === undefined);
}
