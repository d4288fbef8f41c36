import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fail } from '../base/errors.js';
import { quote } from '../base/text.js';
import { DAY, dayOf, systemClock } from '../base/time.js';
import {
  DEFAULT_SMTP_PORT,
  DEFAULT_WEB_PORT,
  loadNymServerSettings,
  readNymServerSettings,
  type NymServerSettings,
} from '../config/nymserver-settings.js';
import { createSettings, settingLine } from '../config/template.js';
import { splitAddress } from '../nym/names.js';
import { MAX_REASON_LENGTH } from '../nym/sealed.js';
import type { Store } from '../storage/store.js';
import { Accounts } from './accounts.js';
import { Holding } from './holding.js';
import { ensureKeys, readKeys } from './keys.js';
import { databaseFile, openNymStore } from './state.js';

// What the operator does from the shell. All of it works beside a running server.

export interface NymServerChoices {
  domain?: string;
  contact?: string;
  hostname?: string;
  baseDir?: string;
  port?: number;
  webPort?: number;
  url?: string;
}

const template = (
  choices: NymServerChoices,
  baseDir: string,
): string => `# Settings of a nym server. mixminion-nymserver(8) explains every key.

[Nyms]
# Nyms are addresses in this domain.
${settingLine('Domain', choices.domain, 'nym.example.org')}
# Mail to postmaster and abuse is passed on to this address.
${settingLine('Contact-Email', choices.contact, 'operator@example.org')}
${settingLine('BaseDir', baseDir, '')}
# "work" gives a nym to anyone who computes for some seconds. "code" asks for a code from "nymserver invite".
#Admission: work
#WorkBits: 22
#MaximumNyms: 1000
# The mail that is held for one nym.
#Room: 100 MB

[Incoming/SMTP]
# The host that the MX record names.
${settingLine('Hostname', choices.hostname, 'mail.example.org')}
# This suits a Postfix in front. To be the domain's mail server, listen on :: and port 25.
ListenIP: 127.0.0.1
Port: ${choices.port ?? DEFAULT_SMTP_PORT}
#MaximumSize: 10 MB
# Without these two, STARTTLS has a self-signed certificate.
#TLSCertificate: fullchain.pem
#TLSKey: privkey.pem

[Outgoing/SMTP]
# The mail server that delivers the nyms' mail.
#SMTPServer: localhost:25
# Those who want no mail from here, written as for a remailer.
#BlacklistFile: blacklist
#DailyRecipients: 50

[Bundles]
# Readers download here, by HTTP.
Port: ${choices.webPort ?? DEFAULT_WEB_PORT}
# Where readers reach that port, if a web server or an onion service is in front.
${settingLine('URL', choices.url, 'https://nym.example.org')}
# A copy that someone else keeps. Readers compare it, so this server cannot show one of them other bundles.
#Mirror: https://mirror.example.net/nym
# Every reader downloads this much on a busy day.
#DailyCap: 32 MB
`;

/** Writes the settings unless they exist, and makes the keys unless they do. */
export async function initializeNymServer(
  path: string,
  choices: NymServerChoices,
): Promise<NymServerSettings> {
  if (!existsSync(path) && (choices.domain === undefined || choices.contact === undefined))
    fail('bad-parameter', 'A new nym server needs its domain and your address. Give --domain and --contact.');
  const baseDir = choices.baseDir ?? join(dirname(path), 'mixminion-nyms');
  createSettings(path, choices, () => template(choices, baseDir), readNymServerSettings);
  const settings = loadNymServerSettings(path);
  // New keys would make it another server, which none of its nyms' holders knows.
  if (existsSync(databaseFile(settings))) readKeys(settings);
  await ensureKeys(settings);
  return settings;
}

export function withNymStore<Result>(settings: NymServerSettings, work: (store: Store) => Result): Result {
  readKeys(settings);
  const store = openNymStore(settings);
  try {
    return work(store);
  } finally {
    store.close();
  }
}

export interface NymListing {
  nym: string;
  state: 'open' | 'closed';
  /** The day, as a time. */
  lastRequest: number;
  mails: number;
  bytes: number;
}

export const listAccounts = (settings: NymServerSettings): NymListing[] =>
  withNymStore(settings, (store) =>
    new Accounts(store).all().flatMap(({ id, name, ended, lastRequest, charged }) =>
      name === null
        ? []
        : {
            nym: `${name}@${settings.domain}`,
            state: ended === null ? 'open' : 'closed',
            lastRequest: lastRequest * DAY,
            mails: new Holding(store).countOf(id),
            bytes: charged,
          },
    ),
  );

/** The nym takes and sends no more mail, and its holder is told `why`. */
export function closeAccount(
  settings: NymServerSettings,
  address: string,
  why = 'Its operator has closed it.',
): void {
  const { name, domain } = splitAddress(address);
  if (why.length > MAX_REASON_LENGTH)
    fail('bad-parameter', `A reason has at most ${MAX_REASON_LENGTH} characters. Shorten it.`);
  withNymStore(settings, (store) =>
    store.transaction(() => {
      const accounts = new Accounts(store);
      const account = ['', settings.domain].includes(domain) ? accounts.named(name) : undefined;
      if (account?.ended !== null)
        fail('bad-parameter', `No open nym is called ${quote(address)}. See "nymserver list".`);
      accounts.close(account.id, dayOf(systemClock()));
      accounts.tell(account.id, { kind: 'closed', why });
    }),
  );
}

export const issueCode = (settings: NymServerSettings): string =>
  withNymStore(settings, (store) => new Accounts(store).issueCode());
