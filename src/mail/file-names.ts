import { extname } from 'node:path';
import { libmime } from './words.js';

const MAX_STEM_BYTES = 220;
const MAX_EXTENSION_BYTES = 20;

function cutToBytes(text: string, most: number): string {
  return Buffer.from(text)
    .toString('utf8', 0, most)
    .replace(/\ufffd$/, '');
}

/** A stranger's name for a file, as one that leaves no folder, hides nothing, and is taken for no option. */
export function safeFileName(given: string, type: string, fallback: string): string {
  const name = (given.split(/[/\\]/).at(-1) ?? '')
    .slice(-1000)
    .normalize('NFC')
    .replace(/\s+/g, ' ')
    .replace(/[$`:*?<>|\p{C}\u115f\u1160\u3164\uffa0\u2800]/gu, '_')
    .replace(/^[-+~. ]+|[. ]+$/g, '');
  if (name === '') return `${fallback}.${libmime().detectExtension(type)}`;
  const extension = Buffer.byteLength(extname(name)) <= MAX_EXTENSION_BYTES ? extname(name) : '';
  return cutToBytes(name.slice(0, name.length - extension.length), MAX_STEM_BYTES) + extension;
}
