import { once } from 'node:events';
import { Agent, request as plainRequest, type IncomingMessage } from 'node:http';
import { Agent as SecureAgent, request as secureRequest, type RequestOptions } from 'node:https';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect, TLSSocket } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { codeOf, fail, hasReason } from '../base/errors.js';
import { crossesNoWire, isLoopback, isOnion } from '../base/hosts.js';
import { readNamedFile, readStream, tooLarge } from '../storage/files.js';
import { causeOf } from './causes.js';
import { deadline, dial, type DialOptions } from './dial.js';

const MAX_REDIRECTS = 3;

export interface HttpOptions extends DialOptions {
  /** The most bytes taken, before and after gunzipping. */
  limit: number;
  /** Whether `http_proxy` and its kin apply. A SOCKS proxy overrides them. */
  useHttpProxy?: boolean;
  /** By origin, for a series of downloads over one connection. The caller destroys them. */
  kept?: Map<string, Agent>;
}

const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

export function httpProxyFor(url: URL): string | undefined {
  const variable = (name: string): string | undefined =>
    [process.env[name], process.env[name.toUpperCase()]].find(Boolean);
  const exempt = (variable('no_proxy') ?? '').split(',').map((entry) => entry.trim().replace(/^\./, ''));
  if (exempt.some((entry) => entry === '*' || entry === url.host || `.${url.hostname}`.endsWith(`.${entry}`)))
    return undefined;
  const proxy = (url.protocol === 'https:' ? variable('https_proxy') : undefined) ?? variable('http_proxy');
  return proxy === undefined || proxy.includes('://') ? proxy : `http://${proxy}`;
}

/** On Node 26 a request written during the handshake can cut the connection, which also hides a bad certificate. */
async function afterHandshake(socket: Socket, signal: AbortSignal | undefined): Promise<Socket> {
  if (!(socket instanceof TLSSocket)) return socket;
  try {
    await once(socket, 'secureConnect', { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function tunnelAgent(proxy: string, signal: AbortSignal | undefined): Promise<Agent> {
  const agent = new (await import('https-proxy-agent')).HttpsProxyAgent(proxy);
  const tunnel = agent.connect.bind(agent);
  agent.connect = async (...given) => afterHandshake(await tunnel(...given), signal);
  return agent;
}

function keptAgent(kept: Map<string, Agent>, url: URL, open: () => Promise<Socket>): Agent {
  const agent =
    kept.get(url.origin) ?? new (url.protocol === 'https:' ? SecureAgent : Agent)({ keepAlive: true });
  kept.set(url.origin, agent);
  const createConnection = (_options: unknown, done: (error: unknown, socket?: Socket) => void): void =>
    void open().then((socket) => done(null, socket), done);
  return Object.assign(agent, { createConnection });
}

async function connectionFor(url: URL, options: HttpOptions): Promise<RequestOptions> {
  const secure = url.protocol === 'https:';
  const host = hostOf(url);
  const httpProxy = options.useHttpProxy && !options.proxy ? httpProxyFor(url) : undefined;
  const hasLogin = url.username + url.password !== '';
  if (!secure && hasLogin && (httpProxy !== undefined || !crossesNoWire(host, options.proxy)))
    fail('network', 'its login would travel in the clear, without https');
  // One on this machine may lead to Tor. Any other would learn, and look up, the name.
  if (httpProxy !== undefined && isOnion(host) && !isLoopback(hostOf(new URL(httpProxy))))
    fail('network', 'it is an onion address, which needs Tor as SocksProxy');
  if (httpProxy !== undefined) {
    const agent: Agent = secure
      ? await tunnelAgent(httpProxy, options.signal)
      : new (await import('http-proxy-agent')).HttpProxyAgent(httpProxy);
    // Given a numeric host, the agent would check the certificate against the proxy's name.
    return { agent, checkServerIdentity: (_name, certificate) => checkServerIdentity(host, certificate) };
  }
  const defaultPort = secure ? 443 : 80;
  const open = async (): Promise<Socket> => {
    const socket = await dial({ host, port: Number(url.port) || defaultPort }, options);
    const servername = isIP(host) === 0 ? host : undefined;
    return secure ? afterHandshake(connect({ socket, host, servername }), options.signal) : socket;
  };
  if (options.kept) return { agent: keptAgent(options.kept, url, open) };
  const connection = await open();
  return { defaultPort, createConnection: () => connection };
}

/** The request carries no header that would tell this program from another. */
async function exchange(
  url: URL,
  options: HttpOptions,
  form: string | undefined,
  redirects: number,
): Promise<Buffer> {
  const request = (url.protocol === 'https:' ? secureRequest : plainRequest)(url, {
    ...(await connectionFor(url, options)),
    signal: options.signal,
    method: form === undefined ? 'GET' : 'POST',
    headers: form === undefined ? {} : { 'Content-Type': 'application/x-www-form-urlencoded' },
  });
  request.on('error', () => request.destroy());
  try {
    const [response] = (await once(request.end(form), 'response')) as [IncomingMessage];
    if (response.statusCode === 200) return await readStream(response, options.limit, 'The download');
    const next = new URL(response.headers.location ?? '', url);
    const follows =
      next.href !== url.href && [url.protocol, 'https:'].includes(next.protocol) && redirects < MAX_REDIRECTS;
    if (!follows) fail('network', `it answered with status ${response.statusCode ?? 0}`);
    if (next.hostname !== url.hostname)
      fail('network', `it leads on to ${next.hostname}, which the settings do not name`);
    return await exchange(next, options, form, redirects + 1);
  } finally {
    request.destroy();
  }
}

/** Sends a GET, or a POST of `form`. The time-out covers the whole exchange. */
export async function httpRequest(url: URL, options: HttpOptions, form?: URLSearchParams): Promise<Buffer> {
  const limit = deadline(options.timeout, options.signal);
  try {
    return await exchange(url, { ...options, signal: limit.signal }, form?.toString(), 0);
  } catch (error) {
    options.signal?.throwIfAborted();
    if (hasReason(error, 'too-large')) throw error;
    const cause = limit.signal.aborted ? 'it did not answer in time' : causeOf(error);
    const place = `${url.origin}${url.pathname}`;
    return fail('network', `Cannot reach ${place}: ${cause}. Check the URL and the connection.`);
  } finally {
    limit.clear();
  }
}

/** The content of a `file:` or HTTP URL, gunzipped where it is gzipped. */
export async function download(url: URL, options: HttpOptions): Promise<Buffer> {
  const bytes =
    url.protocol === 'file:'
      ? readNamedFile(fileURLToPath(url), options.limit)
      : await httpRequest(url, options);
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: options.limit });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') tooLarge('The download, once unpacked,', options.limit);
    return fail('damaged', 'The download is not a whole gzip file. Try again later.');
  }
}
