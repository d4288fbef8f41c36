import { isIP } from 'node:net';
import { ipFamilyOf, isPublicAddress } from '../base/hosts.js';
import type { AccessRule } from '../config/access-rules.js';

function covers(rule: AccessRule, address: string): boolean {
  return rule.addresses?.check(address, ipFamilyOf(address)) ?? true;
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
  const isPublic = isIP(target) === 0 ? !isLocalName(target) : isPublicAddress(target);
  const applies = (rule: AccessRule): boolean =>
    port >= rule.ports[0] &&
    port <= rule.ports[1] &&
    covers(rule, target) &&
    (isPublic || !rule.allow || rule.addresses !== undefined);
  return rules.find(applies)?.allow ?? isPublic;
}
