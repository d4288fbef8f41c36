import { PDFArray, PDFDict, PDFHexString, PDFRawStream, PDFString, type PDFObject } from '@cantoo/pdf-lib';
import { getDocumentProxy } from 'unpdf';
import type { Job } from '../limits.js';
import { contentOf, loadPdf, nameAt } from './load.js';

export interface PdfContents {
  /** The text of its pages, seen or not, and all its strings. */
  text: string;
  /** Its attached files and its XMP. */
  files: Uint8Array[];
  streams: Uint8Array[];
}

/** What is used of the reader, whose own types need those of a browser. */
interface Pages {
  numPages: number;
  getPage(
    number: number,
  ): Promise<{ getTextContent(): Promise<{ items: { str?: string; hasEOL?: boolean }[] }> }>;
}

function stringsIn(object: PDFObject): string[] {
  if (object instanceof PDFString || object instanceof PDFHexString) return [object.decodeText()];
  if (object instanceof PDFRawStream) return stringsIn(object.dict);
  if (object instanceof PDFDict) return object.values().flatMap(stringsIn);
  return object instanceof PDFArray ? object.asArray().flatMap(stringsIn) : [];
}

/** A page numbers the glyphs of its fonts, so its streams do not show its text. */
async function textOfPages(data: Buffer, job: Job): Promise<string[]> {
  const document = (await getDocumentProxy(new Uint8Array(data), {
    verbosity: 0,
    isEvalSupported: false,
  })) as Pages;
  const pages: string[] = [];
  for (let number = 1; number <= document.numPages; number++) {
    job.progress(number - 1, document.numPages);
    const { items } = await (await document.getPage(number)).getTextContent();
    pages.push(items.map(({ str = '', hasEOL }) => (hasEOL ? `${str}\n` : str)).join(''));
  }
  return pages;
}

export async function readPdf(data: Buffer, job: Job): Promise<PdfContents> {
  const objects = (await loadPdf(data)).context.enumerateIndirectObjects().map(([, object]) => object);
  const streams = objects.filter((object) => object instanceof PDFRawStream);
  const isFile = (stream: PDFRawStream): boolean =>
    /^\/(EmbeddedFile|Metadata)$/.test(nameAt(stream, 'Type'));
  // This comes first, as it holds the limit.
  const [files = [], others = []] = [true, false].map((wanted) =>
    streams.filter((stream) => isFile(stream) === wanted).map((stream) => contentOf(stream, job)),
  );
  return {
    text: [...(await textOfPages(data, job)), ...objects.flatMap(stringsIn)].join('\n'),
    files,
    streams: others,
  };
}
