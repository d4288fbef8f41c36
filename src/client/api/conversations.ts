import type { Notice } from '../../conversation/notices.js';
import type { Attachment, Parts, Section } from '../../mail/readable.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type { SendRequest } from './sending.js';

export type { Attachment, Notice, Parts, Section };

export interface Conversation {
  /** Local, like every id here: it never leaves this machine. */
  id: string;
  /** The identity that they know us by. It is absent where they write to our address. */
  identity?: string;
  /** Our nym that they write to. That way does not expire. */
  nym?: string;
  /** Our letters leave through the user's own mail server. */
  direct?: true;
  subject?: string;
  /** The user's own name for it. */
  name?: string;
  /** Their address, where they are reached at one. */
  to?: string;
  /** The pseudonym that they last gave, and the one that we give. */
  from?: string;
  pseudonym?: string;
  /** When the last letter came or was written. */
  date: number;
  letters: number;
  unread: number;
  /** Letters of ours that wait for reply blocks. */
  waiting: number;
  /** The numbers of their letters that have not come; at most the last 100. */
  missing: number[];
  /** Whether our next letter is sealed. */
  sealed: boolean;
  /** The conversation whose first message this is a second answer to. */
  secondTo?: string;
  safetyCode?: string;
  /** The user has compared that code. This is lost when the code changes. */
  verified?: true;
  /** What the user must know, if anything. */
  notices?: Notice[];
  /** Where they are reached through reply blocks: how many we can use, and when the last expires. */
  blocks?: number;
  writeBy?: number;
  /** Where we are reached through reply blocks: when the last that they hold expires. */
  answerBy?: number;
  /** Where their letters come through the newsgroup, and where ours go there. Neither way expires. */
  hearsByNews?: true;
  writesByNews?: true;
  /** While fresh blocks are sent unasked: when that ends. */
  keptOpenUntil?: number;
  tags: string[];
  /** The day on which age erases its oldest letter, where that is within two weeks. */
  erasedOn?: number;
  /** Enough reply blocks have come for a waiting letter. */
  canLeave?: true;
}

/** It has its parts where those were asked for. */
export interface Letter extends Partial<Parts> {
  letter: string;
  conversation: string;
  direction: 'in' | 'out';
  status: 'complete';
  identity?: string;
  date: number;
  /** Each side counts its own. A waiting letter has none yet, nor has one from another program. */
  number?: number;
  subject?: string;
  from?: string;
  inReplyTo?: string;
  references?: string;
  body: Buffer;
  mime?: true;
  sealed?: true;
  /** It had not been read before this call. */
  unread?: true;
  /** Of our letters: they have confirmed it; they have confirmed a later one and not this; it lacks blocks. */
  arrived?: true;
  missing?: true;
  waiting?: true;
  /** Of our nym's letters: its server has not confirmed it yet; and three days have passed. */
  pending?: true;
  overdue?: true;
  /** Of ordinary mail: its Message-ID, and its recipients. */
  mailId?: string;
  to?: string[];
  cc?: string[];
  bcc?: string[];
  /** It is the word of the nym's own server. Any sender can use that name, but none can set this. */
  fromServer?: true;
  /** Of theirs: whom an answer goes to, whom a wide one adds, and the mailing list that it came through. */
  replyTo?: string[];
  others?: string[];
  list?: string;
}

export interface Thread {
  conversation: Conversation;
  messages: Letter[];
  /** The offset of the next page, if there is one. */
  next?: number;
}

export interface ThreadQuery {
  /** Leaves the letters unread, and is no use of the keyring. */
  peek?: boolean;
  parts?: boolean;
  limit?: number;
  offset?: number;
}

/** A letter of the history, or any `body`. */
export interface PartsRequest {
  conversation?: string;
  letter?: string;
  body?: Buffer;
  /** The body starts with headers, although not with `MIME-Version`. */
  mime?: boolean;
  /** Every alternative is shown, and HTML as it was written. Attached texts are given as `unshown`. */
  source?: boolean;
}

export interface TagRequest {
  conversations: string[];
  add?: string[];
  remove?: string[];
}

export interface Tagged {
  id: string;
  tags: string[];
  before: string[];
}

export interface LetterRequest
  extends PathOptions, Pick<SendRequest, 'network' | 'queue' | 'replyAddress' | 'anyway' | 'nym' | 'direct'> {
  conversation: string;
}

export interface KeptOpen {
  /** The conversation that got fresh blocks, if one was due. */
  conversation?: string;
  /** How many more are due. */
  due: number;
}

export interface DraftInfo {
  id: string;
  date: number;
  subject?: string;
  identity?: string;
  conversation?: string;
}

/** `text` is the editor's own, in any form. */
export interface SavedDraft extends DraftInfo {
  text: Buffer;
}

export interface DraftRequest extends Partial<Omit<DraftInfo, 'date'>> {
  text: string | Buffer;
}
