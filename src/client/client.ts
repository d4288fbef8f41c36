import type { Scrubbed } from '../scrub/scrub.js';
import type * as T from './api/index.js';
import { Context } from './call/context.js';
import { readSource } from './call/read-input.js';
import { ClientCore } from './core.js';
import { chooseNetwork, listNetworks, networkWith } from './networks/table.js';
import { withHold } from './sending/waiting.js';
import { Outbox } from './store/outbox.js';

// Each part loads when a method first needs it.
const PARTS = {
  addressBook: () => import('./tasks/address-book.js'),
  decode: () => import('./receiving/decode.js'),
  doctor: () => import('./tasks/doctor.js'),
  drafts: () => import('./conversations/drafts.js'),
  erasing: () => import('./conversations/erasing.js'),
  fetch: () => import('./receiving/fetch.js'),
  followUp: () => import('./conversations/follow-up.js'),
  inbox: () => import('./conversations/inbox.js'),
  letters: () => import('./conversations/send.js'),
  mbox: () => import('./conversations/mbox.js'),
  nyms: () => import('./tasks/nyms.js'),
  nymStatus: () => import('./sending/nym-status.js'),
  oneWay: () => import('./sending/send.js'),
  parts: () => import('./conversations/parts.js'),
  publishedKeys: () => import('./tasks/published-keys.js'),
  queue: () => import('./sending/queue.js'),
  remailers: () => import('./networks/remailers.js'),
  scrub: () => import('./message/attachments.js'),
  search: () => import('./conversations/search.js'),
  selfTest: () => import('./tasks/selftest.js'),
  setup: () => import('./tasks/setup.js'),
  triage: () => import('./conversations/triage.js'),
};

const senderOf = ({
  conversation,
  encryptTo,
  nym,
  direct,
  wide,
  list,
}: T.SendRequest): typeof PARTS.letters =>
  [conversation, encryptTo, nym, direct, wide, list].some((one) => one !== undefined && one !== false)
    ? PARTS.letters
    : PARTS.oneWay;

/**
 * Everything a user can do. Each method fails with a `MixminionError`, and never prompts: where it needs the
 * keyring it fails with `locked` or `no-keyring`. Several processes may share one home.
 */
export class Client extends ClientCore {
  /** Queues a message on disk, and then offers it to its first hops. */
  send(request: T.SendRequest, options?: T.CallOptions): Promise<T.Sent> {
    return this.call(options, async (context) => {
      const held = withHold(context, request);
      return held.explaining((await senderOf(request)()).send(held, request));
    });
  }

  /** Checks all that `send` would, and spends and sends nothing. */
  preview(request: T.SendRequest, options?: T.CallOptions): Promise<T.Preview> {
    return this.call(options, async (context) => {
      const held = withHold(context, request, true);
      return held.explaining(
        (await senderOf(request)()).preview(held, {
          ...request,
          anyway: request.careful === true || request.anyway,
        }),
      );
    });
  }

  /** Removes the metadata of a file, as far as that can be done, and says what stays. */
  scrub(request: T.ScrubRequest, options?: T.CallOptions): Promise<Scrubbed> {
    return this.call(options, async (context) => (await PARTS.scrub()).scrub(context, request));
  }

  countPackets(request: T.SendRequest): Promise<number> {
    return this.call({}, async (context) => (await PARTS.oneWay()).countPackets(context, request));
  }

  listQueue(): Promise<T.QueueEntry[]> {
    return this.call({}, (context) => new Outbox(context).summary());
  }

  flush(query: { count?: number; servers?: string[] } = {}, options?: T.CallOptions): Promise<T.Flushed> {
    return this.call(options, async (context) => (await PARTS.queue()).flush(context, query));
  }

  /** Offers again the packets that a send could not deliver, as far as that is due. Call it every minute or so. */
  retry(options?: T.CallOptions): Promise<T.Retried> {
    return this.glance(async (context) => (await PARTS.queue()).retry(context), options);
  }

  /** Sends a message to the user's own address. `listSelfTests` says whether it has come back. */
  selfTest(request: T.SelfTestRequest = {}, options?: T.CallOptions): Promise<T.Sent & { test: T.SelfTest }> {
    return this.call(options, async (context) =>
      (await PARTS.selfTest()).sendSelfTest(withHold(context, request), request),
    );
  }

