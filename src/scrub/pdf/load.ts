import { decodePDFRawStream, PDFDocument, PDFName, type PDFRawStream } from '@cantoo/pdf-lib';
import { constants, inflateSync } from 'node:zlib';
import { codeOf, fail } from '../../base/errors.js';
import { asBuffer } from '../../base/threads.js';
import { Job } from '../limits.js';

const DICTIONARY_SIZE = 1000;

function inflated(packed: Buffer, job: Job): Buffer | undefined {
  try {
    return inflateSync(packed, { maxOutputLength: job.room + 1, finishFlush: constants.Z_SYNC_FLUSH });
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') job.unpack(Infinity);
    return undefined;
  }
}

/** Loading unpacks streams without a limit, so those are measured first. Pictures are never unpacked. */
function measureStreams(data: Buffer, job: Job): void {
  const text = data.toString('latin1');
  for (const { 0: keyword, index } of text.matchAll(/(?<!end)stream\r?\n?/g)) {
    const before = text.slice(Math.max(index - DICTIONARY_SIZE, 0), index);
    const dictionary = before.slice(before.lastIndexOf(' obj') + 1);
    if (/\/Subtype\s*\/Image/.test(dictionary)) continue;
    if (/\/(ObjStm|XRef)/.test(dictionary) && /\/(ASCII|LZW|RunLength)/.test(dictionary))
      fail('damaged', 'its objects are packed in an unusual way');
    let content = inflated(data.subarray(index + keyword.length), job);
    for (; content?.length; content = inflated(content, job)) job.unpack(content.length);
  }
}

export async function loadPdf(data: Buffer): Promise<PDFDocument> {
  measureStreams(data, new Job());
  const options = { updateMetadata: false, throwOnInvalidObject: true, ignoreEncryption: true };
  if (/\/Encrypt\s+\d+\s+\d+\s+R/.test(data.toString('latin1'))) fail('damaged', 'it is encrypted');
  const document = await PDFDocument.load(data, { ...options, parseSpeed: Infinity });
  return document.isEncrypted ? fail('damaged', 'it is encrypted') : document;
}

export const nameAt = ({ dict }: PDFRawStream, key: string): string =>
  dict.lookup(PDFName.of(key))?.toString() ?? '';

/** A picture stays as it is stored. */
export function contentOf(stream: PDFRawStream, job: Job): Buffer {
  if (nameAt(stream, 'Subtype') === '/Image') return asBuffer(stream.contents);
  const content = asBuffer(decodePDFRawStream(stream).getBytes(job.room + 1) as Uint8Array);
  job.unpack(content.length);
  return Buffer.from(content);
}
