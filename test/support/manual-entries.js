// What a manual page in mdoc says of each command.

const MACRO = /^[A-Z][a-z]$/;

/** The words that stand under `macro` in a line, where a comma does not end it: `Fl a , b Ar c` has the flags a and b. */
function runsOf(macro, line) {
  const runs = [];
  let current;
  for (const word of line.startsWith('.') ? line.slice(1).split(' ') : []) {
    if (MACRO.test(word)) current = word;
    if (current !== macro) continue;
    if (word === macro || word === ',') runs.push([]);
    else runs.at(-1).push(word);
  }
  return runs.filter((words) => words.length > 0);
}

/** As they are typed, such as `-t` and `--to`. */
export const flagsIn = (text) =>
  text.split('\n').flatMap((line) => runsOf('Fl', line).map(([name]) => `-${name}`));

/** The items of the outermost lists, each with the lists inside it, and with the commands that its head names. */
export function entriesOf(page) {
  const entries = [];
  let [depth, entry] = [0, undefined];
  for (const line of page.split('\n')) {
    if (line.startsWith('.Bl')) depth++;
    if (line.startsWith('.El') && --depth === 0) entry = undefined;
    if (line.startsWith('.It') && depth === 1) {
      entry = { commands: runsOf('Cm', line).map((words) => words.join(' ')), text: '' };
      entries.push(entry);
    }
    if (entry) entry.text += `${line}\n`;
  }
  return entries;
}

/** The flags in the entries of `command`, and of each command that those name after the words "the options of". */
export function flagsFor(command, entries) {
  return entries
    .filter(({ commands }) => commands.includes(command))
    .flatMap(({ text }) => [
      ...flagsIn(text),
      ...[...text.matchAll(/the options of\n\.Cm ([a-z][a-z -]*[a-z])/g)].flatMap(([, other]) =>
        flagsFor(other, entries),
      ),
    ]);
}