  /** `maildir` is the one that was searched, if any. */
  listSelfTests(query: T.SelfTestQuery = {}): Promise<{ tests: T.SelfTest[]; maildir?: string }> {
    return this.glance(async (context) => (await PARTS.selfTest()).listSelfTests(context, query));
  }

  cleanQueue(query: { days?: number; servers?: string[]; expired?: boolean } = {}): Promise<number> {
    return this.call({}, async (context) => (await PARTS.queue()).cleanQueue(context, query));
  }

  decode(request: T.DecodeRequest, options?: T.CallOptions): Promise<T.Decoded> {
    return this.call(options, async (context) => (await PARTS.decode()).decode(context, request));
  }

  /** Only a `search` finds those that are archived or blocked. Editors list unasked, so this does not count as use of the keyring. */
  listConversations(
    query: { search?: string; identity?: string } = {},
    options?: T.CallOptions,
  ): Promise<T.Conversation[]> {
    return this.glance(async (context) => (await PARTS.inbox()).listConversations(context, query), options);
  }

  /** Marks the letters that it gives as read. */
  readConversation(id: string, query: T.ThreadQuery = {}): Promise<T.Thread> {
    const read = async (context: Context): Promise<T.Thread> =>
      (await PARTS.inbox()).readConversation(context, id, query);
    return query.peek ? this.glance(read) : this.call({}, read);
  }

  /** The text of a letter or a body, and what is attached to it. */
  readParts(request: T.PartsRequest): Promise<T.Parts> {
    return this.call({}, async (context) => (await PARTS.parts()).readParts(context, request));
  }

  /** The attachment with `index`, or without one all. */
  readAttachments(
    request: T.PartsRequest & { index?: number },
  ): Promise<(T.Attachment & { data: Buffer })[]> {
    return this.call({}, async (context) => (await PARTS.parts()).readAttachments(context, request));
  }

  /** Changes all of the conversations, or none. */
  tagConversations(request: T.TagRequest): Promise<{ tagged: T.Tagged[] } & T.Warned> {
    return this.call({}, async (context) => ({
      tagged: (await PARTS.triage()).tagConversations(context, request),
      warnings: context.warnings,
    }));
  }

  /** The key that the user publishes for an address, which is made if there is none. Or the key in someone's `text`. */
  publicKey(request: T.PublicKeyRequest = {}): Promise<T.PublicKey & T.Warned> {
    return this.call({}, async (context) => ({
      ...(await (await PARTS.publishedKeys()).publicKey(context, request)),
      warnings: context.warnings,
    }));
  }

  /** An empty name removes it. */
  renameConversation(id: string, name: string): Promise<void> {
    return this.call({}, async (context) => (await PARTS.inbox()).renameConversation(context, id, name));
  }

  /** Records that the user has compared its safety code, which fails if their `code` differs. `undo` takes that back. */
  verifyConversation(id: string, terms: { code?: string; undo?: boolean } = {}): Promise<void> {
    return this.call({}, async (context) => (await PARTS.inbox()).verifyConversation(context, id, terms));
  }

  /** Erases its letters, drafts, keys, reply blocks, fragments and queued packets; or only one `letter`. */
  forgetConversation(id: string | string[], { letter }: { letter?: string } = {}): Promise<void> {
    return this.call({}, async (context) => {
      const { forgetConversations, forgetLetter } = await PARTS.erasing();
      if (letter === undefined) await forgetConversations(context, [id].flat());
      else forgetLetter(context, String(id), letter);
    });
  }

  /** The letters of these conversations, or of all, as an mbox. It is not sealed. */
  exportConversations(ids: string[] = []): Promise<{ letters: number; mbox: Buffer }> {
    return this.call({}, async (context) => (await PARTS.mbox()).exportConversations(context, ids));
  }

  sendWaiting(request: T.LetterRequest, options?: T.CallOptions): Promise<T.Sent & { letters: number }> {
    return this.call(options, async (context) => (await PARTS.followUp()).sendWaiting(context, request));
  }

  resend(request: T.LetterRequest & { number: number }, options?: T.CallOptions): Promise<T.Sent> {
    return this.call(options, async (context) => (await PARTS.followUp()).resend(context, request));
  }

  /** Sends a letter without text, for its reply blocks and receipts. */
  restock(request: T.LetterRequest, options?: T.CallOptions): Promise<T.Sent> {
    return this.call(options, async (context) => (await PARTS.followUp()).restock(context, request));
  }

