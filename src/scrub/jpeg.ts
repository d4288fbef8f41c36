import { sum, times } from '../base/collections.js';
import { describeExif, EXIF_PREFIX, orientationOnly } from './exif.js';
import { latin1, refuseImage, startsWith, type CleanImage } from './image.js';
import { MAX_SEGMENTS, refusePastLimit } from './limits.js';

const DHT = 0xc4;
const DAC = 0xcc;
const RST0 = 0xd0;
const RST7 = 0xd7;
const SOI = 0xd8;
const EOI = 0xd9;
const SOS = 0xda;
const DQT = 0xdb;
const DNL = 0xdc;
const DRI = 0xdd;
const APP0 = 0xe0;
const APP1 = 0xe1;
const APP14 = 0xee;
const APP15 = 0xef;
const COM = 0xfe;
/** Sequential, progressive and lossless frames, with Huffman or arithmetic coding. */
const FRAMES = [0xc0, 0xc1, 0xc2, 0xc3, 0xc9, 0xca, 0xcb];

/** Version 1.1, square pixels, no thumbnail. */
const PLAIN_JFIF = latin1('JFIF\0\x01\x01\0\0\x01\0\x01\0\0');
/** Version 100 and no flags. The colour transform follows. */
const PLAIN_ADOBE = latin1('Adobe\0\x64\0\0\0\0');
const NO_TRANSFORM = 0;

const WORDS_BY_PREFIX: [string, string][] = [
  ['JFXX\0', 'thumbnail'],
  ['http://ns.adobe.com/', 'XMP'],
  ['ICC_PROFILE\0', 'colour profile'],
  ['MPF\0', 'further images'],
  ['Photoshop ', 'IPTC'],
];

interface Segment {
  marker: number;
  body: Buffer;
  /** The coded pixels that follow the header of a scan. */
  scan?: Buffer;
}

function refuse(cause: string): never {
  return refuseImage('JPEG', cause);
}

const isMetadata = ({ marker }: Segment): boolean => marker === COM || (marker >= APP0 && marker <= APP15);
const isExif = ({ marker, body }: Segment): boolean => marker === APP1 && startsWith(body, EXIF_PREFIX);
const isJfif = ({ marker, body }: Segment): boolean =>
  marker === APP0 && startsWith(body, 'JFIF\0') && body.length >= PLAIN_JFIF.length;
const isAdobe = ({ marker, body }: Segment): boolean =>
  marker === APP14 && startsWith(body, 'Adobe') && body.length > PLAIN_ADOBE.length;

/** Where the code of the marker at `start` is. Any number of 0xff bytes may precede it. */
function codeOffset(data: Buffer, start: number): number {
  let at = start;
  while (data[at] === 0xff) at++;
  return at < data.length ? at : refuse('it is cut short');
}

function endOfScan(data: Buffer, start: number): number {
  for (let at = data.indexOf(0xff, start); at >= 0;) {
    const codeAt = codeOffset(data, at);
    const code = data.readUInt8(codeAt);
    const belongsToScan = code === 0 || (code >= RST0 && code <= RST7);
    if (!belongsToScan) return at;
    at = data.indexOf(0xff, codeAt);
  }
  return refuse('it is cut short');
}

function readSegments(data: Buffer): { segments: Segment[]; end: number } {
  const segments: Segment[] = [];
  for (let at = 2; ;) {
    const codeAt = codeOffset(data, at);
    if (codeAt === at) refuse('it has stray bytes between its parts');
    const marker = data.readUInt8(codeAt);
    if (marker === EOI) return { segments, end: codeAt + 1 };
    if (segments.length === MAX_SEGMENTS)
      refusePastLimit(`it is a JPEG of more than ${MAX_SEGMENTS} segments`);
    const bodyAt = codeAt + 3;
    if (bodyAt > data.length) refuse('it is cut short');
    const bodyEnd = codeAt + 1 + data.readUInt16BE(codeAt + 1);
    if (bodyEnd < bodyAt) refuse('a part has the wrong length');
    if (bodyEnd > data.length) refuse('it is cut short');
    at = marker === SOS ? endOfScan(data, bodyEnd) : bodyEnd;
    const scan = marker === SOS ? data.subarray(bodyEnd, at) : undefined;
    segments.push({ marker, body: data.subarray(bodyAt, bodyEnd), scan });
  }
}

