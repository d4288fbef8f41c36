/**
 * A line for each key in `value`, with its path and the kind of its value. `kindsOf` names the kinds of a value
 * that is neither a list nor has keys, and `spell` writes a key.
 */
export function shapeOf(path, value, notation) {
  if (Array.isArray(value))
    return [`${path} is a list`, ...value.flatMap((item) => shapeOf(`${path}[]`, item, notation))];
  if (typeof value !== 'object' || value === null)
    return notation.kindsOf(value).map((kind) => `${path} ${kind}`);
  return Object.entries(value).flatMap(([key, item]) =>
    shapeOf(`${path} ${notation.spell(key)}`, item, notation),
  );
}

const plainKind = (value) =>
  value === null ? 'is null' : `is a ${typeof value === 'boolean' ? 'flag' : typeof value}`;

export const JSON_NOTATION = { spell: (key) => `.${key}`, kindsOf: (value) => [plainKind(value)] };

/** For what `toData` makes of a form. Programs compare symbols, so the name of each is noted too. */
export const FORM_NOTATION = {
  spell: (key) => `:${key}`,
  kindsOf: (value) =>
    typeof value === 'string' && value.startsWith("'")
      ? ['is a symbol', `may be ${value.slice(1)}`]
      : [plainKind(value)],
};
