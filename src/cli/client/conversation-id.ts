import { fail } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Action, Terminal } from '../terminal.js';

/** The id that starts with `given`, which may be cut to four digits. What matches none is left for the client to refuse. */
export async function fullId(terminal: Terminal, given: string): Promise<string> {
  if (!/^[\da-f]{4,15}$/.test(given)) return given;
  const all = await terminal.unlocking(() => terminal.client.listConversations());
  const [match, another] = all.filter(({ id }) => id.startsWith(given));
  if (another) fail('bad-parameter', `Several ids start with ${quote(given)}. Give more digits.`);
  return match?.id ?? given;
}

/** Lets a command's conversation be the start of an id. */
export function withFullId<Options extends { conversation?: string }>(
  body: Action<Options>,
): Action<Options> {
  return async (terminal, options) => {
    const conversation = options.conversation && (await fullId(terminal, options.conversation));
    await body(terminal, { ...options, conversation });
  };
}