  /** Has `restockDue` send fresh blocks before the old expire. Returns when that ends. */
  keepOpen(id: string, isOn = true): Promise<number | undefined> {
    return this.call({}, async (context) => (await PARTS.followUp()).keepOpen(context, id, isOn));
  }

  /** Erases what is too old, and restocks one conversation that is due. Call it at random times, some minutes apart. */
  restockDue(options?: T.CallOptions): Promise<T.KeptOpen> {
    return this.glance(async (context) => (await PARTS.followUp()).restockDue(context), options);
  }

  /** Seals a draft, also while the keyring is locked, and returns its id. */
  saveDraft(request: T.DraftRequest): Promise<string> {
    return this.call({}, async (context) => (await PARTS.drafts()).saveDraft(context, request));
  }

  listDrafts({ search = '' } = {}): Promise<T.DraftInfo[]> {
    return this.glance(async (context) => {
      (await PARTS.erasing()).eraseWhatIsDue(context);
      return search.trim() === ''
        ? (await PARTS.drafts()).listDrafts(context)
        : (await PARTS.search()).searchDrafts(context, search);
    });
  }

  readDraft(id: string): Promise<T.SavedDraft> {
    return this.call({}, async (context) => (await PARTS.drafts()).readDraft(context, id));
  }

  /** Returns whether it was there. */
  forgetDraft(id: string): Promise<boolean> {
    return this.call({}, async (context) => (await PARTS.drafts()).forgetDraft(context, id));
  }

  /** Downloads all that is new in the mailbox, at the nym servers and in the newsgroup. Unless the keyring is locked, it files the user's. */
  fetch(request: T.FetchRequest = {}, options?: T.CallOptions): Promise<T.Fetched> {
    return this.call(options, async (context) => (await PARTS.fetch()).fetchMail(context, request));
  }

  /** What has been learnt in the background of lost mail and failing sources. It stays until a `fetch` has told it. Erasure by age is announced here too. */
  listNotices(): Promise<string[]> {
    return this.glance(async (context) => (await PARTS.fetch()).listNotices(context));
  }

  /** @internal Files what an agent has downloaded, where a history is kept. */
  fileDownloaded(options?: T.CallOptions): Promise<void> {
    return this.call(options, async (context) => {
      if (context.settings.keepMessages > 0) await (await PARTS.fetch()).fileInBackground(context);
    });
  }

  /** Sends a nym's server a request. A `confirm` answers the one that it has asked for. */
  changeNym(
    change: 'create' | 'modify' | 'delete' | 'confirm',
    request: T.NymRequest,
    options?: T.CallOptions,
  ): Promise<T.Sent> {
    return this.call(options, async (context) =>
      (await PARTS.nyms()).changeNym(withHold(context, request), change, request),
    );
  }

  listNyms(): Promise<{ nyms: T.Nym[]; servers?: T.NymServerInfo[] } & T.Warned> {
    return this.call({}, async (context) => ({
      nyms: (await PARTS.nymStatus()).listNyms(context),
      servers: (await PARTS.nymStatus()).listNymServers(context),
      warnings: context.warnings,
    }));
  }

  listFragments(): Promise<T.Fragments[]> {
    return this.call({}, async (context) => (await PARTS.decode()).listFragments(context));
  }

  reassemble(request: { messageId: string; identity?: string; force?: boolean }): Promise<T.CompleteMessage> {
    return this.call({}, async (context) => (await PARTS.decode()).reassembleMessage(context, request));
  }

  purgeFragments(request: { messageIds: string[]; identity?: string }): Promise<number> {
    return this.call({}, async (context) => (await PARTS.decode()).purgeFragments(context, request));
  }

  generateSurbs(request: T.SurbRequest = {}, options?: T.CallOptions): Promise<T.Generated> {
    return this.call(options, async (context) => (await PARTS.addressBook()).generateSurbs(context, request));
  }

  importSurbs(request: T.ImportRequest): Promise<{ imported: number; skipped: number; contact: string }> {
    return this.call({}, async (context) => (await PARTS.addressBook()).importSurbs(context, request));
  }

  /** Lists the ledger; or inspects the blocks in a text or file, which needs no passphrase. */
  listSurbs(query: T.SurbQuery = {}): Promise<T.SurbInfo[]> {
    return this.call({}, async (context) => (await PARTS.addressBook()).listSurbs(context, query));
  }

