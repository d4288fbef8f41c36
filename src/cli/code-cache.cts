// V8's compiled form of the bundle. V8 runs a damaged or stale one unchecked, and crashes on that of another
// release of the same Node. So a checksum binds it to its own bytes, the bundle's, and the Node that made it.
const { chmodSync, readFileSync, statSync, writeFileSync } = process.getBuiltinModule('node:fs');
const { crc32 } = process.getBuiltinModule('node:zlib');

const FILE = `${__dirname}/bundle.cache`;
const CHECKSUM_SIZE = 4;

function checksum(bundle: Buffer, code: Buffer): number {
  // A distribution patches V8 without changing any version.
  const { size, mtimeMs } = statSync(process.execPath);
  return crc32(code, crc32(bundle, crc32(`${process.version} ${size} ${Math.floor(mtimeMs / 1000)}`)));
}

/** Gives nothing where the cache is missing, unreadable, damaged or not made for this bundle and this Node. */
function readCodeCache(bundle: Buffer): Buffer | undefined {
  try {
    const saved = readFileSync(FILE);
    const code = saved.subarray(0, -CHECKSUM_SIZE);
    return saved.readUInt32BE(code.length) === checksum(bundle, code) ? code : undefined;
  } catch {
    return undefined;
  }
}

function writeCodeCache(bundle: Buffer, code: Buffer): void {
  const tail = Buffer.alloc(CHECKSUM_SIZE);
  tail.writeUInt32BE(checksum(bundle, code));
  writeFileSync(FILE, Buffer.concat([code, tail]));
  // Every user runs it, whatever the umask.
  chmodSync(FILE, 0o644);
}

export = { readCodeCache, writeCodeCache };
