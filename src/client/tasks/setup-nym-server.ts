import { fail, present } from '../../base/errors.js';
import { hostAndPort } from '../../base/hosts.js';
import { SettingsText, type Amendment } from '../../config/amend.js';
import { nymInvitation, type NymServerAddress } from '../../config/invitation.js';
import { knownHosts } from '../../config/known-hosts.js';
import type { SetupDone, SetupHost, SetupPlan, SetupRequest } from '../api/setup.js';
import type { Context } from '../call/context.js';
import { canSend, chooseNetwork } from '../networks/table.js';
import { downloadBundles, isExposedTo, warnOfUnchecked } from '../receiving/download-bundles.js';
import { allBundles, Bundles } from '../store/bundles.js';
import {
  checkOthersCanSend,
  line,
  optional,
  proxyFor,
  refuseToReplace,
  trialSettings,
} from './setup-plan.js';

/** Adds a nym server to the settings, once its bundles have been read under them. */
export class NymServerSetup {
  private readonly file: SettingsText;
  private readonly text: Buffer;
  private readonly trial: Context;

  private constructor(
    private readonly context: Context,
    private readonly server: NymServerAddress,
    private readonly hosts: SetupHost[],
    private readonly amendments: Amendment[],
  ) {
    this.file = new SettingsText(context.settings.path);
    this.text = this.file.amended(amendments);
    this.trial = context.derive({ settings: trialSettings(this.file, this.text) });
  }

  static async of(context: Context, request: SetupRequest): Promise<NymServerSetup> {
    const { network, address, pingers = [], smtpServer, mailToNews } = request;
    if ([network, address, pingers[0], smtpServer, mailToNews].some((one) => one !== undefined))
      fail(
        'bad-parameter',
        'This invitation is for a nym server, and the other options are for a network. Set up one at a time.',
      );
    const server = nymInvitation(present(request.invitation));
    const hosts = server.urls.map((place, at): SetupHost => ({
      role: at === 0 ? 'nym server' : 'mirror',
      place,
    }));
    const known = context.settings.nyms.servers;
    const urls = server.urls.filter(
      (url) => !known.some((one) => one.fingerprint === server.fingerprint && one.urls.includes(url)),
    );
    // A URL below the last Fingerprint would otherwise become this server's.
    const closing = line('Fingerprint', known.at(-1)?.fingerprint);
    const lines = [
      "# The first URL is the server's own, and any others are mirrors. Its bundles must be signed by this key.",
      ...urls.flatMap((url) => line('URL', url)),
      ...line('Fingerprint', server.fingerprint),
    ];
    const own = { section: 'NymServer', replaces: [], lines: urls.length > 0 ? [...closing, ...lines] : [] };
    const proxy = await proxyFor(context, request, knownHosts(request.hosts), hosts);
    return new NymServerSetup(context, server, hosts, [own, ...optional('Network', 'SocksProxy', proxy)]);
  }

  plan(): SetupPlan {
    const { context, trial, hosts } = this;
    const { settings } = trial;
    const network = chooseNetwork(settings);
    checkOthersCanSend(context.settings, settings);
    if (isExposedTo(trial, this.server))
      context.warn(
        'Without Tor, the nym server sees your address whenever you fetch, and may link it to your nym.',
      );
    if (!canSend(network, settings))
      context.warn('A nym also needs a network of remailers. Run "mixminion setup" for one.');
    const [proxy, replaces] = [
      settings.proxy && hostAndPort(settings.proxy),
      this.file.inTheWayOf(this.amendments),
    ];
    return {
      network: network.name,
      file: this.file.path,
      proxy,
      hosts,
      replaces,
      warnings: context.warnings,
    };
  }

  async carryOut(request: SetupRequest): Promise<SetupDone> {
    const { context, trial, file, server } = this;
    const plan = this.plan();
    const { network } = plan;
    refuseToReplace(plan, request);
    await downloadBundles(
      trial,
      present(trial.settings.nyms.servers.find((one) => one.fingerprint === server.fingerprint)),
    );
    const bundles = new Bundles(trial, server.fingerprint);
    const { domain, admission } = present(bundles.state()).descriptor;
    const isRival = (other: Bundles): boolean =>
      other.fingerprint !== server.fingerprint && other.state()?.descriptor.domain === domain;
    if (allBundles(trial).some(isRival))
      fail(
        'bad-parameter',
        `Another server in ${file.path} has the domain ${domain}, and one of the two is false. Nothing was written.`,
      );
    if (this.amendments.some(({ lines }) => lines.length > 0)) file.save(this.text);
    warnOfUnchecked(trial, bundles);
    context.warn(...trial.warnings);
    const steps = [
      {
        check: 'nym server',
        message: `${domain} signs with that key, and gives nyms ${admission === 'code' ? 'for a code' : 'to anyone'}.`,
      },
      { check: 'settings', message: `Written to ${file.path}.` },
    ].map((step) => ({ ...step, level: 'ok' as const }));
    return { network, file: file.path, default: true, nymServer: domain, steps, warnings: context.warnings };
  }
}