  listContacts(pattern?: string): Promise<T.Contact[]> {
    return this.call({}, async (context) => (await PARTS.addressBook()).listContacts(context, pattern));
  }

  forgetContact(name: string): Promise<void> {
    return this.call({}, async (context) => (await PARTS.addressBook()).forgetContact(context, name));
  }

  listIdentities(): Promise<T.Identity[]> {
    return this.call({}, async (context) => (await PARTS.addressBook()).listIdentities(context));
  }

  /** Has the identity's reply blocks lead to an address of its own. Without one they lead to `SURBAddress` again. */
  modifyIdentity(name: string, { replyAddress }: { replyAddress?: string }): Promise<void> {
    return this.call({}, async (context) =>
      (await PARTS.addressBook()).modifyIdentity(context, name, replyAddress),
    );
  }

  /** Replies to the identity can never be read again. Returns the number of secrets erased. */
  forgetIdentity(name: string, { expiredOnly = false, anyway = false } = {}): Promise<number> {
    return this.call({}, async (context) =>
      (await PARTS.addressBook()).forgetIdentity(context, name, { expiredOnly, anyway }),
    );
  }

  /** What a guided set-up has to offer. With `findTor` it looks for a Tor on this machine, and contacts nothing else. */
  setupChoices({
    hosts,
    findTor = true,
  }: { hosts?: string; findTor?: boolean } = {}): Promise<T.SetupChoices> {
    return this.settingUp(async (context) => (await PARTS.setup()).setupChoices(context, hosts, findTor));
  }

  /** Says which hosts `setUp` would contact, and contacts none of them. */
  planSetup(request: T.SetupRequest = {}): Promise<T.SetupPlan> {
    return this.settingUp(async (context) => (await PARTS.setup()).planSetup(context, request));
  }

  /** Contacts those hosts, and adds the ones that work to the settings. Call it once the user has agreed. */
  setUp(request: T.SetupRequest = {}, options?: T.CallOptions): Promise<T.SetupDone> {
    return this.settingUp(async (context) => (await PARTS.setup()).setUp(context, request), options);
  }

  /** Gives this process the password of a login that `listNetworks` or `planSetup` names. */
  givePassword(login: T.WantedLogin, password: string): void {
    this.passwords = this.passwords.with(login, password);
  }

  /** What each network is set up for, and can do. Like `status`, it is no use of the keyring. */
  listNetworks(): Promise<T.NetworkInfo[]> {
    return this.glance(({ settings }) => listNetworks(settings));
  }

  listServers(
    query: T.ServerQuery = {},
    options?: T.CallOptions,
  ): Promise<{ servers: T.ServerInfo[] } & T.Warned> {
    return this.call(options, async (context) => ({
      servers: await (await PARTS.remailers()).listServers(context, query),
      warnings: context.warnings,
    }));
  }

  /** One path that a short message could take, with its families, reliability and delay. */
  describePath(query: T.PathQuery = {}, options?: T.CallOptions): Promise<{ route: T.Route } & T.Warned> {
    return this.call(options, async (context) => ({
      route: await chooseNetwork(context.settings, query.network).describePath(context, query),
      warnings: context.warnings,
    }));
  }

  /** The features that `listServers` can be asked for. */
  listFeatures(network?: T.Network): Promise<string[]> {
    return this.call({}, (context) => chooseNetwork(context.settings, network).features(context));
  }

  updateServers(network?: T.Network, options?: T.CallOptions): Promise<{ servers: number } & T.Warned> {
    return this.call(options, async (context) => ({
      servers: await (await PARTS.remailers()).updateServers(context, network),
      warnings: context.warnings,
    }));
  }

  /** Returns the nicknames imported. */
  importServer(source: T.Source): Promise<string[]> {
    return this.call({}, (context) =>
      networkWith('importRemailers').importRemailers(context, readSource(source)),
    );
  }

  pingServer(name: string, options?: T.CallOptions): Promise<T.Probe> {
    return this.call(options, (context) => networkWith('probe').probe(context, name));
  }

  async doctor(): Promise<T.Finding[]> {
    return (await PARTS.doctor()).examine(this.home, () => this.newContext());
  }

  private settingUp<Result>(
    work: (context: Context) => Promise<Result>,
    options?: T.CallOptions,
  ): Promise<Result> {
    return this.glance(work, options, () => this.home.settingsSoFar());
  }
}
