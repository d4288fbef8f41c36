import type { BlockList } from 'node:net';

// Loading `node:net`, and the first use of its pattern for IPv6, would each cost a short command a tenth of its time.
const net = (): typeof import('node:net') => process.getBuiltinModule('node:net');

export const isIpAddress = (host: string): boolean =>
  host.includes(':') ? net().isIPv6(host) : /^\d/.test(host) && net().isIPv4(host);

export function ipFamilyOf(address: string): 'ipv4' | 'ipv6' {
  return net().isIPv4(address) ? 'ipv4' : 'ipv6';
}

function rangesOf(...ranges: string[]): (host: string) => boolean {
  let list: BlockList | undefined;
  const build = (): BlockList => {
    const built = new (net().BlockList)();
    for (const [address = '', prefix] of ranges.map((range) => range.split('/')))
      built.addSubnet(address, Number(prefix), ipFamilyOf(address));
    return built;
  };
  return (host) => isIpAddress(host) && (list ??= build()).check(host, ipFamilyOf(host));
}

const isLoopbackAddress = rangesOf('127.0.0.0/8', '::1/128');

const isReservedAddress = rangesOf(
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12'],
  ...['192.0.0.0/24', '192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3'],
  // The last four wrap an IPv4 address, which may be private. IPv4-mapped addresses match the ranges above.
  ...['fc00::/7', 'fe80::/9', 'ff00::/8', '::/96', '64:ff9b::/32', '2002::/16', '2001::/32'],
);

export const isPublicAddress = (host: string): boolean => isIpAddress(host) && !isReservedAddress(host);

export const isLoopback = (host: string): boolean =>
  /^(localhost\.?|127\.0\.0\.1)$/i.test(host) || isLoopbackAddress(host);

export const isOnion = (host: string): boolean => /(^|\.)onion\.*$/i.test(host);

/** As in a URL, where an IPv6 address stands in brackets. */
export const hostAndPort = ({ host, port }: { host: string; port: number }): string =>
  `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** The /16 or the /32 of a public address, such as `203.0.0.0/16`. Anything else has none. */
export function addressBlockOf(host: string): string | undefined {
  if (!isPublicAddress(host) || host.includes('%')) return undefined;
  if (ipFamilyOf(host) === 'ipv4') return `${host.split('.').slice(0, 2).join('.')}.0.0/16`;
  const shortest = new URL(`http://[${host}]`).hostname.slice(1, -1);
  const mapped = parseInt(/^::ffff:(\w+):\w+$/.exec(shortest)?.[1] ?? '', 16);
  if (!Number.isNaN(mapped)) return `${mapped >> 8}.${mapped & 0xff}.0.0/16`;
  const groups = (shortest.split('::')[0] ?? '').split(':').filter(Boolean);
  return `${groups[0] ?? 0}:${groups[1] ?? 0}::/32`;
}

/** Whether what is sent to `host` stays on this machine, or leaves it only inside Tor's encryption. */
export function crossesNoWire(host: string, proxy: { host: string } | undefined): boolean {
  return proxy ? isLoopback(proxy.host) && (isOnion(host) || isLoopback(host)) : isLoopback(host);
}
