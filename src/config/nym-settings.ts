import { HOUR } from '../base/time.js';
import { baseUrl, type NymServerAddress } from './invitation.js';
import type { Parser, SettingsFile } from './settings-file.js';
import * as value from './values.js';

/** The nym servers whose bundles are read. */
export interface NymSettings {
  servers: NymServerAddress[];
  /** The mean time between two downloads in the background. */
  interval: number;
}

type Line = { url: string } | { fingerprint: string };

const parserFor = (key: string): Parser<Line> =>
  key === 'url'
    ? (text, folder) => ({ url: baseUrl(text, folder) })
    : (text, folder) => ({ fingerprint: value.fingerprint(text, folder) });

/** A URL belongs to the next Fingerprint below it; or where there is none, to the last one above. */
function serversIn(lines: Line[]): NymServerAddress[] {
  const servers = new Map<string, string[]>();
  let [urls, own]: [string[], string[]] = [[], []];
  for (const line of lines) {
    if ('url' in line) urls.push(line.url);
    else {
      own = [...(servers.get(line.fingerprint) ?? []), ...urls];
      servers.set(line.fingerprint, own);
      urls = [];
    }
  }
  own.push(...urls);
  return [...servers].map(([fingerprint, all]) => ({ fingerprint, urls: [...new Set(all)] }));
}

/** Reads the keys now. The function checks them, once unknown keys have had their say. */
export function readNymSettings(file: SettingsFile): () => NymSettings {
  const lines = file.all('NymServer', ['URL', 'Fingerprint'], parserFor);
  const interval = file.get('NymServer', 'FetchInterval', value.interval) ?? HOUR;
  return () => {
    const servers = serversIn(lines);
    if (lines.length > 0 && servers.length === 0)
      file.missing('NymServer', 'Fingerprint', 'the 40 digits from its invitation');
    if (servers.some(({ urls }) => urls.length === 0))
      file.reject(
        "A Fingerprint under [NymServer] has no URL. Put each server's URL lines above its Fingerprint.",
      );
    return { servers, interval };
  };
}
