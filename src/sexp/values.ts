export class Sym {
  constructor(readonly name: string) {}
}

/** What the reader gives. A string stays bytes until its use is known; a vector is read as a list. */
export type Form = Buffer | number | Sym | Form[];

/** What the printer takes. An object is a property list, and `false` is `nil`. */
export type Printable = string | number | boolean | Sym | readonly Printable[] | object;
