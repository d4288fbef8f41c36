import type { Parser } from './settings-file.js';
import * as value from './values.js';
// One line that names an authority: its URL base, `#`, and its fingerprint. A group's line has one for each.

export interface AuthorityAddress {
  /** Without a final slash. */
  url: string;
  fingerprint: string;
}

export const formatInvitation = (authorities: AuthorityAddress[]): string =>
  authorities.map(({ url, fingerprint }) => `${url}/#${fingerprint}`).join(',');

export const directoryUrlOf = ({ url }: Pick<AuthorityAddress, 'url'>): string => `${url}/directory-0.3.gz`;

const EXPECTED = 'an authority\'s line, such as "dir invitation" prints: http://HOST:48080/#FINGERPRINT';

export const baseUrl: Parser<string> = (text, folder) => value.url(text, folder).href.replace(/\/$/, '');

function addressesIn(line: string, expected: string): AuthorityAddress[] {
  return line.split(/[\s,]+/).map((word) => {
    const [, base = '', digits = ''] =
      /^(https?:\/\/[^#?]+)#([\da-f]{40})$/i.exec(word) ?? value.invalid(word, expected);
    return { url: baseUrl(base, ''), fingerprint: digits.toUpperCase() };
  });
}

/** A nym server's line is `nym:`, and then the same for the server and for each of its mirrors. */
const NYM_PREFIX = 'nym:';

/** A nym server. The first URL is its own, and the others are its mirrors'. */
export interface NymServerAddress {
  fingerprint: string;
  /** Without a final slash. */
  urls: string[];
}

export const isNymInvitation = (text: string): boolean => text.trim().toLowerCase().startsWith(NYM_PREFIX);

export const formatNymInvitation = ({ urls, fingerprint }: NymServerAddress): string =>
  NYM_PREFIX + formatInvitation(urls.map((url) => ({ url, fingerprint })));

export function nymInvitation(text: string): NymServerAddress {
  const expected = 'a nym server\'s line, such as "nymserver invite" prints: nym:https://HOST/#FINGERPRINT';
  const places = addressesIn(text.trim().slice(NYM_PREFIX.length), expected);
  const [fingerprint = '', another] = new Set(places.map((place) => place.fingerprint));
  return another === undefined
    ? { fingerprint, urls: places.map(({ url }) => url) }
    : value.invalid(text, expected);
}

export const invitation: Parser<AuthorityAddress[]> = (text) => addressesIn(text.trim(), EXPECTED);
