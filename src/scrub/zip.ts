import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import type * as Yauzl from 'yauzl';
import type * as Yazl from 'yazl';
import { fail, MixminionError } from '../base/errors.js';
import { onDemand } from '../base/package.js';
import type { Job } from './limits.js';

const yauzl = onDemand('yauzl') as () => typeof Yauzl;
const yazl = onDemand('yazl') as () => typeof Yazl;

/** The files of an archive by their names, in its order. */
export type Members = Map<string, Buffer>;

async function entriesOf(zip: Yauzl.ZipFile): Promise<Yauzl.Entry[]> {
  const entries: Yauzl.Entry[] = [];
  zip.on('entry', (entry: Yauzl.Entry) => entries.push(entry));
  await new Promise((resolve, reject) => zip.on('end', resolve).on('error', reject));
  return entries.filter(({ fileName }) => !fileName.endsWith('/'));
}

/** Fails as `damaged` for one that is broken or encrypted. A member that outgrows its stated size is broken. */
export async function readZip(data: Buffer, job: Job): Promise<Members> {
  try {
    const zip = await promisify<Buffer, Yauzl.ZipFile>(yauzl().fromBuffer)(data);
    job.unpack(0, zip.entryCount);
    const entries = await entriesOf(zip);
    for (const { uncompressedSize } of entries) job.unpack(uncompressedSize);
    const open = promisify<Yauzl.Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip));
    const members: Members = new Map();
    for (const entry of entries) members.set(entry.fileName, await buffer(await open(entry)));
    if (members.size < entries.length) throw new Error('Two members have one name');
    return members;
  } catch (error) {
    job.signal?.throwIfAborted();
    if (error instanceof MixminionError) throw error;
    return fail('damaged', 'it is a ZIP archive that is broken or has a password');
  }
}

/** An archive that tells nothing but its members: all have the format's first day, and one mode. */
export function writeZip(members: Members): Promise<Buffer> {
  const zip = new (yazl().ZipFile)();
  const plain = { mtime: new Date(1980, 0, 1), mode: 0o100644, forceDosTimestamp: true };
  for (const [name, data] of members) zip.addBuffer(data, name, { ...plain, compress: name !== 'mimetype' });
  zip.end();
  return buffer(zip.outputStream);
}
