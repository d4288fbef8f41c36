import { unlessDamaged } from '../base/errors.js';
import { withoutByteOrderMark } from '../base/text.js';
import { findDeliveryArmor, readDelivery } from '../type3/delivery.js';
import { findSurbArmor, isBinarySurbs, readBinarySurbs, surbsIn, type Surb } from '../type3/surb.js';

const isBinary = (text: string): boolean => isBinarySurbs(Buffer.from(text.slice(0, 100), 'latin1'));

function blocksIn(text: string): Surb[] {
  if (isBinary(text)) return readBinarySurbs(Buffer.from(text, 'latin1'));
  const armors = findSurbArmor(text);
  const whole = armors.flatMap((armor) => unlessDamaged(() => surbsIn(armor)) ?? []);
  // Where none is whole, reading them again says what is wrong.
  return whole.length > 0 ? whole : armors.flatMap(surbsIn);
}

/** The distinct reply blocks in a binary file, in armor, or in mail of any shape. */
export async function findSurbs(input: Buffer): Promise<Surb[]> {
  const distinct = (surbs: Surb[]): Surb[] => [...new Map(surbs.map((surb) => [surb.digest, surb])).values()];
  if (isBinarySurbs(input)) return distinct(readBinarySurbs(input));
  const plain = withoutByteOrderMark(input).toString('latin1');
  if (plain.startsWith('-----BEGIN TYPE III REPLY BLOCK')) return distinct(blocksIn(plain));

  const { findTexts } = await import('../mail/find-texts.js');
  const texts = await findTexts(
    input,
    (text) => isBinary(text) || findSurbArmor(text).length > 0 || binaryBodies(text).length > 0,
  );
  return distinct(texts.flatMap(({ text }) => [text, ...binaryBodies(text)].flatMap(blocksIn)));
}

/** An exit delivers a body with any control character in base64, and the reply blocks in it too. */
function binaryBodies(text: string): string[] {
  return findDeliveryArmor(text)
    .filter((armor) => armor.header('message-type') === 'binary')
    .flatMap((armor) => unlessDamaged(() => readDelivery(armor).content.toString('latin1')) ?? []);
}
