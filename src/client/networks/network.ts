import type { ClientSettings } from '../../config/client-settings.js';
import type { Shipment } from '../../net/mmtp-client.js';
import type { Route } from '../../paths/route.js';
import type { CypherpunkKey } from '../../type1/keys.js';
import type { BlockSecrets } from '../../type1/layers.js';
import type { TextBlock } from '../../type1/reply-block.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type {
  Abilities,
  Network,
  PathQuery,
  Probe,
  SendRequest,
  ServerInfo,
  SurbInfo,
  SurbRequest,
  Use,
} from '../api/index.js';
import type { Context } from '../call/context.js';
import type { Draft } from '../message/draft.js';
import type { Plan } from '../message/plan.js';
import type { IssuedSurb } from '../store/ledger.js';
import type { FirstHop } from '../store/outbox.js';
import type { Section } from './mailed/section.js';

export interface ReplyBlockTerms {
  /** In place of a lifetime: as long as every recommended remailer allows, up to these seconds. */
  longest?: number;
  /** The blocks are only counted, and are made with a throwaway secret. */
  isDryRun?: boolean;
  /** The conversation that answers through a reusable block belong to. */
  conversation?: string;
}

/** What a network can do. The rest of the client asks this, and never which network it has. */
export interface NetworkAbilities extends Omit<Abilities, 'replies' | 'posts'> {
  /** Its own kind of reply block. Where that is not single-use, its messages enclose reusable ones. */
  replyBlocks: 'single-use' | 'reusable' | 'none';
  /** Where answers reach a hidden sender. */
  answers: 'mailbox' | 'newsgroup';
  /** What posts to Usenet: the exit itself, or only the gateway that `MailToNews` names. */
  posting: 'none' | 'exit' | 'gateway';
  /** Whether its exits deliver a body without armor, as nym servers and other remailers need it. */
  deliversVerbatim: boolean;
  /** Whether a message is one packet at most, so that a long letter or request goes in parts. */
  needsParts?: true;
  /** Whether a sender can have each hop hold a message. */
  takesLatency: boolean;
}

/** Remailers that pingers list, and that take their packets as mail. */
export interface Pingers {
  by: 'pingers';
  section: Section;
  /** What the pingers call their lists. */
  files: { keyring: string; statistics: string };
  /** Fetches one pinger's lists, and returns the number of its remailers. */
  tryPinger(context: Context, keyring: URL, statistics: URL): Promise<number>;
  tryRoute(context: Context): Promise<void>;
}

export interface IssuedBlock {
  /** With its instructions. */
  text: string;
  info: SurbInfo;
}

/** Reply blocks that travel as text, and end in the newsgroup. */
export interface ReusableBlocks {
  /** Makes blocks for correspondents, and stores their secrets. */
  issueBlocks(context: Context, request: SurbRequest, terms: ReplyBlockTerms): Promise<IssuedBlock[]>;
  /** Makes one block, and stores nothing. Without `expires` it lasts as long as its keys. */
  buildBlock(context: Context, path: PathOptions, expires: number | undefined): Promise<BuiltBlock>;
  /** The address of the remailer that someone's block is encrypted to, if the lists have it. */
  firstHopOf(context: Context, block: TextBlock): Promise<string | undefined>;
}

export interface BuiltBlock {
  block: string;
  secrets: BlockSecrets;
  hops: CypherpunkKey[];
}

/** All that the rest of the client knows of a network. Its code loads when a method first needs it. */
export interface RemailerNetwork {
  readonly name: Network;
  readonly title: string;
  /** What a newcomer should know of it, in a sentence or two. */
  readonly about: string;
  /** A newcomer is offered the first choice first. Any other network that is set up goes before the last resort. */
  readonly standing?: 'first choice' | 'last resort';
  readonly abilities: NetworkAbilities;
  readonly listing: { by: 'directory' } | Pingers;

  /** Whether the settings say where its remailers are listed. */
  isConfigured(settings: ClientSettings): boolean;
  /** For each use that it has: what the settings lack for that, or undefined. */
  lacks(settings: ClientSettings): [use: Use, advice: string | undefined][];

  /** Its remailers, after a download where one is due. `features` asks for their `periods`. */
  remailers(context: Context, features: string[] | undefined): Promise<ServerInfo[]>;
  features(context: Context): Promise<string[]>;
  /** The number of remailers known without any download. */
  heldCount(context: Context): Promise<number>;
  /** Fetches its lists now, and returns the number of remailers. */
  update(context: Context): Promise<number>;
  /** Stores what a remailer says of itself, and returns the nicknames. */
  importRemailers?(context: Context, text: Buffer): Promise<string[]>;
  probe?(context: Context, nickname: string): Promise<Probe>;

  /** Checks a message and prepares its packets. A dry run needs no secret and makes none. */
  plan(context: Context, request: SendRequest, draft: Draft, isDryRun: boolean): Promise<Plan>;
  /** Draws one path as for a short message, or for a reply, and warns as a send would. */
  describePath(context: Context, query: PathQuery): Promise<Route>;
  /** Counts without a list of remailers. Takes a request with or without an address. */
  countPackets?(context: Context, request: SendRequest): Promise<number>;
  /** Makes single-use blocks, which the caller enters in the ledger. */
  makeReplyBlocks?(context: Context, request: SurbRequest, terms?: ReplyBlockTerms): Promise<IssuedSurb[]>;
  reusableBlocks?(): Promise<ReusableBlocks>;

  /** Fails where the settings give its packets no way to their first hops. */
  checkRoute?(context: Context): void;
  /** Offers queued packets to `hop`, which `plan` made. */
  deliver(context: Context, hop: FirstHop, shipment: Shipment<number>): Promise<void>;

  /** Warns where a signed date in hand contradicts the clock. Returns whether there was one to compare. */
  checkClock?(context: Context): Promise<boolean>;
}
