import type { MailedNetwork } from '../../config/network-names.js';
import { mailLane, type Queue, type Timing } from '../queue.js';

/** What a mailed network's lane holds. */
export type Item =
  /** The body of a mail to a remailer. */
  | { kind: 'packet'; to: string }
  /** A part of a message that ends here. */
  | { kind: 'part'; message: string; number: number; total: number }
  /** A whole message for one recipient, with its sender's headers. `shown` takes the place of To, Cc and Newsgroups. */
  | { kind: 'mail'; to: string; isPost: boolean; shown: Record<string, string> }
  /** A whole message for a middleman to pass on, in parts of these lengths. */
  | { kind: 'forward'; lengths: number[] }
  /** Made as it leaves. */
  | { kind: 'dummy' }
  /** `shown` is the address with the token that a pinger may have put beside it. */
  | { kind: 'answer'; to: string; shown: string; topic: string };

export function enqueue(
  queue: Queue,
  network: MailedNetwork,
  item: Item,
  content: Buffer = Buffer.alloc(0),
  timing?: Timing,
): void {
  queue.put(mailLane(network), JSON.stringify(item), content, timing);
}
