import { fail, present } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Action, Terminal } from '../terminal.js';

const isCut = (id: string): boolean => /^[\da-f]{4,15}$/.test(id);

/** The ids that start with those `given`, which may be cut to four digits. What matches none is left for the client to refuse. */
export async function fullIds(terminal: Terminal, given: string[]): Promise<string[]> {
  if (!given.some(isCut)) return given;
  const all = await terminal.unlocking(() => terminal.client.listConversations({ search: '*' }));
  return given.map((start) => {
    const [match, another] = all.filter(({ id }) => isCut(start) && id.startsWith(start));
    if (another) fail('bad-parameter', `Several ids start with ${quote(start)}. Give more digits.`);
    return match?.id ?? start;
  });
}

export const fullId = async (terminal: Terminal, given: string): Promise<string> =>
  present((await fullIds(terminal, [given]))[0]);

/** Lets a command's conversation be the start of an id. */
export function withFullId<Options extends { conversation?: string }>(
  body: Action<Options>,
): Action<Options> {
  return async (terminal, options) => {
    const conversation = options.conversation && (await fullId(terminal, options.conversation));
    await body(terminal, { ...options, conversation });
  };
}
