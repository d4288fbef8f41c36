import { inflateRawSync } from 'node:zlib';
import { MIB } from '../base/text.js';
import { EXIF_PREFIX } from './exif.js';
import { startsWith } from './image.js';
import type { Kind } from './kinds.js';

const MEMBER_HEAD_SIZE = 30;
const STORED = 0;
const MEMBER_LIMIT = 256 * MIB;

/** An element or attribute that holds a person's name, under any namespace prefix. */
const AUTHOR_FIELD = /<(\w{1,20}:)?(creator|author|author-name)( [^<>]{0,200})?>[^<]|\w:author="[^"]/;
/** The handler of an MP4 track that is neither sound nor picture. Cameras log positions in those. */
const DATA_TRACK = /hdlr\0{8}(meta|text|sbtl|subt|data|camm|tmcd)/;

/** The XML members of an archive that mat2 wrote, and which so has each size in front of its member. */
function* xmlMembers(zip: Buffer): Generator<string> {
  for (let at = 0; startsWith(zip.subarray(at), 'PK\x03\x04');) {
    const isStored = zip.readUInt16LE(at + 8) === STORED;
    const nameEnd = at + MEMBER_HEAD_SIZE + zip.readUInt16LE(at + 26);
    const name = zip.toString('latin1', at + MEMBER_HEAD_SIZE, nameEnd);
    const start = nameEnd + zip.readUInt16LE(at + 28);
    at = start + zip.readUInt32LE(at + 18);
    if (!name.endsWith('.xml')) continue;
    const packed = zip.subarray(start, at);
    const xml = isStored ? packed : inflateRawSync(packed, { maxOutputLength: MEMBER_LIMIT });
    yield xml.toString('latin1');
  }
}

function mayNameAuthors(zip: Buffer): boolean {
  try {
    for (const xml of xmlMembers(zip)) if (AUTHOR_FIELD.test(xml)) return true;
    return false;
  } catch {
    // What cannot be read is not known to be clean.
    return true;
  }
}

/** What mat2 is known to overlook and may have left in `result`, with what to do about it. */
export function leftoversIn(result: Buffer, { noun, extension }: Kind): string | undefined {
  if (extension === 'heic' || extension === 'avif')
    return 'a thumbnail and a colour profile. Convert it to JPEG or PNG';
  if (extension === 'gif') return 'trailing bytes and application data. Convert it to PNG or WebP';
  if (noun === 'document' && mayNameAuthors(result))
    return "authors' names, in comments or fields. Delete those, or export it as PDF";
  if (noun !== 'document' && (result.includes(EXIF_PREFIX) || result.includes('<x:xmpmeta')))
    return 'Exif or XMP, in a cover picture or in frames. Export it anew without those';
  if (noun === 'audio' && (result.includes('APETAGEX') || result.includes('LYRICSBEGIN')))
    return 'APE or Lyrics3 tags. Delete them with a tag editor';
  if ((extension === 'mp4' || extension === 'm4a') && DATA_TRACK.test(result.toString('latin1')))
    return 'a track of text or data, which can hold positions and times. Export only picture and sound';
  return undefined;
}
