import { fail, present } from '../base/errors.js';

// The layout of `pubring.mix`, which Mixmaster and YAMN share.

/** The digit that starts the version of each network's keys, with its name and section. */
const OWNERS = { '2': 'Mixmaster', '4': 'YAMN' };

export interface Ring<Key> {
  keys: Key[];
  /** The records that were malformed, or whose key id did not hold. */
  skipped: number;
}

function records(text: string): { summary: string; lines: string[] | undefined }[] {
  const found: ReturnType<typeof records> = [];
  let summary = '';
  let block: string[] | undefined;
  for (const line of text.split(/\r\n?|\n/).map((raw) => raw.trim())) {
    if (line === '-----Begin Mix Key-----') {
      found.push({ summary, lines: undefined });
      block = [];
    } else if (block && line === '-----End Mix Key-----') {
      present(found.at(-1)).lines = block;
      block = undefined;
    } else if (block) block.push(line);
    else if (line !== '') summary = line;
  }
  return found;
}

/** `read` gets each record's summary line and the lines between its cut marks. */
export function readRing<Key>(
  text: string,
  version: keyof typeof OWNERS,
  read: (summary: string, lines: string[]) => Key | undefined,
): Ring<Key> {
  const all = records(text);
  const keys = all.flatMap(({ summary, lines }) => (lines && read(summary, lines)) ?? []);
  if (keys.length > 0) return { keys, skipped: all.length - keys.length };
  const [, owner] =
    Object.entries(OWNERS).find(([digit]) => all[0]?.summary.split(/\s+/)[3]?.startsWith(digit)) ?? [];
  const own = OWNERS[version];
  return fail(
    'damaged',
    owner === undefined || owner === own
      ? `The ${own} keyring holds no valid key. Set Keyring to a pubring.mix.`
      : `This is a ${owner} keyring, which ${own} cannot use. It belongs under [${owner}], or with --network ${owner.toLowerCase()}.`,
  );
}

/** One record of such a ring. `lines` follow the key id. */
export function ringRecord(summary: string, keyId: string, lines: string): string {
  return `${summary}\n\n-----Begin Mix Key-----\n${keyId}\n${lines}-----End Mix Key-----\n`;
}
