/** An answer to a sender. Its text is ours alone, and never repeats the sender's. */
export class Refusal extends Error {
  constructor(
    readonly responseCode: 421 | 451 | 452 | 550 | 552,
    message: string,
  ) {
    super(message);
  }
}

export function refuse(code: Refusal['responseCode'], message: string): never {
  throw new Refusal(code, message);
}
