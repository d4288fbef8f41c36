import { BlockList, isIP } from 'node:net';
import { DEFAULT_PORT } from '../type3/routing.js';
import type { Parser, SettingsFile } from './settings-file.js';
import { invalid } from './values.js';

/** One `Allow` or `Deny` line. Without `addresses` it matches every address. */
export interface AccessRule {
  allow: boolean;
  addresses: BlockList | undefined;
  ports: [low: number, high: number];
}

function prefixOfMask(mask: string): number {
  if (isIP(mask) !== 4) return /^\d+$/.test(mask) ? Number(mask) : NaN;
  const bits = mask
    .split('.')
    .map((part) => Number(part).toString(2).padStart(8, '0'))
    .join('');
  return /^1*0*$/.test(bits) ? bits.lastIndexOf('1') + 1 : NaN;
}

function parseRule(allow: boolean): Parser<AccessRule> {
  return (value) => {
    const refuse = (): never => invalid(value, 'a rule such as "*", "10.0.0.0/8" or "192.0.2.7 48099-48110"');
    const [, address = '', mask, low, high] =
      /^([^\s/]+)(?:\/(\S+))?(?:\s+(\d+)(?:-(\d+))?)?$/.exec(value.replace(/\s*([/-])\s*/g, '$1')) ??
      refuse();
    const usual: AccessRule['ports'] = allow ? [DEFAULT_PORT, DEFAULT_PORT] : [0, 0xffff];
    const ports: AccessRule['ports'] = low === undefined ? usual : [Number(low), Number(high ?? low)];
    if (ports[0] > ports[1] || ports[1] > 0xffff)
      invalid(value, 'a rule whose ports run upwards, to at most 65535');
    if (address === '*') return { allow, addresses: undefined, ports };
    const width = isIP(address) === 4 ? 32 : 128;
    const prefix = mask === undefined ? width : prefixOfMask(mask);
    if (isIP(address) === 0 || !(prefix <= width)) refuse();
    const addresses = new BlockList();
    addresses.addSubnet(address, prefix, width === 32 ? 'ipv4' : 'ipv6');
    return { allow, addresses, ports };
  };
}

export function readAccessRules(file: SettingsFile, section: string): AccessRule[] {
  return file.all(section, ['Allow', 'Deny'], (key) => parseRule(key === 'allow'));
}
