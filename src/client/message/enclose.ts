import { fail } from '../../base/errors.js';
import { multipart, serialize, type Entity } from '../../mail/entity.js';
import { isText } from '../../type3/message/delivery.js';

/** `content` with reply blocks after its text, or in a part of their own. */
export function withEnclosure(content: Entity, blocks: string): Entity {
  const armor = Buffer.from(blocks);
  const part = { headerLines: ['Content-Type: text/plain'], body: armor };
  if (content.headerLines.length > 0) return multipart('multipart/mixed', [content, part].map(serialize));
  if (!isText(content.body))
    fail(
      'bad-parameter',
      'Reply blocks would spoil a binary body. Send it as an attachment, or the blocks apart.',
    );
  const gap = Buffer.from(content.body.at(-1) === 0x0a ? '\n' : '\n\n');
  return { headerLines: [], body: Buffer.concat([content.body, gap, armor]) };
}
