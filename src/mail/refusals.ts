// Which refusals of a mail server are final. A server that is set up wrongly, or that does not trust us,
// also says so in answer to the recipient, and often names them; so only a known refusal of the recipient counts.

/** Postfix's "Relay access denied" and "Sender address rejected", Exim's "relay not permitted" and "Sender verify failed". */
const BLAMES_US =
  /relay(ing)? (access|not|denied|prohibited)|sender|client host|helo|auth|blocked|blacklist|spf|policy/i;
/** The enhanced codes of RFC 3463 and RFC 7505 for a mailbox or domain that is unknown, malformed, gone or closed. */
const RECIPIENT_CODE = /^5\.(1\.(1|2|3|6|10)|2\.1)$/;
/** The same from servers without such codes. An address stands as `<>`. */
const RECIPIENT_WORDS =
  /user unknown|unknown (user|recipient|local part)|no such (user|mailbox|recipient)|unroute?able address|^550 <> refused$/i;

/** Whether `response`, the answer to RCPT TO, says that mail to `recipient` can never be delivered. */
export function refusesRecipient(response: string, recipient: string): boolean {
  const text = response
    .replaceAll(recipient, '<>')
    .replace(/<[^\s<>]*@[^\s<>]*>/g, '<>')
    .trim();
  if (!text.startsWith('5') || BLAMES_US.test(text)) return false;
  const code = /^5\d\d[ -](\d\.\d+\.\d+)\b/.exec(text)?.[1];
  return code === undefined ? RECIPIENT_WORDS.test(text) : RECIPIENT_CODE.test(code);
}

/** Sendmail's NOUSER. NOHOST is no such refusal: msmtp gives it when its own relay is not found. */
export const exitRefusesRecipient = (code: number | null): boolean => code === 67;
