import type { ClientSettings } from '../../config/client-settings.js';
import type { Shipment } from '../../net/mmtp-client.js';
import type { Route } from '../../paths/route.js';
import type {
  Abilities,
  Network,
  PathQuery,
  Probe,
  SendRequest,
  ServerInfo,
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
}

/** All that the rest of the client knows of a network. Its code loads when a method first needs it. */
export interface RemailerNetwork {
  readonly name: Network;
  readonly title: string;
  /** What a newcomer should know of it, in a sentence or two. */
  readonly about: string;
  /** Whether a newcomer is offered it first. */
  readonly isFirstChoice?: true;
  /** Whether any other that is set up is used before it. */
  readonly isLastResort?: true;
  readonly abilities: Abilities;
  /** Where its packets travel as mail, by the lists of pingers. */
  readonly mailed?: {
    section: Section;
    /** Whether it posts only through `MailToNews`. */
    needsGateway: boolean;
    /** What its pingers call their lists. */
    files: { keyring: string; statistics: string };
    /** Fetches one pinger's lists, and returns the number of its remailers. */
    tryPinger(context: Context, keyring: URL, statistics: URL): Promise<number>;
    tryRoute(context: Context): Promise<void>;
  };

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
  /** Takes a request with or without an address. */
  countPackets(context: Context, request: SendRequest): Promise<number>;
  /** Type III blocks, which the caller enters in the ledger. A mailed network has text blocks instead. */
  makeReplyBlocks?(context: Context, request: SurbRequest, terms?: ReplyBlockTerms): Promise<IssuedSurb[]>;

  /** Fails where the settings give its packets no way to their first hops. */
  checkRoute?(context: Context): void;
  /** Offers queued packets to `hop`, which `plan` made. */
  deliver(context: Context, hop: FirstHop, shipment: Shipment<number>): Promise<void>;

  /** Warns where a signed date in hand contradicts the clock. Returns whether there was one to compare. */
  checkClock?(context: Context): Promise<boolean>;
}
