import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { classify, hasReason, unlessDamaged } from '../base/errors.js';
import { DAY, dayOf } from '../base/time.js';
import { download } from '../net/http.js';
import {
  bundleFile,
  checkBundle,
  HEAD_FILE,
  MAX_BUNDLE_SIZE,
  MAX_HEAD_SIZE,
  readHead,
  type Head,
} from '../nym/bundle.js';
import { readIfPresent, replaceFile } from '../storage/files.js';
import { Accounts, firstNumberAt } from './accounts.js';
import { Chain } from './chain.js';
import { Holding } from './holding.js';
import { Intake } from './intake.js';
import type { Publisher } from './publisher.js';
import { factOf, noteFact, type State } from './state.js';

// A server that is restored from a backup must not sign a second bundle under a number that it has used.

const PATIENCE = 30;

type Asker = Pick<State, 'keys' | 'signal'>;

const fetchFile = (url: string, name: string, limit: number, { signal }: Asker): Promise<Buffer> =>
  download(new URL(`${url}/${name}`), { proxy: undefined, timeout: PATIENCE, limit, signal });

export const headAt = async (url: string, state: Asker): Promise<Head> =>
  readHead(await fetchFile(url, HEAD_FILE, MAX_HEAD_SIZE, state), state.keys.fingerprint);

/** No copy of a file has the same inode and time of change, so this differs after the folder was copied back. */
function markOf({ settings }: State): string {
  const path = join(settings.baseDir, 'mark');
  if (!existsSync(path))
    replaceFile(path, 'The server knows by this file whether it has been restored from a copy.\n');
  const { ino, ctimeNs } = statSync(path, { bigint: true });
  return `${ino} ${ctimeNs}`;
}

async function mirrorsHeads(state: State): Promise<{ url: string; head: Head }[]> {
  const asked = state.settings.bundles.urls.slice(1).map(async (url) => {
    try {
      return [{ url, head: await headAt(url, state) }];
    } catch (error) {
      state.log.warn(`The mirror ${url} gave no head: ${classify(error).message}`);
      return [];
    }
  });
  return (await Promise.all(asked)).flat();
}

/** Makes `head` the last bundle, with the files that lead up to it. Returns false where one of those cannot be had. */
async function adopt(state: State, head: Head, mirror: string | undefined): Promise<boolean> {
  const chain = new Chain(state);
  try {
    for (let number = head.first; number <= head.number; number++) {
      const name = bundleFile(number);
      const own = readIfPresent(chain.pathOf(name));
      const bundle =
        own ?? (mirror === undefined ? undefined : await fetchFile(mirror, name, MAX_BUNDLE_SIZE, state));
      const found = bundle && checkBundle(bundle, number, state.keys.fingerprint);
      if (!found || (number === head.number && found.id !== head.id)) return false;
      if (!own) chain.writeFile(name, bundle);
      if (number > (chain.last()?.number ?? 0)) chain.add(found, found.day * DAY, null);
    }
    return true;
  } catch (error) {
    if (!hasReason(error, 'network', 'damaged', 'too-large')) throw error;
    return false;
  }
}

/** Numbers the held mail anew, has it published again, and tells each nym. */
function tellOfRestore(state: State, backupDay: number): void {
  const [accounts, holding] = [new Accounts(state.store), new Holding(state.store)];
  for (const { id, ended } of accounts.all()) {
    holding.repeat(id);
    holding.renumber(id, firstNumberAt(state.clock()));
    if (ended === null) accounts.tell(id, { kind: 'restored', day: backupDay });
  }
}

/** Finds out whether the server was restored. If so it goes on from its mirrors' head, or else announces a break. */
export async function resume(
  state: State,
  { intake, publisher }: { intake: Intake; publisher: Publisher },
  isSaidRestored: boolean,
): Promise<void> {
  const { store, keys, log } = state;
  const chain = new Chain(state);
  const [last, mark, stored] = [chain.last(), markOf(state), factOf(store, 'mark')];
  const ownFile = readIfPresent(chain.pathOf(HEAD_FILE));
  const own = ownFile && unlessDamaged(() => readHead(ownFile, keys.fingerprint));
  const mirrored = await mirrorsHeads(state);
  const [newest] = [...mirrored, ...(own ? [{ url: undefined, head: own }] : [])].sort(
    (a, b) => b.head.number - a.head.number,
  );
  const isBehind = newest !== undefined && newest.head.number > (last?.number ?? 0);
  const isCopy = stored !== undefined && stored !== mark;
  if (!isSaidRestored && !isBehind && !isCopy) {
    noteFact(store, 'mark', mark);
    return;
  }
  // A kill before the next bundle must not make the next start take all for well.
  noteFact(store, 'mark', 'restored');
  const backupDay = last?.day ?? dayOf(state.clock());
  // A folder that was copied back with the database knows no more than the database does.
  const knowsNewest = newest !== undefined && !isSaidRestored && (mirrored.length > 0 || !isCopy);
  const goesOn =
    knowsNewest && (!isBehind || (await adopt(state, newest.head, newest.url ?? mirrored[0]?.url)));
  log.warn(
    `This server has been restored or moved. It ${goesOn ? `goes on after bundle ${chain.last()?.number ?? 0}` : 'announces a break'}.`,
  );
  store.transaction(() => tellOfRestore(state, backupDay));
  await intake.sealNotices();
  await publisher.publish({ isBreak: !goesOn });
  noteFact(store, 'mark', mark);
}
