export class Sym {
  constructor(readonly name: string) {}
}

/** A string as it was written, in pieces that can move to another thread. `settled` finishes it. */
export class LongString {
  constructor(readonly pieces: Uint8Array[]) {}
}

/** What the reader gives. A string stays bytes until its use is known; a vector is read as a list. */
export type Form = Buffer | number | Sym | LongString | Form[];

/** What the printer takes. An object is a property list, and `false` is `nil`. */
export type Printable = string | number | boolean | Sym | readonly Printable[] | object;
