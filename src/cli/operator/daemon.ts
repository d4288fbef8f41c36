import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';

/** Resolves at the first of `signals`. A second one ends the process at once. */
export function interrupted(signals: NodeJS.Signals[] = ['SIGINT', 'SIGTERM']): Promise<void> {
  return new Promise((done) => {
    const stop = (): void => {
      for (const signal of signals) process.off(signal, stop);
      done();
    };
    for (const signal of signals) process.on(signal, stop);
  });
}

/** The file named, or else the first usual place that has one, or else the place in the user's home. */
export function findSettings(named: string | undefined, name: string): string {
  const usual = [homedir(), resolve(homedir(), 'etc'), '/etc', '/etc/mixminion'].map((folder) =>
    resolve(folder, name),
  );
  return resolve(named ?? usual.find((path) => existsSync(path)) ?? resolve(homedir(), name));
}

export const echo = (line: string): void => void process.stderr.write(line);

/** systemd reads `%` and `$` itself, also between quotes. */
export const unitWord = (word: string): string => JSON.stringify(word).replace(/[%$]/g, '$&$&');
