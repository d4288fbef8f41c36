import { fail, unlessDamaged } from '../../base/errors.js';
import { withoutByteOrderMark } from '../../base/text.js';
import { isMimeBody } from '../../mail/entity.js';
import { findTexts } from '../../mail/find-texts.js';
import { findDeliveryArmor, readDelivery } from '../../type3/message/delivery.js';
import {
  findSurbArmor,
  isBinarySurbs,
  readBinarySurbs,
  surbsIn,
  type Surb,
} from '../../type3/packet/surb.js';
import type { SendRequest } from '../api/index.js';
import { Context } from '../call/context.js';

const isBinary = (text: string): boolean => isBinarySurbs(Buffer.from(text.slice(0, 100), 'latin1'));

function blocksIn(text: string, skipQuoted: boolean): Surb[] {
  if (isBinary(text)) return readBinarySurbs(Buffer.from(text, 'latin1'));
  const all = findSurbArmor(text);
  const least = all.reduce((depth, { quoteDepth }) => Math.min(depth, quoteDepth), Infinity);
  const armors = all.filter(({ quoteDepth }) => !skipQuoted || quoteDepth === least);
  const whole = armors.flatMap((armor) => unlessDamaged(() => surbsIn(armor)) ?? []);
  // Where none is whole, reading them again says what is wrong.
  return whole.length > 0 ? whole : armors.flatMap(surbsIn);
}

export function distinct(surbs: Surb[]): Surb[] {
  return [...new Map(surbs.map((surb) => [surb.digest, surb])).values()];
}

/**
 * The reply blocks in a binary file, in armor, or in mail of any shape. With `skipQuoted`, those quoted more
 * deeply than others are left out: they are from an earlier message, and lead to someone else.
 */
export async function findSurbs(input: Buffer, skipQuoted: boolean, isInner = false): Promise<Surb[]> {
  if (isBinarySurbs(input)) return distinct(readBinarySurbs(input));
  const plain = withoutByteOrderMark(input).toString('latin1');
  if (plain.startsWith('-----BEGIN TYPE III REPLY BLOCK-----\n'))
    return distinct(blocksIn(plain, skipQuoted));

  const holdsBlocks = (text: string): boolean => isBinary(text) || findSurbArmor(text).length > 0;
  const found = await findTexts(input, (text) =>
    holdsBlocks(text) || encodedBodies(text).length > 0 ? [text] : [],
  );
  const surbs: Surb[] = [];
  for (const text of found.flatMap(({ items }) => items)) {
    const bodies = isInner ? [] : encodedBodies(text);
    const inner = (await Promise.all(bodies.map((body) => findSurbs(body, skipQuoted, true)))).flat();
    // Blocks in a MIME body may look damaged from outside, under its transfer encoding.
    const outer =
      inner.length > 0 ? unlessDamaged(() => blocksIn(text, skipQuoted)) : blocksIn(text, skipQuoted);
    surbs.push(...(outer ?? []), ...inner);
  }
  return distinct(surbs);
}

/** The delivered bodies that hide their reply blocks: those in base64, and MIME entities. */
function encodedBodies(text: string): Buffer[] {
  return findDeliveryArmor(text)
    .flatMap((armor) => unlessDamaged(() => readDelivery(armor)) ?? [])
    .filter(({ type, content }) => type === 'binary' || (type === 'plaintext' && isMimeBody(content)))
    .map(({ content }) => content);
}

/** A reply is about to pass over a block that a stranger would take, as the user has spent it under another name. */
export function objectToPassingOver(context: Context, { anyway }: SendRequest, isDryRun: boolean): void {
  const objection =
    'You have spent one of these reply blocks before, under another identity or none. Passing over it could show their maker that both are you. Ask for new blocks, or answer as you did then.';
  if (isDryRun) context.warn(objection);
  else if (!anyway) fail('unsafe', objection);
}
