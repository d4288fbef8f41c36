import { MINUTE } from '../base/time.js';
import type { SettingsFile } from './settings-file.js';
import * as value from './values.js';

/** Where directories come from, and whose signatures count. */
export interface DirectorySource {
  urls: URL[];
  fingerprints: string[];
  timeout: number;
}

export function readDirectorySource(file: SettingsFile): DirectorySource {
  return {
    urls: file.all('DirectoryServers', ['ServerURL'], () => value.url),
    fingerprints: file.all('DirectoryServers', ['Fingerprint'], () => value.listOf(value.fingerprint)).flat(),
    timeout: file.get('DirectoryServers', 'DirectoryTimeout', value.interval) ?? MINUTE,
  };
}
