const PLAIN: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  ħ: 'h',
  ı: 'i',
  ς: 'σ',
};
const STROKED = new RegExp(`[${Object.keys(PLAIN).join('')}]`, 'g');
/** Latin, Greek and Cyrillic accents; the vowel points of Hebrew and Arabic; and what is invisible. */
const IGNORED = /[\u0300-\u036f]|[\u0591-\u05bd]|[\u064b-\u065f]|\p{Default_Ignorable_Code_Point}/gu;

/** A text as it is searched: without case, accents, styles of apostrophe and dash, or runs of white space. */
export function fold(text: string): string {
  const plain = /[^\x00-\x7f]/.test(text)
    ? text
        .replace(/[‘’‚‛ʼʻ´′]/g, "'")
        .replace(/[“”„‟«»]/g, '"')
        .replace(/[‐-—−]/g, '-')
        .normalize('NFKD')
        .toLowerCase()
        .replace(IGNORED, '')
        .replace(STROKED, (letter) => PLAIN[letter] ?? letter)
        .normalize('NFC')
    : text.toLowerCase();
  return plain.replaceAll('`', "'").replace(/\s{2,}|[^\S ]/g, ' ');
}
