import type { MailedNetwork } from '../../../config/network-names.js';
import type { Format } from './format.js';

const MODULES: Record<MailedNetwork, () => Promise<{ format: Format }>> = {
  mixmaster: () => import('./mixmaster.js'),
  yamn: () => import('./yamn.js'),
  cypherpunk: () => import('./cypherpunk.js'),
};

/** A network's code is loaded once its gateway is used. */
export const formatOf = async (network: MailedNetwork): Promise<Format> => (await MODULES[network]()).format;
