import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { classify, fail } from '../base/errors.js';
import { midnightBefore, parseTime, type Clock } from '../base/time.js';
import { readStream } from '../storage/files.js';
import { Descriptor, MAX_DESCRIPTOR_SIZE } from '../type3/directory/descriptor.js';
import { gzipText } from './editions.js';
import type { Registry } from './registry.js';

const REQUEST_TIMEOUT_MS = 30_000;
const MAX_CONNECTIONS = 512;
const MAX_FORM_SIZE = 4 * MAX_DESCRIPTOR_SIZE;
const NOT_FOUND = 'This is a Type III directory: /directory-0.2.gz, /directory-0.3.gz, /publish\n';

async function takeDescriptor(
  request: IncomingMessage,
  registry: Registry,
  report: (error: unknown) => void,
): Promise<string> {
  try {
    const form = await readStream(request.iterator({ destroyOnReturn: false }), MAX_FORM_SIZE, 'The form');
    // Descriptors are signed byte for byte, whatever their encoding, so the field is not decoded as UTF-8.
    const field =
      /(?:^|&)desc=([^&]*)/.exec(form.toString('latin1'))?.[1] ??
      fail('bad-parameter', 'Post the descriptor as the form field desc.');
    const text = field
      .replaceAll('+', ' ')
      .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    const message = registry.submit(new Descriptor(text).verify());
    return `Status: 1\nMessage: ${message}\n`;
  } catch (error) {
    const { reason, message } = classify(error);
    const isOurs = reason === 'storage' || reason === 'internal';
    if (isOurs && request.complete) report(error);
    return `Status: 0\nMessage: ${isOurs ? 'The directory has trouble of its own. Try later.' : message}\n`;
  }
}

/** The gzipped document of a name, without its `.gz`. */
function documentOf(name: string, registry: Registry, now: number): Buffer | undefined {
  const { editions, ballots } = registry;
  if (name === 'directory-0.2') return editions.gzipped('0.2');
  if (name === 'current-raw-servers') {
    const texts = registry.known().map(({ text }) => text);
    return gzipText(texts.join(''));
  }
  const today = midnightBefore(now);
  const ofDay = (day: number): Buffer | undefined =>
    ballots.gzipped(day, 'consensus') ??
    (editions.current()?.validAfter === day ? editions.gzipped('0.3') : ballots.gzipped(day, 'opinion'));
  if (name === 'current' || name === 'directory-0.3')
    return (ballots.isGroup ? ofDay(today) : undefined) ?? editions.gzipped('0.3');
  const [, date = '', paper] = /^(\d{4}-\d\d-\d\d)(?:-(vote|seen))?$/.exec(name) ?? [];
  const day = parseTime(date);
  if (day === undefined) return undefined;
  return paper === 'vote' || paper === 'seen' ? ballots.gzipped(day, paper) : ofDay(day);
}

/** Serves the documents that mixminiond(8) lists, each also with `.gz`, and takes descriptors. */
export function createWebServer(
  registry: Registry,
  clock: Clock,
  page: () => string,
  report: (error: unknown) => void,
): Server {
  const respond = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const answer = (status: number, type: string, body: string | Buffer): void =>
      void response
        .writeHead(status, {
          'Content-Type': type,
          'Content-Length': Buffer.byteLength(body),
          'Content-Security-Policy': "default-src 'none'; style-src 'unsafe-inline'",
          'X-Content-Type-Options': 'nosniff',
          Connection: 'close',
        })
        .end(body);
    if (request.method === 'POST' && ['/publish', '/upload'].includes(request.url ?? '')) {
      answer(200, 'text/plain', await takeDescriptor(request, registry, report));
      return;
    }
    if (request.url === '/') {
      answer(200, 'text/html; charset=utf-8', page());
      return;
    }
    // The first request of a day does not wait for the next round. On a full disk the last directory serves on.
    try {
      registry.generate();
    } catch (error) {
      report(error);
    }
    const [, name = '', gz] = /^\/(.{0,40}?)(\.gz)?$/.exec(request.url ?? '') ?? [];
    const gzipped = documentOf(name, registry, clock());
    if (!gzipped) answer(404, 'text/plain', NOT_FOUND);
    else if (gz === undefined) answer(200, 'text/plain', gunzipSync(gzipped));
    else answer(200, 'application/gzip', gzipped);
  };
  const limits = {
    requestTimeout: REQUEST_TIMEOUT_MS,
    headersTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: 5000,
  };
  const server = createServer(limits, (request, response) => {
    respond(request, response).catch((error: unknown) => {
      report(error);
      response.destroy();
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server.setTimeout(REQUEST_TIMEOUT_MS);
}
