import { wrap } from '../base/text.js';
import { HYBRID_RECIPIENT } from './enclosures.js';

// A nym's ordinary mail offers a conversation key in a header, as Autocrypt does. Other mailers show nothing of it.

export const KEY_HEADER = 'Mixminion-Key';

/** `number` is that of the mail among its writer's in the conversation. */
export interface KeyOffer {
  address: string;
  number: number;
  key: string;
}

export const keyHeaderOf = ({ address, number, key }: KeyOffer): string =>
  `${KEY_HEADER}: addr=${address}; number=${number}; keydata=\n${wrap(key, 72)
    .replace(/^(?=.)/gm, ' ')
    .trimEnd()}`;

/** Undefined for a value in any other form, which leaves its mail an ordinary one. */
export function readKeyHeader(value: string): KeyOffer | undefined {
  const attributes = value.slice(0, 4096).replace(/\s/g, '').split(';');
  const attribute = (name: string): string =>
    attributes.find((one) => one.startsWith(`${name}=`))?.slice(name.length + 1) ?? '';
  const [address, number, key] = [attribute('addr'), attribute('number'), attribute('keydata')];
  return /^[1-9]\d{0,8}$/.test(number) && HYBRID_RECIPIENT.test(key)
    ? { address, number: Number(number), key }
    : undefined;
}
