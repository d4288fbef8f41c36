import { randomBytes } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, type Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf, fail, MixminionError } from '../base/errors.js';
import { isOnion } from '../base/hosts.js';
import { timerDelay } from '../base/time.js';
import type { Endpoint } from '../config/values.js';
import { causeOf } from './causes.js';

export interface DialOptions {
  /** With a SOCKS5 proxy, the proxy also resolves the name, and there is no other way out. */
  proxy: Endpoint | undefined;
  timeout: number;
  signal?: AbortSignal;
  /** Asked about each resolved address; with a proxy, about the name. */
  permits?: (address: string, port: number) => boolean;
}

/** The operator's rules forbid the address, so trying again is pointless. */
export class ForbiddenAddress extends MixminionError {
  constructor() {
    super('network', 'its address is not allowed by the settings');
  }
}

export function deadline(seconds: number, signal?: AbortSignal): { signal: AbortSignal; clear: () => void } {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, timerDelay(seconds));
  signal?.addEventListener('abort', abort);
  if (signal?.aborted) abort();
  const clear = (): void => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  };
  return { signal: controller.signal, clear };
}

/** Opens a socket and runs `prepare` on it, within the time-out. */
async function open(
  target: Endpoint,
  options: DialOptions,
  prepare?: (socket: Socket) => Promise<unknown>,
): Promise<Socket> {
  const limit = deadline(options.timeout, options.signal);
  const socket = connect({ ...target, noDelay: true });
  // An error between two uses of the socket shows at the next use.
  socket.on('error', () => socket.destroy());
  try {
    await once(socket, 'connect', { signal: limit.signal });
    if (prepare)
      await Promise.race([
        prepare(socket),
        once(socket, 'close', { signal: limit.signal }).then(() => fail('network', 'it hung up')),
      ]);
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    limit.clear();
  }
}

/** `socks` lets data flow in the next turn, which would lose a greeting that nobody listens for yet. */
async function holdUntilRead(socket: Socket): Promise<void> {
  const early: Buffer[] = [];
  const collect = (chunk: Buffer): number => early.push(chunk);
  socket.on('data', collect);
  await nextTurn();
  socket.off('data', collect).pause();
  if (early.length > 0) socket.unshift(Buffer.concat(early));
  socket.on('newListener', (event) => event === 'data' && socket.resume());
}

/** The system's resolver cannot be stopped, but nobody has to wait for it. */
async function addressesOf(host: string, { timeout, signal }: DialOptions): Promise<string[]> {
  const limit = deadline(timeout, signal);
  try {
    limit.signal.throwIfAborted();
    const late = once(limit.signal, 'abort').then(() => fail('network', 'its name was not resolved in time'));
    return (await Promise.race([lookup(host, { all: true }), late])).map(({ address }) => address);
  } finally {
    limit.clear();
  }
}

async function dialThroughProxy(
  destination: Endpoint,
  proxy: Endpoint,
  options: DialOptions,
): Promise<Socket> {
  const { SocksClient } = await import('socks');
  // Tor gives each set of credentials its own circuit, so connections are not linked to each other.
  const credential = randomBytes(12).toString('hex');
  const request = {
    proxy: { ...proxy, type: 5, userId: credential, password: credential },
    command: 'connect',
    destination,
    timeout: timerDelay(options.timeout),
  } as const;
  try {
    return await open(proxy, options, async (socket) => {
      await SocksClient.createConnection({ ...request, existing_socket: socket });
      await holdUntilRead(socket);
    });
  } catch (error) {
    const place = `${proxy.host}:${proxy.port}`;
    return fail('network', `the SOCKS proxy ${place} gave no connection (${causeOf(error)})`);
  }
}

/** The only way out: every outgoing connection but one to `http_proxy` is made here. */
export async function dial({ host, port }: Endpoint, options: DialOptions): Promise<Socket> {
  const { proxy, permits = () => true } = options;
  // RFC 7686: a look-up would tell the resolver which hidden service is wanted.
  if (!proxy && isOnion(host)) fail('network', 'it is an onion address, which needs Tor as SocksProxy');
  const addresses = proxy ? [host] : await addressesOf(host, options);
  let failure: unknown = new ForbiddenAddress();
  for (const address of addresses.filter((candidate) => permits(candidate, port))) {
    try {
      return await (proxy
        ? dialThroughProxy({ host, port }, proxy, options)
        : open({ host: address, port }, options));
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

export async function listen(server: Server, host: string | undefined, port: number): Promise<void> {
  try {
    await once(server.listen({ host, port }), 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'another program has that port' : causeOf(error);
    fail(
      'network',
      `Cannot listen on ${host ?? 'all addresses'}, port ${port}: ${cause}. Change the address or port, or stop that program.`,
    );
  }
}
