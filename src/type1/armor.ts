// PGP armor as text. Nothing here loads OpenPGP.js.

export const NEWSGROUP = 'alt.anonymous.messages';

/** What a mail to a remailer starts with. */
export const ENCRYPTED = '::\nEncrypted: PGP\n\n';

/** The armors of a kind, such as `MESSAGE`, that start their lines. */
export function pgpArmors(text: string, kind: string): string[] {
  const end = `\n-----END PGP ${kind}-----`;
  const begin = `-----BEGIN PGP ${kind}-----`;
  return `\n${text.replace(/\r\n?/g, '\n')}`
    .split(`\n${begin}`)
    .slice(1)
    .flatMap((rest) => (rest.includes(end) ? `${begin}${rest.slice(0, rest.indexOf(end))}${end}\n` : []));
}

/** Whether `text` starts as an answer does that has come through a reply block. */
export const isAnswer = (text: string): boolean =>
  /(^|\n)\*\*\r?\n\s{0,20}-----BEGIN PGP MESSAGE-----/.test(text.slice(0, 4096));
