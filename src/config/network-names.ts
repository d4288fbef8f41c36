/** The networks, as settings, flags and requests spell them. The first is the default. */
export const NETWORK_NAMES = ['mixminion', 'mixmaster', 'yamn', 'cypherpunk'] as const;

export type Network = (typeof NETWORK_NAMES)[number];

/** Each name as its own meaning, for the parsers of choices. */
export const NETWORK_CHOICES: Record<string, Network> = Object.fromEntries(
  NETWORK_NAMES.map((name) => [name, name]),
);
