import { BlockList, isIP } from 'node:net';
import type { AccessRule } from '../config/access-rules.js';

const NOT_PUBLIC = new BlockList();
for (const range of [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12'],
  ...['192.0.0.0/24', '192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3'],
  // The last four wrap an IPv4 address, which may be private. IPv4-mapped addresses match the ranges above.
  ...['fc00::/7', 'fe80::/9', 'ff00::/8', '::/96', '64:ff9b::/32', '2002::/16', '2001::/32'],
]) {
  const [address = '', prefix] = range.split('/');
  NOT_PUBLIC.addSubnet(address, Number(prefix), familyOf(address));
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 4 ? 'ipv4' : 'ipv6';
}

function covers(rule: AccessRule, address: string): boolean {
  return rule.addresses?.check(address, familyOf(address)) ?? true;
}

/** Whether a connection from `address` is taken. The first matching rule decides. */
export function mayAccept(rules: AccessRule[], address: string): boolean {
  return rules.find((rule) => covers(rule, address))?.allow ?? true;
}

/** Names that a proxy's own host would resolve to itself or its neighbours: `localhost`, and numbers in odd notations. */
function isLocalName(name: string): boolean {
  return /(^|\.)(localhost|local|internal|\d+|0x[\da-f]*)\.?$/i.test(name) || !name.includes('.');
}

/**
 * Whether routing info from a stranger may be followed. `target` is a resolved address, or a name where a
 * proxy resolves. An address that is not public needs an Allow rule that names it; `*` is not enough.
 */
export function mayDial(rules: AccessRule[], target: string, port: number): boolean {
  const isPublic = isIP(target) === 0 ? !isLocalName(target) : !NOT_PUBLIC.check(target, familyOf(target));
  const applies = (rule: AccessRule): boolean =>
    port >= rule.ports[0] &&
    port <= rule.ports[1] &&
    covers(rule, target) &&
    (isPublic || !rule.allow || rule.addresses !== undefined);
  return rules.find(applies)?.allow ?? isPublic;
}
