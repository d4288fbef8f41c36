import { once } from 'node:events';
import { connect } from 'node:net';
import { fail } from '../base/errors.js';
import { isLoopback } from '../base/hosts.js';
import { KNOWN_HOSTS } from '../base/package.js';
import { MIB, printable } from '../base/text.js';
import { timerDelay } from '../base/time.js';
import { readNamedFile } from '../storage/files.js';
import { decodeText } from './settings-file.js';
import { fileOrUrl, socksProxy } from './values.js';

const TOR_PATIENCE = 2;

export interface KnownHosts {
  /** Where Tor usually listens. */
  tor: string[];
  pingers: { networks: string[]; url: string; lastSeen: string }[];
  relays: { server: string; lastSeen: string }[];
}

const isText = (value: unknown): boolean => typeof value === 'string' && printable(value) === value;

export function knownHosts(path = KNOWN_HOSTS): KnownHosts {
  const text = decodeText(readNamedFile(path, MIB));
  try {
    const { tor = [], pingers = [], relays = [] } = JSON.parse(text) as Partial<KnownHosts>;
    const texts = [
      ...tor,
      ...pingers.flatMap((one) => [...one.networks, one.url, one.lastSeen]),
      ...relays.flatMap((one) => [one.server, one.lastSeen]),
    ];
    if (texts.every(isText)) return { tor, pingers, relays };
  } catch {
    // Reported below.
  }
  return fail('bad-parameter', `${path} is no list of hosts. Write it like ${KNOWN_HOSTS}.`);
}

/** Says hello as a SOCKS5 client does, and asks for no connection. */
async function speaksSocks(place: string): Promise<boolean> {
  const proxy = socksProxy(place, '');
  if (!isLoopback(proxy.host)) return false;
  const socket = connect(proxy).on('error', () => socket.destroy());
  try {
    socket.write(Buffer.from([5, 1, 2]));
    const signal = AbortSignal.timeout(timerDelay(TOR_PATIENCE));
    const [answer] = (await once(socket, 'data', { signal })) as [Buffer];
    return answer[0] === 5;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

export async function findTor({ tor }: KnownHosts): Promise<string | undefined> {
  for (const place of tor) if (await speaksSocks(place)) return place;
  return undefined;
}

/** The lists of the pinger at `base`, which is their folder or one of them. */
export function listsAt(
  base: string,
  files: { keyring: string; statistics: string },
): { keyring: URL; statistics: URL } {
  const given = fileOrUrl(base, process.cwd());
  const folder = /\.(mix|txt|asc)$/.test(given.pathname) ? given : new URL(given.href.replace(/\/?$/, '/'));
  return { keyring: new URL(files.keyring, folder), statistics: new URL(files.statistics, folder) };
}