function lengthOfTables(body: Buffer, sizeOfTable: (at: number) => number): number {
  let at = 0;
  while (at < body.length) at += sizeOfTable(at);
  return at;
}

/** The length that a segment's own fields call for. More would be room for something else. */
function properLength({ marker, body }: Segment): number {
  if (FRAMES.includes(marker)) return 6 + 3 * (body[5] ?? 0);
  switch (marker) {
    case SOS:
      return 4 + 2 * (body[0] ?? 0);
    case DRI:
    case DNL:
      return 2;
    case DAC:
      return lengthOfTables(body, () => 2);
    case DQT:
      return lengthOfTables(body, (at) => (body.readUInt8(at) < 0x10 ? 65 : 129));
    case DHT:
      return lengthOfTables(body, (at) => 17 + sum([...body.subarray(at + 1, at + 17)]));
    default:
      return refuse('it has a part of an unknown kind');
  }
}

/** Checks the segments that hold the picture, and returns the identifiers of its colour components. */
function checkPicture(picture: Segment[]): string {
  if (picture.some((segment) => segment.body.length !== properLength(segment)))
    refuse('a part has the wrong length');
  const [frame, secondFrame] = picture.filter(({ marker }) => FRAMES.includes(marker));
  const scans = picture.filter(({ marker }) => marker === SOS);
  const [firstScan] = scans;
  if (!frame || !firstScan || scans.some(({ scan }) => scan?.length === 0)) refuse('its pixels are missing');
  if (secondFrame || picture.indexOf(firstScan) < picture.indexOf(frame))
    refuse('its parts are out of order');
  const identifiers = times(frame.body.readUInt8(5), (index) => frame.body.readUInt8(6 + 3 * index));
  return String.fromCharCode(...identifiers);
}

/**
 * Decoders take three components for YCbCr unless Adobe's segment or the identifiers say RGB, and JFIF
 * overrules both. Four components depend on Adobe's segment. Where neither matters, neither is kept.
 */
function segmentsToKeep(header: Segment[], components: string): Segment[] {
  const transform = header.findLast(isAdobe)?.body[PLAIN_ADOBE.length];
  const mayBeRgb = components.length === 3 && (transform === NO_TRANSFORM || components === 'RGB');
  const orientation = orientationOnly(header.find(isExif)?.body);
  const kept: Segment[] = [];
  if (mayBeRgb && header.some(isJfif)) kept.push({ marker: APP0, body: PLAIN_JFIF });
  if (orientation) kept.push({ marker: APP1, body: Buffer.concat([latin1(EXIF_PREFIX), orientation]) });
  if (transform !== undefined && (mayBeRgb || components.length === 4))
    kept.push({ marker: APP14, body: Buffer.concat([PLAIN_ADOBE, Buffer.of(transform)]) });
  return kept;
}

function describe(segment: Segment): string[] {
  const { marker, body } = segment;
  if (marker === COM) return ['comment'];
  if (isExif(segment)) return describeExif(body);
  if (isJfif(segment)) return body.length > PLAIN_JFIF.length ? ['resolution', 'thumbnail'] : ['resolution'];
  return [WORDS_BY_PREFIX.find(([prefix]) => startsWith(body, prefix))?.[1] ?? 'application data'];
}

function encode({ marker, body, scan }: Segment): Buffer[] {
  const head = Buffer.of(0xff, marker, 0, 0);
  head.writeUInt16BE(body.length + 2, 2);
  return scan ? [head, body, scan] : [head, body];
}

/** Keeps the tables and scans of a JPEG as they are, and of the rest only what decides how it is shown. */
export function cleanJpeg(data: Buffer): CleanImage {
  const { segments, end } = readSegments(data);
  const picture = segments.filter((segment) => !isMetadata(segment));
  const components = checkPicture(picture);
  const firstScanAt = segments.findIndex(({ marker }) => marker === SOS);
  const kept = segmentsToKeep(segments.slice(0, firstScanAt), components);
  const isKept = ({ marker, body }: Segment): boolean =>
    kept.some((other) => other.marker === marker && other.body.equals(body));
  const dropped = segments.filter((segment) => isMetadata(segment) && !isKept(segment));
  const removed = new Set(dropped.flatMap(describe));
  if (end < data.length) removed.add('trailing bytes');
  const parts = [...kept, ...picture].flatMap(encode);
  return { data: Buffer.concat([Buffer.of(0xff, SOI), ...parts, Buffer.of(0xff, EOI)]), removed };
}
