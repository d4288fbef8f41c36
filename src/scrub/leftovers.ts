import { EXIF_PREFIX } from './exif.js';
import type { Kind } from './kinds.js';
import type { Members } from './zip.js';

// What is known to outlast cleaning, and what no search for words would find.

/** An element that holds a person's name, under any namespace prefix. */
const AUTHOR_FIELD =
  /<(\w{1,20}:)?((initial-)?creator|author|author-(name|initials)|sender-\w+)( [^<>]{0,200})?>[^<]/;
/** The handler of an MP4 track that is neither sound nor picture. Cameras log positions in those. */
const DATA_TRACK = /hdlr\0{8}(meta|text|sbtl|subt|data|camm|tmcd)/;

export function namesAuthors(members: Members): boolean {
  return [...members].some(
    ([name, data]) => name.endsWith('.xml') && AUTHOR_FIELD.test(data.toString('latin1')),
  );
}

/** What mat2 may have left in `result`, with what to do about it. */
export function leftoversIn(result: Buffer, { noun, extension }: Kind): string | undefined {
  if (extension === 'heic' || extension === 'avif')
    return 'a thumbnail and a colour profile. Convert it to JPEG or PNG';
  if (extension === 'gif') return 'trailing bytes and application data. Convert it to PNG or WebP';
  if (noun !== 'document' && (result.includes(EXIF_PREFIX) || result.includes('<x:xmpmeta')))
    return 'Exif or XMP, in a cover picture or in frames. Export it anew without those';
  if (noun === 'audio' && (result.includes('APETAGEX') || result.includes('LYRICSBEGIN')))
    return 'APE or Lyrics3 tags. Delete them with a tag editor';
  if ((extension === 'mp4' || extension === 'm4a') && DATA_TRACK.test(result.toString('latin1')))
    return 'a track of text or data, which can hold positions and times. Export only picture and sound';
  return undefined;
}
