import { isPlainAddress } from '../../base/mailbox.js';
import { eachLine, readBlacklist } from '../../config/list-files.js';
import type { RemailerSettings } from '../../config/remailer-settings.js';

/** The addresses of MBOX names, by name in lower case. */
export function readAddressFile(path: string): Map<string, string> {
  const addresses = new Map<string, string>();
  eachLine(path, (line, refuse) => {
    const [, name = '', address = ''] = /^([^\s:=]+)\s*[:=]\s*(\S+)$/.exec(line) ?? [];
    if (!isPlainAddress(address)) refuse('Write a name and its address, such as "fred: fred@example.org".');
    addresses.set(name.toLowerCase(), address);
  });
  return addresses;
}

/** Fails where a list that the settings name has a mistake. */
export function checkLists({ smtp, mbox, gateways, blacklistFile }: RemailerSettings): void {
  if (blacklistFile !== undefined && (smtp || gateways.length > 0)) readBlacklist(blacklistFile);
  if (mbox?.listFile !== undefined) readAddressFile(mbox.listFile);
}
