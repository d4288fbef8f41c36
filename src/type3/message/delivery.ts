import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { PAYLOAD_SIZE, TAG_SIZE } from '../sizes.js';
import { armorBytes, armorText, findArmor, type Armor } from './armor.js';

/** What an exit puts inside the armor of a mail. */
export type Delivery =
  | { type: 'plaintext' | 'binary' | 'overcompressed' | 'fragment'; content: Buffer }
  | { type: 'encrypted'; content: Buffer; handle: Buffer };

export const DEFAULT_SUBJECT = 'Type III Anonymous Message';

const KIND = 'ANONYMOUS MESSAGE';

/** Whether an exit delivers `body` readably. Otherwise it is delivered in base64. */
export function isText(body: Buffer): boolean {
  return !/[^\t\n\v\r -~\x80-\xfe]/.test(body.toString('latin1'));
}

/** Returns one character a byte. */
export function armorDelivery(delivery: Delivery): string {
  const headers = { 'Message-type': delivery.type };
  if (delivery.type === 'plaintext') return armorText(KIND, headers, delivery.content.toString('latin1'));
  const handle =
    delivery.type === 'encrypted' ? { 'Decoding-handle': delivery.handle.toString('base64') } : undefined;
  return armorBytes(KIND, { ...headers, ...handle }, delivery.content);
}

export function findDeliveryArmor(text: string): Armor[] {
  return findArmor(text, KIND);
}

export function readDelivery(armor: Armor): Delivery {
  const type = armor.checkWhole().header('message-type') ?? '';
  if (type === 'plaintext') return { type, content: armor.text() };
  if (type === 'binary' || type === 'overcompressed') return { type, content: armor.bytes() };
  if (type !== 'encrypted' && type !== 'fragment') {
    fail(
      'damaged',
      `The armored block has the unknown Message-type ${quote(type)}. Use the mail as it arrived.`,
    );
  }
  const content = armor.bytes();
  if (content.length !== PAYLOAD_SIZE) {
    fail(
      'damaged',
      `The armored block is cut short or padded: ${content.length} bytes of ${PAYLOAD_SIZE}. Use the whole mail.`,
    );
  }
  if (type === 'fragment') return { type, content };
  const handle = Buffer.from(armor.header('decoding-handle') ?? '', 'base64');
  if (handle.length !== TAG_SIZE)
    fail('damaged', 'The Decoding-handle line is missing or changed. Use the whole mail.');
  return { type, content, handle };
}
