import { appendFileSync, cpSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, temporaryFolder } from '../support/basics.js';

export const FIXTURE_PASSPHRASE = 'fixture';

export const fixturePath = (name) => join(ROOT, 'test/fixtures/caabd6b', name);

/**
 * Copies the homes and daemons that caabd6b left. Their settings and reply blocks name fixed ports, which may be
 * anyone's, so each is told to dial through the proxy at `proxyPort`.
 */
export function copyFixtures(proxyPort) {
  const folder = temporaryFolder();
  const sections = {
    'opener/mixminionrc': 'Network',
    'answerer/mixminionrc': 'Network',
    'remailer/mixminiond.conf': 'Outgoing/MMTP',
    'authority/mixminion-dir.conf': 'Directory',
  };
  cpSync(fixturePath('.'), folder, { recursive: true });
  mkdirSync(join(folder, 'news'));
  for (const [file, section] of Object.entries(sections))
    appendFileSync(join(folder, file), `[${section}]\nSocksProxy: 127.0.0.1:${proxyPort}\n`);
  return folder;
}
