import type { AuthoritySettings } from '../../config/authority-settings.js';
import type { AuthorityAddress } from '../../config/invitation.js';

/** The authorities that vote together, this one first. It may be among the peers, so that all can share one line. */
export function groupOf(settings: AuthoritySettings, own: string): AuthorityAddress[] {
  const peers = new Map(settings.peers.map((peer) => [peer.fingerprint, peer]));
  peers.delete(own);
  return [{ url: settings.url, fingerprint: own }, ...peers.values()];
}
