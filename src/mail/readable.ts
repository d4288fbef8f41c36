import { decodeLeniently } from '../base/encodings.js';
import { htmlToText } from './html.js';
import { parseMime, type MimePart } from './mime-tree.js';

/** Of alternatives, only the plain text is shown, or else the richest. */
function shownOf({ type, children }: MimePart): MimePart[] {
  const plain = children.find((child) => child.isPlainText);
  return type !== 'multipart/alternative' ? children : plain ? [plain] : children.slice(-1);
}

async function linesOf(part: MimePart): Promise<string[]> {
  if (part.node.multipart) return (await Promise.all(shownOf(part).map(linesOf))).flat();
  const name = part.node.filename || '';
  const label = part.type === 'text/plain' && name === '' ? [] : [`[${`${part.type} ${name}`.trim()}]`];
  if (!part.type.startsWith('text/') && part.type !== 'message/delivery-status') return label;
  const text = await part.text();
  const isPage = part.type === 'text/html' && name === '';
  return [
    ...label,
    decodeLeniently(isPage ? Buffer.from(htmlToText(text, { showsLinks: true }), 'latin1') : text),
  ];
}

/** The texts of a MIME entity, and a label for each other part. One that cannot be taken apart is given whole. */
export async function readableText(entity: Buffer): Promise<string> {
  return (await parseMime(entity).then(linesOf, () => [entity.toString()])).join('\n');
}
