import { open } from 'node:fs/promises';
import { createServer, type Server } from 'node:http';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { escapeHtml, KIB, shellWord } from '../base/text.js';
import { formatNymInvitation } from '../config/invitation.js';
import type { NymServerSettings } from '../config/nymserver-settings.js';
import { LAPSES_AFTER } from './upkeep.js';

export const PAGE_FILE = 'index.html';

const TIMEOUT_MS = 60_000;
const MAX_CONNECTIONS = 512;

export const invitationOf = ({ bundles }: NymServerSettings, fingerprint: string): string =>
  formatNymInvitation({ urls: bundles.urls, fingerprint });

/** What a visitor sees. It holds nothing that a sender or a holder has written. */
export function pageOf(settings: NymServerSettings, fingerprint: string): string {
  const { admission, incoming, outgoing } = settings;
  const domain = escapeHtml(settings.domain);
  return `<!doctype html>
<meta charset="utf-8">
<title>The nym server ${domain}</title>
<h1>The nym server ${domain}</h1>
<p>An address here belongs to someone whom this server does not know. Write to it with any mailer.</p>
<p>To get one, install mixminion, and run:</p>
<pre>mixminion setup ${escapeHtml(shellWord(invitationOf(settings, fingerprint)))}
mixminion nym create NAME@${domain}${admission === 'code' ? ' --code CODE' : ''}</pre>
<p>A mail has at most ${Math.floor(incoming.maxSize / KIB)} KiB. A nym writes to at most ${outgoing.dailyRecipients} recipients a day, and
lapses after ${LAPSES_AFTER} days without a request.</p>
<p>Send complaints to abuse@${domain}.</p>
`;
}

/** Serves the public folder as any web server could. It logs nothing. */
export function webServer(folder: string): Server {
  const limits = {
    requestTimeout: TIMEOUT_MS,
    headersTimeout: TIMEOUT_MS,
    connectionsCheckingInterval: 5000,
  };
  const server = createServer(limits, (request, response) => {
    const isPage = request.url === '/';
    const name = isPage ? PAGE_FILE : /^\/(head|\d{1,15}\.bundle)$/.exec(request.url ?? '')?.[1];
    const serve = async (): Promise<void> => {
      const file = name === undefined ? undefined : await open(join(folder, name)).catch(() => undefined);
      if (!file) return void response.writeHead(404, { 'Content-Length': 0 }).end();
      try {
        const type = isPage ? 'text/html; charset=utf-8' : 'application/octet-stream';
        response.writeHead(200, {
          'Content-Type': type,
          'Content-Length': (await file.stat()).size,
          'Cache-Control': 'no-cache',
        });
        await pipeline(file.createReadStream({ autoClose: false }), response);
      } finally {
        await file.close();
      }
    };
    serve().catch(() => response.destroy());
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server.setTimeout(TIMEOUT_MS);
}
