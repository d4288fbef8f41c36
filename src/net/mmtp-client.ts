import { once } from 'node:events';
import { connect, type TLSSocket } from 'node:tls';
import { fail } from '../base/errors.js';
import type { Clock } from '../base/time.js';
import {
  ANSWER_SIZE,
  checkChain,
  encodeAnswer,
  encodeFrame,
  GREETING,
  offersOurVersion,
} from '../type3/mmtp.js';
import type { Peer } from '../type3/routing.js';
import { dial, type DialOptions } from './dial.js';
import { Link, tlsOptions } from './link.js';

/** The packets that may be on their way unanswered. */
const WINDOW = 64;

export interface MmtpOptions extends DialOptions {
  clock: Clock;
  /** Set where the peer's signed descriptor advertises TLS 1.3, so that nobody can force the old protocol. */
  requireTls13: boolean;
  /** Awaited before each packet, to hold the bandwidth down. */
  pace?: () => Promise<void>;
}

/** What to send. Packets are loaded one by one, so any number of them takes little memory. */
export interface Shipment<Item> {
  items: Item[];
  load(item: Item): Buffer | undefined;
  /** Called in order. A packet that was not accepted may be offered again later. */
  answered(item: Item, accepted: boolean): void;
}

async function ship<Item>(
  socket: TLSSocket,
  link: Link,
  shipment: Shipment<Item>,
  options: MmtpOptions,
): Promise<void> {
  const unanswered: { item: Item; packet: Buffer }[] = [];
  const awaitAnswers = async (leave: number): Promise<void> => {
    for (const { item, packet } of unanswered.splice(0, unanswered.length - leave)) {
      link.expectWithin(options.timeout);
      const answer = (await link.read(ANSWER_SIZE)) ?? fail('network', 'it hung up before acknowledging');
      const accepted = answer.equals(encodeAnswer('RECEIVED', packet));
      if (!accepted && !answer.equals(encodeAnswer('REJECTED', packet)))
        fail('network', 'it gave a wrong acknowledgement');
      shipment.answered(item, accepted);
    }
  };
  for (const item of shipment.items) {
    const packet = shipment.load(item);
    if (!packet) continue;
    link.expectWithin(options.timeout);
    await options.pace?.();
    socket.write(encodeFrame('SEND', packet));
    unanswered.push({ item, packet });
    if (unanswered.length >= WINDOW) await awaitAnswers(WINDOW - 1);
  }
  await awaitAnswers(0);
}

/** Connects, checks the peer's identity before writing a byte, and hands over the shipment. */
export async function sendPackets<Item>(
  peer: Peer,
  shipment: Shipment<Item>,
  options: MmtpOptions,
): Promise<void> {
  const plain = await dial(peer, options);
  // No authority signs these certificates; checkChain pins the identity key instead.
  const socket = connect({ socket: plain, rejectUnauthorized: false, ...tlsOptions(!options.requireTls13) });
  const link = new Link(socket);
  const abort = (): void => void socket.destroy(new Error('the transfer was stopped'));
  options.signal?.addEventListener('abort', abort);
  try {
    link.expectWithin(options.timeout);
    await once(socket, 'secureConnect', { signal: options.signal });
    const certificate = socket.getPeerX509Certificate();
    checkChain(certificate, certificate?.issuerCertificate, peer.keyId, options.clock());
    socket.write(GREETING);
    if (!offersOurVersion(await link.readLine())) fail('network', 'it speaks another version of MMTP');
    await ship(socket, link, shipment, options);
    socket.destroySoon();
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    options.signal?.removeEventListener('abort', abort);
  }
}
