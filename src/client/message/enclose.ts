import { fail } from '../../base/errors.js';
import { multipart, serialize, type Entity } from '../../mail/entity.js';
import { isText } from '../../type3/message/delivery.js';

/** `content` with reply blocks after its text, or in a part of their own. */
export function withEnclosure(content: Entity, blocks: string): Entity {
  const armor = Buffer.from(blocks);
  if (content.headerLines.length > 0) {
    return multipart('multipart/mixed', [
      serialize(content),
      serialize({ headerLines: ['Content-Type: text/plain'], body: armor }),
    ]);
  }
  if (!isText(content.body))
    fail(
      'bad-parameter',
      'Reply blocks would spoil a binary body. Send it as an attachment, or the blocks apart.',
    );
  return {
    headerLines: [],
    body: Buffer.concat([content.body, Buffer.from(content.body.at(-1) === 0x0a ? '\n' : '\n\n'), armor]),
  };
}
