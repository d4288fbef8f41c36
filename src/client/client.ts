import type { Scrubbed } from '../scrub/scrub.js';
import type * as T from './api/index.js';
import { Context } from './call/context.js';
import { readSource } from './call/read-input.js';
import { ClientCore } from './core.js';
import { listNetworks, networkWith } from './networks/table.js';
import { drawHold } from './sending/waiting.js';
import { Outbox } from './store/outbox.js';
import type { Generated, ImportRequest } from './tasks/address-book.js';

const inbox = (): Promise<typeof import('./conversations/inbox.js')> => import('./conversations/inbox.js');
const drafts = (): Promise<typeof import('./conversations/drafts.js')> => import('./conversations/drafts.js');
const erasing = (): Promise<typeof import('./conversations/erasing.js')> =>
  import('./conversations/erasing.js');
const setup = (): Promise<typeof import('./tasks/setup.js')> => import('./tasks/setup.js');
const followUp = (): Promise<typeof import('./conversations/follow-up.js')> =>
  import('./conversations/follow-up.js');

function senderOf(
  context: Context,
  request: T.SendRequest,
  isPreview: boolean,
): Promise<typeof import('./sending/send.js')> {
  const { conversation = false, encryptTo } = request;
  drawHold(context, request, isPreview);
  return conversation !== false || encryptTo !== undefined
    ? import('./conversations/send.js')
    : import('./sending/send.js');
}

/**
 * Everything a user can do. Each method fails with a `MixminionError`, and never prompts: where it needs the
 * keyring it fails with `locked` or `no-keyring`. Several processes may share one home.
 */
export class Client extends ClientCore {
  changePassphrase(old: string, replacement: string): Promise<void> {
    return this.call({}, async (context) =>
      (await import('./tasks/unlock.js')).changePassphrase(context, old, replacement),
    );
  }

  /** Queues a message on disk, and then offers it to its first hops. */
  send(request: T.SendRequest, options?: T.CallOptions): Promise<T.Sent> {
    return this.call(options, async (context) =>
      (await senderOf(context, request, false)).send(context, request),
    );
  }

  /** Checks all that `send` would, and spends and sends nothing. */
  preview(request: T.SendRequest, options?: T.CallOptions): Promise<T.Preview> {
    return this.call(options, async (context) =>
      (await senderOf(context, request, true)).preview(context, request),
    );
  }

  /** Removes the metadata of a file, as far as that can be done. */
  scrub({ name = '', data }: { name?: string; data: Buffer }, options?: T.CallOptions): Promise<Scrubbed> {
    return this.call(options, async ({ signal }) =>
      (await import('../scrub/scrub.js')).scrubFile(name, data, signal),
    );
  }

  countPackets(request: T.SendRequest): Promise<number> {
    return this.call({}, (context) => context.network(request.network).countPackets(context, request));
  }

  listQueue(): Promise<T.QueueEntry[]> {
    return this.call({}, (context) => new Outbox(context).summary());
  }

  flush(query: { count?: number; servers?: string[] } = {}, options?: T.CallOptions): Promise<T.Flushed> {
    return this.call(options, async (context) => (await import('./sending/queue.js')).flush(context, query));
  }

  /** Offers again the packets that a send could not deliver, as far as that is due. Call it every minute or so. */
  retry(options?: T.CallOptions): Promise<T.Retried> {
    return this.glance(async (context) => (await import('./sending/queue.js')).retry(context), options);
  }

  /** Sends a message to the user's own address. `listSelfTests` says whether it has come back. */
  selfTest(request: T.SelfTestRequest = {}, options?: T.CallOptions): Promise<T.Sent & { test: T.SelfTest }> {
    return this.call(options, async (context) => {
      drawHold(context, request, false);
      return (await import('./tasks/selftest.js')).sendSelfTest(context, request);
    });
  }

  /** `maildir` is the one that was searched, if any. */
  listSelfTests(query: T.SelfTestQuery = {}): Promise<{ tests: T.SelfTest[]; maildir?: string }> {
    return this.glance(async (context) =>
      (await import('./tasks/selftest.js')).listSelfTests(context, query),
    );
  }

  cleanQueue(query: { days?: number; servers?: string[]; expired?: boolean } = {}): Promise<number> {
    return this.call({}, async (context) => (await import('./sending/queue.js')).cleanQueue(context, query));
  }

  decode(request: T.DecodeRequest, options?: T.CallOptions): Promise<T.Decoded> {
    return this.call(options, async (context) =>
      (await import('./receiving/decode.js')).decode(context, request),
    );
  }

