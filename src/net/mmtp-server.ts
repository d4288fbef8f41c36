import type { KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { createSecureContext, TLSSocket, type SecureContext } from 'node:tls';
import { DAY, midnightBefore, type Clock } from '../base/time.js';
import type { AccessRule } from '../config/access-rules.js';
import { issueChain } from '../crypto/certificates.js';
import { generateRsaKey } from '../crypto/rsa.js';
import { decodeFrame, encodeAnswer, FRAME_SIZE, GREETING, offersOurVersion } from '../type3/mmtp.js';
import { mayAccept } from './address-policy.js';
import { listen } from './dial.js';
import { Link, tlsOptions } from './link.js';

/** The packets of one connection that may await their answer. */
const WINDOW = 64;

export interface ListenerPolicy {
  nickname: string;
  legacyTls: boolean;
  rules: AccessRule[];
  maxConnections: number;
  maxConnectionsPerAddress: number;
  handshakeTimeout: number;
  idleTimeout: number;
}

export interface MmtpServerOptions {
  identityKey: KeyObject;
  clock: Clock;
  policy: () => ListenerPolicy;
  /** Resolves to true once the packet is on disk, or to false where the sender should try later. */
  accept: (packet: Buffer) => Promise<boolean>;
  pace?: () => Promise<void>;
}

/** One IPv6 subscriber has a whole /64, so that counts as one address. */
function subscriberOf(address: string): string {
  if (address.includes('.')) return address.replace(/^::ffff:/, '');
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  return [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail].slice(0, 4).join(':');
}

export class MmtpServer {
  private readonly server = createServer({ noDelay: true, allowHalfOpen: true }, (socket) =>
    this.admit(socket),
  );
  private readonly connections = new Map<Socket, string>();
  private credentials: { context: SecureContext; day: number; legacyTls: boolean } | undefined;

  constructor(private readonly options: MmtpServerOptions) {}

  async listen(host: string | undefined, port: number): Promise<void> {
    await this.renew();
    await listen(this.server, host, port);
  }

  /** Makes a new link key and certificate once a day. The dates leave a day for clocks that are off. */
  async renew(): Promise<void> {
    const { identityKey, clock, policy } = this.options;
    const { nickname, legacyTls } = policy();
    const day = midnightBefore(clock());
    if (this.credentials?.day === day && this.credentials.legacyTls === legacyTls) return;
    const linkKey = await generateRsaKey();
    const context = createSecureContext({
      ...tlsOptions(legacyTls),
      key: linkKey.export({ type: 'pkcs8', format: 'pem' }),
      cert: issueChain({ nickname, identityKey, linkKey, notBefore: day - DAY, notAfter: day + 2 * DAY }),
      dhparam: 'auto',
    });
    this.credentials = { context, day, legacyTls };
  }

  async close(): Promise<void> {
    if (!this.server.listening) return;
    const closed = once(this.server.close(), 'close');
    for (const socket of this.connections.keys()) socket.destroy();
    await closed;
  }

  private admit(plain: Socket): void {
    const policy = this.options.policy();
    const address = plain.remoteAddress;
    const subscriber = subscriberOf(address ?? '');
    const theirs = [...this.connections.values()].filter((other) => other === subscriber).length;
    const hasRoom = this.connections.size < policy.maxConnections && theirs < policy.maxConnectionsPerAddress;
    if (address === undefined || !hasRoom || !mayAccept(policy.rules, address)) {
      plain.destroy();
      return;
    }
    const socket = new TLSSocket(plain, { isServer: true, secureContext: this.credentials?.context });
    this.connections.set(socket, subscriber);
    socket.on('close', () => this.connections.delete(socket));
    this.converse(socket, policy).then(
      () => socket.destroySoon(),
      () => socket.destroy(),
    );
  }

  private async converse(socket: TLSSocket, policy: ListenerPolicy): Promise<void> {
    const link = new Link(socket);
    link.expectWithin(policy.handshakeTimeout);
    if (!offersOurVersion(await link.readLine())) return;
    socket.write(GREETING);
    const answers: Promise<unknown>[] = [];
    const closed = new Promise((resolve) => socket.once('close', resolve));
    for (;;) {
      link.expectWithin(policy.idleTimeout);
      const frame = await link.read(FRAME_SIZE);
      if (!frame) break;
      const { verb, packet } = decodeFrame(frame);
      const written = Promise.all([this.answer(verb, packet), answers.at(-1)]).then(([answer]) => {
        // The answers to one commit leave together.
        if (socket.writableCorked === 0) {
          socket.cork();
          process.nextTick(() => socket.uncork());
        }
        socket.write(answer);
      });
      answers.push(written);
      if (answers.length >= WINDOW) await answers.shift();
      // A peer that does not read its answers gets no further.
      if (socket.writableNeedDrain) await Promise.race([once(socket, 'drain'), closed]);
      await this.options.pace?.();
    }
    await answers.at(-1);
  }

  private async answer(verb: 'SEND' | 'JUNK', packet: Buffer): Promise<Buffer> {
    if (verb === 'JUNK') return encodeAnswer('RECEIVED JUNK', packet);
    const stored = await this.options.accept(packet).catch(() => false);
    return encodeAnswer(stored ? 'RECEIVED' : 'REJECTED', packet);
  }
}
