import { parseMime, type MimePart } from './mime-tree.js';

async function linesOf(part: MimePart): Promise<string[]> {
  if (part.node.multipart) return (await Promise.all(part.children.map(linesOf))).flat();
  const name = part.node.filename || '';
  const label = part.type === 'text/plain' && name === '' ? [] : [`[${`${part.type} ${name}`.trim()}]`];
  return part.type.startsWith('text/') ? [...label, (await part.text()).toString()] : label;
}

/** The texts of a MIME entity, and a label for each other part. One that cannot be taken apart is given whole. */
export async function readableText(entity: Buffer): Promise<string> {
  return (await parseMime(entity).then(linesOf, () => [entity.toString()])).join('\n');
}