  /** With `search`, those that hold all its words. Editors list unasked, so this does not count as use of the keyring. */
  listConversations(
    query: { search?: string; identity?: string } = {},
    options?: T.CallOptions,
  ): Promise<T.Conversation[]> {
    return this.glance(async (context) => (await inbox()).listConversations(context, query), options);
  }

  /** Marks the letters as read. To `peek` leaves them as they are, and is no use of the keyring. */
  readConversation(id: string, { peek = false } = {}): Promise<T.Thread> {
    const read = async (context: Context): Promise<T.Thread> =>
      (await inbox()).readConversation(context, id, peek);
    return peek ? this.glance(read) : this.call({}, read);
  }

  /** An empty name removes it. */
  renameConversation(id: string, name: string): Promise<void> {
    return this.call({}, async (context) => (await inbox()).renameConversation(context, id, name));
  }

  /** Erases its letters, drafts and keys; or only one `letter`. */
  forgetConversation(id: string, { letter }: { letter?: string } = {}): Promise<void> {
    return this.call({}, async (context) => {
      const { forgetConversation, forgetLetter } = await erasing();
      if (letter === undefined) await forgetConversation(context, id);
      else forgetLetter(context, id, letter);
    });
  }

  /** The letters of these conversations, or of all, as an mbox. It is not sealed. */
  exportConversations(ids: string[] = []): Promise<{ letters: number; mbox: Buffer }> {
    return this.call({}, async (context) =>
      (await import('./conversations/mbox.js')).exportConversations(context, ids),
    );
  }

  sendWaiting(request: T.LetterRequest, options?: T.CallOptions): Promise<T.Sent & { letters: number }> {
    return this.call(options, async (context) => (await followUp()).sendWaiting(context, request));
  }

  resend(request: T.LetterRequest & { number: number }, options?: T.CallOptions): Promise<T.Sent> {
    return this.call(options, async (context) => (await followUp()).resend(context, request));
  }

  /** Sends a letter without text, for its reply blocks and receipts. */
  restock(request: T.LetterRequest, options?: T.CallOptions): Promise<T.Sent> {
    return this.call(options, async (context) => (await followUp()).restock(context, request));
  }

  /** Has `restockDue` send fresh blocks before the old expire. Returns when that ends. */
  keepOpen(id: string, isOn = true): Promise<number | undefined> {
    return this.call({}, async (context) => (await followUp()).keepOpen(context, id, isOn));
  }

  /** Erases what is too old, and restocks one conversation that is due. Call it at random times, some minutes apart. */
  restockDue(options?: T.CallOptions): Promise<T.KeptOpen> {
    return this.glance(async (context) => (await followUp()).restockDue(context), options);
  }

  /** Seals a draft, also while the keyring is locked, and returns its id. */
  saveDraft(request: T.DraftRequest): Promise<string> {
    return this.call({}, async (context) => (await drafts()).saveDraft(context, request));
  }

  listDrafts(): Promise<T.DraftInfo[]> {
    return this.glance(async (context) => {
      (await erasing()).eraseWhatIsDue(context);
      return (await drafts()).listDrafts(context);
    });
  }

  readDraft(id: string): Promise<T.SavedDraft> {
    return this.call({}, async (context) => (await drafts()).readDraft(context, id));
  }

  /** Returns whether it was there. */
  forgetDraft(id: string): Promise<boolean> {
    return this.call({}, async (context) => (await drafts()).forgetDraft(context, id));
  }

  /** Downloads every new article of the newsgroup; and unless the keyring is locked, files the user's. */
  fetch(request: T.FetchRequest = {}, options?: T.CallOptions): Promise<T.Fetched> {
    return this.call(options, async (context) =>
      (await import('./receiving/fetch.js')).fetchNews(context, request),
    );
  }

  /** Sends a nym's server a request. A `confirm` answers the one that it has asked for. */
  changeNym(
    change: 'create' | 'modify' | 'delete' | 'confirm',
    request: T.NymRequest,
    options?: T.CallOptions,
  ): Promise<T.Sent> {
    return this.call(options, async (context) => {
      drawHold(context, request, false);
      return (await import('./sending/nyms.js'))[`${change}Nym`](context, request);
    });
  }

  listNyms(): Promise<{ nyms: T.Nym[] } & T.Warned> {
    return this.call({}, async (context) => ({
      nyms: (await import('./sending/nyms.js')).listNyms(context),
      warnings: context.warnings,
    }));
  }

