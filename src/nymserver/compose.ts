import { fail } from '../base/errors.js';
import { KIB } from '../base/text.js';
import { signedByDkim } from '../mail/dkim.js';
import { fieldOf, isMailable, serialize, splitEntity } from '../mail/entity.js';
import { stampLines } from '../mail/stamp.js';
import { mailboxField } from '../mail/words.js';
import { dkimKeyOf } from './keys.js';
import type { State } from './state.js';

const PASSED =
  /^(to|cc|subject|in-reply-to|references|message-id|mime-version|content-(type|transfer-encoding|disposition|id)|mixminion-key):/i;
const MAX_HEAD_SIZE = 32_768;

const isPlainField = (field: string): boolean => /^[\t\n -~]*$/.test(field) && !/\n[ \t]*(\n|$)/.test(field);

/** The mail of a request as it leaves. The holder chooses neither `From` nor `Date`, and no header but a few. */
export async function composeNymMail(
  { settings, keys, clock }: State,
  name: string,
  shownName: string | undefined,
  mail: Buffer,
): Promise<Buffer> {
  const { domain, incoming } = settings;
  if (mail.length > incoming.maxSize)
    fail('too-large', `A mail has at most ${Math.floor(incoming.maxSize / KIB)} KiB here. Send less.`);
  const { headerLines, body } = splitEntity(mail);
  const passed = headerLines.filter((field) => PASSED.test(field));
  const names = new Set(passed.map((field) => field.slice(0, field.indexOf(':')).toLowerCase()));
  const isSound =
    names.size === passed.length && passed.every(isPlainField) && passed.join().length < MAX_HEAD_SIZE;
  if (!isSound || !isMailable(mail)) fail('damaged', 'Its headers or its lines are not those of a mail.');
  const id = fieldOf({ headerLines: passed, body }, 'Message-ID') ?? '';
  if (/^<[\w.-]{1,64}@(.*)>$/.exec(id)?.[1] !== domain)
    fail('damaged', `Its Message-ID is not in ${domain}.`);
  const [date = ''] = stampLines(undefined, clock());
  const own = [`From: ${mailboxField(shownName, `${name}@${domain}`)}`, date];
  const ending = Buffer.from(body.length === 0 || body.at(-1) === 0x0a ? '' : '\n');
  const whole = serialize({ headerLines: [...passed, ...own], body: Buffer.concat([body, ending]) });
  return signedByDkim(whole, dkimKeyOf(settings, keys));
}
