import { freshToken } from './entity.js';

/** The `Date` and `Message-ID` of a mail from `sender`. A mail server would add ones with its zone and its name. */
export function stampLines(sender: string | undefined, now: number, mark = ''): string[] {
  const date = new Date(now * 1000).toUTCString().replace('GMT', '+0000');
  return [
    `Date: ${date}`,
    `Message-ID: <${freshToken()}${mark}@${sender?.split('@')[1] ?? 'anonymous.invalid'}>`,
  ];
}

export const messageIdsIn = (value = ''): string[] => value.match(/<[!-;=?-~]{1,500}>/g) ?? [];