  listFragments(): Promise<T.Fragments[]> {
    return this.call({}, async (context) => (await import('./receiving/decode.js')).listFragments(context));
  }

  reassemble(request: { messageId: string; identity?: string; force?: boolean }): Promise<T.CompleteMessage> {
    return this.call({}, async (context) =>
      (await import('./receiving/decode.js')).reassembleMessage(context, request),
    );
  }

  purgeFragments(request: { messageIds: string[]; identity?: string }): Promise<number> {
    return this.call({}, async (context) =>
      (await import('./receiving/decode.js')).purgeFragments(context, request),
    );
  }

  generateSurbs(request: T.SurbRequest = {}, options?: T.CallOptions): Promise<Generated> {
    return this.call(options, async (context) =>
      (await import('./tasks/address-book.js')).generateSurbs(context, request),
    );
  }

  importSurbs(request: ImportRequest): Promise<{ imported: number; skipped: number; contact: string }> {
    return this.call({}, async (context) =>
      (await import('./tasks/address-book.js')).importSurbs(context, request),
    );
  }

  /** Lists the ledger; or inspects the blocks in a text or file, which needs no passphrase. */
  listSurbs(query: T.SurbQuery = {}): Promise<T.SurbInfo[]> {
    return this.call({}, async (context) =>
      (await import('./tasks/address-book.js')).listSurbs(context, query),
    );
  }

  listContacts(pattern?: string): Promise<T.Contact[]> {
    return this.call({}, async (context) =>
      (await import('./tasks/address-book.js')).listContacts(context, pattern),
    );
  }

  forgetContact(name: string): Promise<void> {
    return this.call({}, async (context) =>
      (await import('./tasks/address-book.js')).forgetContact(context, name),
    );
  }

  listIdentities(): Promise<T.Identity[]> {
    return this.call({}, async (context) =>
      (await import('./tasks/address-book.js')).listIdentities(context),
    );
  }

  /** Replies to the identity can never be read again. Returns the number of secrets erased. */
  forgetIdentity(name: string, { expiredOnly = false } = {}): Promise<number> {
    return this.call({}, async (context) =>
      (await import('./tasks/address-book.js')).forgetIdentity(context, name, expiredOnly),
    );
  }

  /** What a guided set-up has to offer. With `findTor` it looks for a Tor on this machine, and contacts nothing else. */
  setupChoices({
    hosts,
    findTor = true,
  }: { hosts?: string; findTor?: boolean } = {}): Promise<T.SetupChoices> {
    return this.settingUp(async (context) => (await setup()).setupChoices(context, hosts, findTor));
  }

  /** Says which hosts `setUp` would contact, and contacts none of them. */
  planSetup(request: T.SetupRequest = {}): Promise<T.SetupPlan> {
    return this.settingUp(async (context) => (await setup()).planSetup(context, request));
  }

  /** Contacts those hosts, and adds the ones that work to the settings. Call it once the user has agreed. */
  setUp(request: T.SetupRequest = {}, options?: T.CallOptions): Promise<T.SetupDone> {
    return this.settingUp(async (context) => (await setup()).setUp(context, request), options);
  }

  /** Gives this process the password of a login that `listNetworks` or `planSetup` names. */
  givePassword(login: T.WantedLogin, password: string): void {
    this.home.passwords.give(login, password);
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
      servers: await (await import('./networks/remailers.js')).listServers(context, query),
      warnings: context.warnings,
    }));
  }

  /** One path that a short message could take, with its families, reliability and delay. */
  describePath(query: T.PathQuery = {}, options?: T.CallOptions): Promise<{ route: T.Route } & T.Warned> {
    return this.call(options, async (context) => ({
      route: await context.network(query.network).describePath(context, query),
      warnings: context.warnings,
    }));
  }

  /** The features that `listServers` can be asked for. */
  listFeatures(network?: T.Network): Promise<string[]> {
    return this.call({}, (context) => context.network(network).features(context));
  }

  updateServers(network?: T.Network, options?: T.CallOptions): Promise<{ servers: number } & T.Warned> {
    return this.call(options, async (context) => ({
      servers: await (await import('./networks/remailers.js')).updateServers(context, network),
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
    return (await import('./tasks/doctor.js')).examine(this.home, () => this.newContext());
  }

  private settingUp<Result>(
    work: (context: Context) => Promise<Result>,
    options?: T.CallOptions,
  ): Promise<Result> {
    return this.glance(work, options, () => this.home.settingsSoFar());
  }
}
