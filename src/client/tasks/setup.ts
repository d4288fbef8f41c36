import { fail, hasReason, MixminionError, present } from '../../base/errors.js';
import type { Finding } from '../../base/findings.js';
import { hostAndPort } from '../../base/hosts.js';
import { plural } from '../../base/text.js';
import { SettingsText } from '../../config/amend.js';
import { isNymInvitation } from '../../config/invitation.js';
import { findTor, knownHosts } from '../../config/known-hosts.js';
import { causeOf } from '../../net/causes.js';
import { httpProxyFor } from '../../net/http.js';
import type { SetupChoices, SetupDone, SetupPlan, SetupRequest } from '../api/setup.js';
import { Context } from '../call/context.js';
import type { Pingers, RemailerNetwork } from '../networks/network.js';
import { chooseNetwork, listNetworks, NETWORKS } from '../networks/table.js';
import { MailboxSetup } from './setup-mailbox.js';
import { NymServerSetup } from './setup-nym-server.js';
import {
  amendmentsFor,
  checkOthersCanSend,
  decisionsOf,
  isRemote,
  refuseToReplace,
  trialSettings,
  type Candidate,
  type Pinger,
  type SetupDecisions,
} from './setup-plan.js';

/** The most seconds that setting up waits for one host. */
const PATIENCE = 30;

function asComments(lines: string[]): string[] {
  const settings = lines.filter((one) => !one.startsWith('#'));
  return ['# This one did not work:', ...settings.map((one) => `#${one}`)];
}

/** Checks a network step by step, under settings that are written only once all has worked. */
class Setup {
  readonly steps: Finding[] = [];
  private readonly file: SettingsText;

  constructor(
    private readonly context: Context,
    private readonly decisions: SetupDecisions,
  ) {
    this.file = new SettingsText(context.settings.path);
  }

  plan(): SetupPlan {
    const { context, decisions } = this;
    const { network, pingers, ways } = decisions;
    const hasPingers = network.listing.by === 'pingers';
    if (hasPingers && pingers.length === 0)
      fail('bad-parameter', `No pinger of ${network.title} is known. Name one with --pinger.`);
    if (ways.length === 0)
      fail(
        'bad-parameter',
        'No known relay can be reached without Tor. Start Tor, or name your own mail server.',
      );
    const hosts = [...pingers, ...ways];
    const first = hasPingers ? [...pingers, ...ways.slice(0, 1)] : ways;
    const { settings } = this.trial(first);
    checkOthersCanSend(context.settings, settings, network);
    if (!settings.proxy && hosts.some(isRemote))
      context.warn(
        'Without Tor, these hosts and whoever watches your connection see that you use remailers.',
      );
    const isProxied = ({ place }: Candidate): boolean =>
      /^https?:/.test(place) && httpProxyFor(new URL(place)) !== undefined;
    if (!settings.proxy && settings.useHttpProxy && hosts.some(isProxied))
      context.warn('Lists are fetched through the proxy that http_proxy or https_proxy names.');
    return {
      network: network.name,
      file: this.file.path,
      proxy: settings.proxy && hostAndPort(settings.proxy),
      hosts: hosts.map(({ role, place, lastSeen }) => ({ role, place, lastSeen })),
      replaces: this.file.inTheWayOf(amendmentsFor(context, decisions, first)),
      login: listNetworks(settings).find(({ name }) => name === network.name)?.login,
      warnings: context.warnings,
    };
  }

  async carryOut(): Promise<SetupDone> {
    const { context, decisions, file } = this;
    const { network, request } = decisions;
    const { listing } = network;
    refuseToReplace(this.plan(), request);
    const hosts = listing.by === 'pingers' ? await this.workingHosts(listing) : decisions.ways;
    const trial = this.trial(hosts);
    if (listing.by === 'directory') {
      const count = await network.update(trial);
      this.pass('directory', `${plural(count, 'remailer')} in a directory with the right signatures.`);
    }
    const route = await network.describePath(trial, {});
    this.pass('path', `One exists, such as ${route.hops.map(({ nickname }) => nickname).join(', ')}.`);
    file.save(this.textWith(hosts));
    this.pass('settings', `Written to ${file.path}.`);
    context.warn(...trial.warnings);
    const isDefault = chooseNetwork(trial.settings) === network;
    const { warnings } = context;
    return { network: network.name, file: file.path, default: isDefault, steps: this.steps, warnings };
  }

  private textWith(hosts: Pick<Candidate, 'lines'>[]): Buffer {
    return this.file.amended(amendmentsFor(this.context, this.decisions, hosts));
  }

