import type { Source } from './calls.js';

/** `identity` is absent on forward mail, and empty for the default identity. */
export interface Origin {
  kind: 'reply' | 'forward';
  identity?: string;
}

export interface CompleteMessage extends Origin {
  status: 'complete';
  handle?: string;
  messageId?: string;
  subject?: string;
  from?: string;
  inReplyTo?: string;
  references?: string;
  body: Buffer;
  mime?: true;
  surbs: number;
  sealed?: true;
  /** It is a nym's ordinary mail with a key, and can be answered encrypted once it is filed. */
  offersKey?: true;
  /** Where it is filed. With `again`, it had been before. */
  conversation?: string;
  letter?: string;
  again?: true;
  /** Its conversation is blocked, so it is filed as read and not announced. */
  blocked?: true;
  /** It has no text, and only brings reply blocks and receipts. */
  restock?: true;
}

export interface DecodeRequest extends Source {
  force?: boolean;
  /** Files each message in a conversation; or with `letters`, only those that belong to one or open one. */
  keep?: boolean | 'letters';
  /** The name of an age identity file, for a first message that was encrypted to it. */
  ageIdentity?: string;
}

export interface Fragments extends Origin {
  messageId: string;
  have: number;
  need: number;
}

export interface Decoded {
  messages: (CompleteMessage | ({ status: 'partial' } & Fragments))[];
  /** Blocks that could not be read, where others could. */
  failures: { reason: string; message: string }[];
  warnings?: string[];
}

export interface MailEvent extends Partial<Fragments> {
  file: string;
  status: 'complete' | 'partial' | 'unreadable';
  /** It was announced before, and has not been decoded since. */
  again?: true;
  /** Where it has been filed. */
  conversation?: string;
  restock?: true;
}

export interface WatchHandlers {
  onMail(event: MailEvent): void;
  /** Mail has come that cannot be read until the keyring is unlocked. */
  onWaiting?(count: number): void;
  onError(error: Error): void;
}

export interface WatchOptions extends Pick<DecodeRequest, 'keep'> {
  /** Mail announced earlier comes once more, unless it has been decoded since. */
  unread?: boolean;
}
