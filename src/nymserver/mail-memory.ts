import { MIB } from '../base/text.js';
import { refuse } from './refusal.js';

/** All mail together takes no more than this, unless it is one mail alone. */
const BUDGET = 32 * MIB;
/** Mail up to this size is outside the budget, so that slow large mails cannot keep it out. */
const ALWAYS_KEPT = MIB / 8;
/** SMTP has no answer in the middle of a mail. So the rest is read and dropped, up to this multiple of the limit. */
const PATIENCE = 3;

/** Incoming mail may not touch the disk before it is sealed, so it waits in memory. This bounds that. */
export class MailMemory {
  private used = 0;

  /** Reads a mail, and counts it until `use` has ended. That gets no `mail` where it passed `limit` or the budget. */
  async holding(
    stream: AsyncIterable<Buffer>,
    limit: number,
    hangUp: () => void,
    use: (mail: Buffer | undefined, size: number) => Promise<void>,
  ): Promise<void> {
    let chunks: Buffer[] | undefined = [];
    let [size, counted] = [0, 0];
    const count = (bytes: number): void => {
      this.used += bytes - counted;
      counted = bytes;
    };
    try {
      try {
        for await (const chunk of stream) {
          size += chunk.length;
          const others = this.used - counted;
          if (size > limit || (size > ALWAYS_KEPT && others > 0 && others + size > BUDGET))
            chunks = undefined;
          if (size > PATIENCE * limit) hangUp();
          chunks?.push(chunk);
          count(chunks && size > ALWAYS_KEPT ? size : 0);
        }
      } catch {
        refuse(451, '4.4.2 The connection was cut');
      }
      await use(chunks && Buffer.concat(chunks.splice(0)), size);
    } finally {
      count(0);
    }
  }
}
