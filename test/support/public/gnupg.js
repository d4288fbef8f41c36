// GnuPG in a home of its own, as a second implementation of all that we encrypt.
import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../basics.js';

export function gnupg() {
  const home = temporaryFolder();
  // Left to itself, the agent times this machine, and then stretches the passphrase at each use of a key.
  writeFileSync(join(home, 'gpg-agent.conf'), 's2k-count 65536\n');
  process.prependListener('exit', () => spawnSync('gpgconf', ['--homedir', home, '--kill', 'all']));
  const common = ['--homedir', home, '--batch', '--pinentry-mode', 'loopback', '--trust-model', 'always'];
  const run = (words, input, passphrase = 'test') =>
    execFileSync('gpg', [...common, '--passphrase', passphrase, '--ignore-time-conflict', ...words], {
      input,
      stdio: 'pipe',
      maxBuffer: 2 ** 24,
    });
  return Object.assign(run, {
    /** The plaintext, and the user id of a good signature. */
    read(armor) {
      const words = [...common, '--passphrase', 'test', '--status-fd', '2', '--decrypt'];
      const { stdout, stderr } = spawnSync('gpg', words, { input: armor, maxBuffer: 2 ** 24 });
      if (!stderr.includes('DECRYPTION_OKAY')) throw new Error(stderr.toString());
      return {
        text: stdout.toString('latin1'),
        signer: /GOODSIG \w+ (.*)/.exec(stderr)?.[1],
        isSigned: /NEWSIG/.test(stderr),
        owner: /<(.*)>"/.exec(stderr)?.[1],
      };
    },
  });
}
