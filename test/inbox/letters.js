// Letters that are put straight into a history, for tests that need no network.
import { ConversationStore } from '../../dist/client/store/conversations.js';
import { History, newId } from '../../dist/client/store/history.js';
import { newConversation } from '../../dist/conversation/record.js';

/** Stores a conversation, and returns its id. A letter is its body, or has that with its headers and details. */
export function stored(client, letters, known = {}) {
  const context = client.newContext();
  const conversation = newConversation(newId(), context.clock(), known);
  context.store.transaction(() => {
    for (const letter of letters) {
      const { body, subject, from, ...details } = typeof letter === 'string' ? { body: letter } : letter;
      new History(context).add(
        conversation,
        { body: Buffer.from(body), subject, from },
        { direction: 'in', state: 'new', ...details },
      );
    }
    new ConversationStore(context).save(conversation);
  });
  return conversation.id;
}

export const part = (type, body, more = '') => `Content-Type: ${type}\n${more}\n${body}`;

let boundaries = 0;
export function multipart(type, ...parts) {
  const boundary = `b${++boundaries}`;
  return part(
    `multipart/${type}; boundary=${boundary}`,
    `${parts.map((one) => `--${boundary}\n${one}\n`).join('')}--${boundary}--\n`,
  );
}

export const file = (name, bytes, type = 'application/octet-stream') =>
  part(
    type,
    Buffer.from(bytes).toString('base64'),
    `Content-Transfer-Encoding: base64\nContent-Disposition: attachment; filename*=utf-8''${encodeURIComponent(name)}\n`,
  );

export const mime = (entity) => `MIME-Version: 1.0\n${entity}`;
