// Seeded damage to texts. FUZZ_RUNS and FUZZ_SEED lengthen and vary it.
import fc from 'fast-check';

export const numRuns = Number(process.env.FUZZ_RUNS ?? 300);
export const seed = Number(process.env.FUZZ_SEED ?? 1);
export const check = (property, share = 1) =>
  fc.assert(property, { seed, numRuns: Math.ceil(numRuns * share) });

export const FILLERS = [
  ' ',
  '\n',
  '\r',
  '\t',
  '-',
  '(',
  '"',
  '\\',
  '[',
  ':',
  ',',
  '.',
  '>',
  '<',
  '=',
  '1',
  'a',
  '\0',
  '\xa0',
  'a:\n',
  ' \n',
];
const insertion = fc.oneof(
  fc.constantFrom('', ...FILLERS),
  fc.string({ unit: 'binary-ascii', maxLength: 4 }),
);
export const edits = fc.array(fc.tuple(fc.nat(), fc.nat(30), insertion), { minLength: 1, maxLength: 4 });
export const edited = (text, [place, cut, added]) =>
  text.slice(0, place % (text.length + 1)) + added + text.slice((place % (text.length + 1)) + cut);
