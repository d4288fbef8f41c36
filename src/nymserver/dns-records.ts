import { pieces } from '../base/collections.js';
import type { NymServerSettings } from '../config/nymserver-settings.js';
import { dkimRecordOf } from '../mail/dkim.js';
import { dkimKeyOf, type Keys } from './keys.js';

export interface DnsRecord {
  purpose: 'MX' | 'SPF' | 'DKIM' | 'DMARC';
  name: string;
  value: string;
}

const MAX_STRING = 255;

/** What the operator puts into the domain's zone. */
export function recordsOf(settings: NymServerSettings, keys: Keys): DnsRecord[] {
  const { domain, incoming, outgoing } = settings;
  return [
    { purpose: 'MX', name: domain, value: incoming.hostname },
    { purpose: 'SPF', name: domain, value: 'v=spf1 mx -all' },
    {
      purpose: 'DKIM',
      name: `${outgoing.selector}._domainkey.${domain}`,
      value: dkimRecordOf(dkimKeyOf(settings, keys)),
    },
    // Mailing lists change a mail and so break its signature. Under a stricter policy their members would not get it.
    { purpose: 'DMARC', name: `_dmarc.${domain}`, value: 'v=DMARC1; p=none' },
  ];
}

/** As a line of a zone file. */
export function zoneLine({ purpose, name, value }: DnsRecord): string {
  if (purpose === 'MX') return `${name}. IN MX 10 ${value}.`;
  const strings = pieces(Buffer.from(value), MAX_STRING).map((piece) => `"${piece.toString()}"`);
  return `${name}. IN TXT ${strings.join(' ')}`;
}
