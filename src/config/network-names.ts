/** The networks, as settings, flags and requests spell them. The first is the default. */
export const NETWORK_NAMES = ['mixminion', 'mixmaster', 'yamn', 'cypherpunk'] as const;

export type Network = (typeof NETWORK_NAMES)[number];

/** Each name as its own meaning, for the parsers of choices. */
export const NETWORK_CHOICES: Record<string, Network> = Object.fromEntries(
  NETWORK_NAMES.map((name) => [name, name]),
);

/** The networks whose packets travel as mail: what each is called, and the names of its pingers' lists. */
export const MAILED_NETWORKS = {
  mixmaster: { title: 'Mixmaster', files: { keyring: 'pubring.mix', statistics: 'mlist2.txt' } },
  yamn: { title: 'YAMN', files: { keyring: 'pubring.mix', statistics: 'mlist2.txt' } },
  cypherpunk: { title: 'Cypherpunk', files: { keyring: 'pgp-all.asc', statistics: 'rlist.txt' } },
} satisfies Partial<Record<Network, object>>;

export type MailedNetwork = keyof typeof MAILED_NETWORKS;

export const MAILED_NAMES = Object.keys(MAILED_NETWORKS) as MailedNetwork[];

export const isMailed = (network: Network): network is MailedNetwork => network in MAILED_NETWORKS;
