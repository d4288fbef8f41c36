import { resolve } from 'node:path';
import { fail, present } from '../../base/errors.js';
import { hostAndPort } from '../../base/hosts.js';
import { SettingsText, type Amendment } from '../../config/amend.js';
import { knownHosts } from '../../config/known-hosts.js';
import { IMAP_SERVICES } from '../../config/mailbox-settings.js';
import type { SetupDone, SetupHost, SetupPlan, SetupRequest } from '../api/setup.js';
import type { Context } from '../call/context.js';
import { wantedLogin } from '../call/passwords.js';
import { chooseNetwork } from '../networks/table.js';
import { checkImap } from '../receiving/download-imap.js';
import {
  checkOthersCanSend,
  line,
  lineAsWritten,
  optional,
  proxyFor,
  refuseToReplace,
  trialSettings,
} from './setup-plan.js';

const KEYS = ['Server', 'Security', 'CAFile', 'User', 'Password', 'PasswordCommand', 'AuthSource', 'Auth'];

function linesOf(request: SetupRequest): string[] {
  const { imapUser, imapPassword, imapPasswordCommand, imapAuthSource, imapCaFile } = request;
  if (
    imapUser === undefined ||
    [imapPassword, imapPasswordCommand, imapAuthSource].filter(Boolean).length !== 1
  )
    fail(
      'bad-parameter',
      'A mailbox needs --imap-user, and one source of its password: --imap-password-command or --imap-auth-source.',
    );
  return [
    '# fetch reads the inbox and the junk folder here, and changes nothing.',
    ...line('IMAPServer', request.imapServer),
    ...line('IMAPSecurity', request.imapSecurity),
    ...line('IMAPCAFile', imapCaFile && resolve(imapCaFile)),
    ...line('IMAPUser', imapUser),
    ...lineAsWritten('IMAPPassword', imapPassword),
    ...lineAsWritten('IMAPPasswordCommand', imapPasswordCommand),
    ...line('IMAPAuthSource', imapAuthSource ? 'yes' : undefined),
    ...line('IMAPAuth', request.imapAuth),
  ];
}

/** Adds the user's IMAP server to the settings, once it has taken the login under them. */
export class MailboxSetup {
  private readonly file: SettingsText;
  private readonly text: Buffer;
  private readonly trial: Context;

  private constructor(
    private readonly context: Context,
    private readonly host: SetupHost,
    private readonly amendments: Amendment[],
  ) {
    this.file = new SettingsText(context.settings.path);
    this.text = this.file.amended(amendments);
    this.trial = context.derive({ settings: trialSettings(this.file, this.text) });
  }

  static async of(context: Context, request: SetupRequest): Promise<MailboxSetup> {
    const { network, invitation, pingers = [], smtpServer, mailToNews, address } = request;
    if ([network, invitation, pingers[0], smtpServer, mailToNews].some((one) => one !== undefined))
      fail(
        'bad-parameter',
        'An IMAP server is for your mailbox, and the other options are for a network. Set up one at a time.',
      );
    const host: SetupHost = {
      role: 'mailbox',
      place: request.imapServer ?? fail('bad-parameter', 'An IMAP login needs its server. Name that too.'),
    };
    const own = { section: 'Mail', replaces: KEYS.map((key) => `IMAP${key}`), lines: linesOf(request) };
    const proxy = await proxyFor(context, request, knownHosts(request.hosts), [host]);
    return new MailboxSetup(context, host, [
      own,
      ...optional('Network', 'SocksProxy', proxy),
      ...optional('Security', 'SURBAddress', address),
    ]);
  }

  plan(): SetupPlan {
    const { context, file } = this;
    const { settings } = this.trial;
    checkOthersCanSend(context.settings, settings);
    return {
      network: chooseNetwork(settings).name,
      file: file.path,
      proxy: settings.proxy && hostAndPort(settings.proxy),
      hosts: [this.host],
      replaces: file.inTheWayOf(this.amendments),
      login: wantedLogin(present(settings.mailbox.imap), IMAP_SERVICES),
      warnings: context.warnings,
    };
  }

  async carryOut(request: SetupRequest): Promise<SetupDone> {
    const { file, trial } = this;
    const plan = this.plan();
    refuseToReplace(plan, request);
    const message = await checkImap(trial, present(trial.settings.mailbox.imap));
    file.save(this.text);
    const steps = [
      { check: 'mailbox', message },
      { check: 'settings', message: `Written to ${file.path}.` },
    ].map((step) => ({ ...step, level: 'ok' as const }));
    return {
      network: plan.network,
      file: file.path,
      default: true,
      mailbox: true,
      steps,
      warnings: plan.warnings,
    };
  }
}
