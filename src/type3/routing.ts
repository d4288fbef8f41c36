import { fail } from '../base/errors.js';
import { SHA1_SIZE } from '../crypto/hash.js';
import type { Random } from '../crypto/random.js';
import { TAG_SIZE } from './sizes.js';

export const DEFAULT_PORT = 48099;

export const RoutingType = {
  drop: 0x0000,
  forward: 0x0003,
  swap: 0x0004,
  smtp: 0x0100,
  mbox: 0x0101,
  fragment: 0x0103,
} as const;

/** Where a hop sends the packet next. */
export interface Routing {
  type: number;
  info: Buffer;
}

/** An MMTP server. `keyId` is the hash of its identity key, in lower-case hex. */
export interface Peer {
  host: string;
  port: number;
  keyId: string;
}

export function isHostName(host: string): boolean {
  return /^[a-z0-9:][a-z0-9.:_-]{0,252}$/i.test(host);
}

export function encodePeer(peer: Peer): Buffer {
  const info = Buffer.allocUnsafe(2 + SHA1_SIZE + peer.host.length).fill(0);
  info.writeUInt16BE(peer.port);
  info.write(peer.keyId, 2, SHA1_SIZE, 'hex');
  info.write(peer.host.toLowerCase(), 2 + SHA1_SIZE, 'latin1');
  return info;
}

export function decodePeer(info: Buffer): Peer {
  const host = info.toString('latin1', 2 + SHA1_SIZE).toLowerCase();
  if (!isHostName(host) || info.readUInt16BE(0) === 0) fail('damaged', 'The next hop has no valid address.');
  return { host, port: info.readUInt16BE(0), keyId: info.toString('hex', 2, 2 + SHA1_SIZE) };
}

/** A fresh decoding handle. */
export function randomTag(random: Random): Buffer {
  const tag = random.bytes(TAG_SIZE);
  tag.writeUInt8(tag.readUInt8(0) & 0x7f);
  return tag;
}
