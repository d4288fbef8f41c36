import type { Outline } from './record.js';

/** How letters travel in one direction. */
export type LetterRoute =
  | { kind: 'address'; address: string }
  | { kind: 'reply-blocks' }
  | { kind: 'newsgroup' }
  /** Ordinary mail through the server of our nym. Their mail may have had no address to answer. */
  | { kind: 'nym'; nym: string; address: string | undefined };

/** How our letters reach them. */
export function routeOf({ isNym, identity = '', writesByNews, address }: Outline): LetterRoute {
  if (isNym) return { kind: 'nym', nym: identity, address };
  if (writesByNews) return { kind: 'newsgroup' };
  return address === undefined ? { kind: 'reply-blocks' } : { kind: 'address', address };
}

/** How their letters reach us. */
export function returnRouteOf({ isNym, hearsByNews, identity }: Outline): LetterRoute['kind'] {
  if (isNym) return 'nym';
  if (hearsByNews) return 'newsgroup';
  return identity === undefined ? 'address' : 'reply-blocks';
}

/** Whether they know us by a pseudonym alone. */
export const isHidden = (outline: Outline): boolean => returnRouteOf(outline) !== 'address';

export const addressOn = (route: LetterRoute): string | undefined =>
  'address' in route ? route.address : undefined;
