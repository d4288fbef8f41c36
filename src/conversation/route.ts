import type { Outline } from './record.js';

/** How letters travel in one direction. */
export type LetterRoute =
  /** Through remailers. */
  | { kind: 'address'; address: string }
  | { kind: 'own-mail-server'; address: string }
  | { kind: 'reply-blocks' }
  | { kind: 'newsgroup' }
  /** As mail from our nym. Their mail may have had no address to answer. */
  | { kind: 'nym' | 'pgp-nym'; nym: string; address: string | undefined };

/** How our letters reach them. */
export function routeOf(outline: Outline): LetterRoute {
  const { isNym, nym, identity = '', writesByNews, theirNym, isDirect } = outline;
  const address = theirNym ?? outline.address;
  if (isNym) return { kind: 'pgp-nym', nym: identity, address };
  if (writesByNews && theirNym === undefined) return { kind: 'newsgroup' };
  if (nym !== undefined && (address !== undefined || outline.beganAtNym === 'ordinary'))
    return { kind: 'nym', nym, address };
  if (address === undefined) return { kind: 'reply-blocks' };
  return { kind: isDirect ? 'own-mail-server' : 'address', address };
}

/** How their letters reach us. */
export function returnRouteOf({
  isNym,
  nym,
  hearsByNews,
  identity,
}: Outline): Exclude<LetterRoute['kind'], 'own-mail-server'> {
  if (isNym) return 'pgp-nym';
  if (nym !== undefined) return 'nym';
  if (hearsByNews) return 'newsgroup';
  return identity === undefined ? 'address' : 'reply-blocks';
}

/** Whether they know us by a pseudonym alone. */
export const isHidden = (outline: Outline): boolean => returnRouteOf(outline) !== 'address';

export const addressOn = (route: LetterRoute): string | undefined =>
  'address' in route ? route.address : undefined;

/** Whether mail that came to `nym`, or without one to the user's own address, may belong to the conversation. */
export const isReachedAt = (outline: Outline, nym: string | undefined): boolean =>
  nym === undefined ? outline.identity === undefined && !outline.hearsByNews : outline.nym === nym;
