import { MixminionError } from '../../base/errors.js';
import { Context } from '../call/context.js';

/** A mail, an mbox or an article, as it came. */
export interface Incoming {
  /**
   * The way decides which keys may try it. An article is opened only if it came through the newsgroup, or was
   * `given` by the user and shows no trace of mail. A nym's keys try what came to that nym, and nothing else.
   * What was collected from the user's `mailbox` is mail that nobody has looked at, so quotations in it do not count.
   */
  way: 'mail' | 'mailbox' | 'newsgroup' | 'given' | AtNym;
  /** When its mailbox says that it came. */
  time?: number;
  /** Undefined where it is gone, or is of no use. */
  read(): Buffer | undefined;
}

/** It came out of the bundles of `nym`. A bounce has no sender in its envelope. */
export interface AtNym {
  nym: string;
  date: number;
  isBounce: boolean;
}

export interface Unseen extends Incoming {
  /** Moves the source's place past this one. It joins a transaction that is under way. */
  markSeen(): void;
}

/** Somewhere that mail collects. It remembers its place, and knows no secret. */
export interface MailSource<Item extends Unseen = Unseen> {
  /** Gives what has not been marked as seen. */
  unseen(context: Context): AsyncIterable<Item> | Iterable<Item>;
}

/** Whether these headers show a delivery as mail. A gateway takes off what mail servers add, but INN's leaves the address. */
export function cameAsMail(head: string): boolean {
  const has = (names: string): boolean => new RegExp(`^(${names}):`, 'im').test(head);
  const wasPosted = has('Path') && has('Xref');
  return has('Received|Return-Path') || (!wasPosted && has('Delivered-To|X-Original-To|Envelope-To'));
}

/** A source failed after `count` of its mails, or some of its folders, had been read. */
export class PartlyRead extends MixminionError {
  constructor(
    { reason, message }: MixminionError,
    readonly count: number,
  ) {
    super(reason, message);
  }
}
