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

const authorityAddress: Parser<AuthorityAddress> = (word, folder) => {
  const [, base = '', digits = ''] =
    /^(https?:\/\/[^#?]+)#([\da-f]{40})$/i.exec(word) ?? value.invalid(word, EXPECTED);
  return { url: value.url(base, folder).href.replace(/\/$/, ''), fingerprint: digits.toUpperCase() };
};

export const invitation: Parser<AuthorityAddress[]> = (text, folder) => {
  const words = text.trim().split(/[\s,]+/);
  return words.map((word) => authorityAddress(word, folder));
};