  private trial(hosts: Pick<Candidate, 'lines'>[]): Context {
    const settings = trialSettings(this.file, this.textWith(hosts));
    const timeout = Math.min(settings.timeout, PATIENCE);
    const directory = { ...settings.directory, timeout: Math.min(settings.directory.timeout, PATIENCE) };
    return this.context.derive({ settings: { ...settings, directory, timeout } });
  }

  private pass(check: string, message: string): void {
    this.steps.push({ check, level: 'ok', message });
  }

  /** Returns whether `host` passed. */
  private async check(host: Candidate, work: () => Promise<string>): Promise<boolean> {
    try {
      this.pass(host.role, `${host.place} ${await work()}`);
      return true;
    } catch (error) {
      this.context.signal?.throwIfAborted();
      if (hasReason(error, 'storage')) throw error;
      const cause = causeOf(error).replace(/\.?$/, '.');
      this.steps.push({ check: host.role, level: 'warning', message: `${host.place} is skipped: ${cause}` });
      return false;
    }
  }

  private giveUp(what: string, advice: string): never {
    const causes = this.steps.filter(({ level }) => level !== 'ok').map(({ message }) => message);
    return fail('network', `No ${what} works, and nothing was written. ${causes.join(' ')} ${advice}`);
  }

  /** Dead pingers stay as comments, for the day that they are back. */
  private async workingHosts(listing: Pingers): Promise<Pick<Candidate, 'lines'>[]> {
    const { pingers, ways } = this.decisions;
    const all = this.trial([...pingers, ...ways.slice(0, 1)]);
    const tryPinger = async ({ keyring, statistics }: Pinger): Promise<string> =>
      `lists ${plural(await listing.tryPinger(all, keyring, statistics), 'remailer')}.`;
    const passed = await Promise.all(pingers.map((one) => this.check(one, () => tryPinger(one))));
    if (!passed.includes(true)) this.giveUp('pinger', 'Try later, or name another with --pinger.');
    const lists = pingers.map(({ lines }, at) => ({ lines: passed[at] ? lines : asComments(lines) }));
    // Or the mail server would be blamed for lists that allow no path.
    await this.decisions.network.describePath(this.trial([...lists, ...ways.slice(0, 1)]), {});
    for (const way of ways) {
      const answers = (): Promise<string> =>
        listing.tryRoute(this.trial([...lists, way])).then(() => 'answers.');
      if (await this.check(way, answers)) return [...lists, way];
    }
    if (ways[0]?.role === 'relay') this.giveUp('relay', 'Try later, or use your own mail server.');
    const advice =
      all.settings.proxy && !ways.some(isRemote)
        ? 'It is dialled through the proxy, and Tor does not lead back to this machine. Name another server, or do without the proxy.'
        : 'Check its name, port and login.';
    return this.giveUp('mail server', advice);
  }
}

/** A value that a setting does not take is here a mistake in the request. */
async function setupFor(
  context: Context,
  request: SetupRequest,
): Promise<Setup | NymServerSetup | MailboxSetup> {
  try {
    if ((request.imapServer ?? request.imapUser) !== undefined)
      return await MailboxSetup.of(context, request);
    if (isNymInvitation(request.invitation ?? '')) return await NymServerSetup.of(context, request);
    return new Setup(context, await decisionsOf(context, request));
  } catch (error) {
    throw hasReason(error, 'bad-config') ? new MixminionError('bad-parameter', error.message) : error;
  }
}

export const planSetup = async (context: Context, request: SetupRequest): Promise<SetupPlan> =>
  (await setupFor(context, request)).plan();

export const setUp = async (context: Context, request: SetupRequest): Promise<SetupDone> =>
  (await setupFor(context, request)).carryOut(request);

export async function setupChoices(
  { settings }: Context,
  hosts: string | undefined,
  looksForTor: boolean,
): Promise<SetupChoices> {
  const rank = ({ standing, listing }: RemailerNetwork): number =>
    ['first choice', 'pingers', 'directory', 'last resort'].indexOf(standing ?? listing.by);
  const described = listNetworks(settings);
  const networks = NETWORKS.toSorted((a, b) => rank(a) - rank(b)).map((one) => ({
    ...present(described.find(({ name }) => name === one.name)),
    needsInvitation: one.listing.by === 'directory',
  }));
  const tor = looksForTor && !settings.proxy ? await findTor(knownHosts(hosts)) : undefined;
  return { networks, proxy: settings.proxy && hostAndPort(settings.proxy), tor };
}
