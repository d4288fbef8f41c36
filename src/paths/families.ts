import { addressBlockOf, isIpAddress, isLoopback } from '../base/hosts.js';
import { load } from '../base/package.js';
import { closeTo } from '../base/text.js';

/** What is known of who runs a remailer. */
export interface Operated {
  name: string;
  /** Its key's fingerprint, which a declaration may give in place of the name. */
  id: string;
  host: string;
  contact?: string;
  /** Its /16 or /32, where someone has resolved the host. */
  block?: string;
  /** Those that it says are run with it. */
  declared?: string[];
}

const SAME = 'they are one remailer';

/** Contacts are often written with a name around the address. */
function contactOf({ contact = '' }: Operated): string {
  return (/[^\s<>()",;:]{1,64}@[\w.-]+/.exec(contact.slice(0, 1000))?.[0] ?? contact).trim().toLowerCase();
}

const plainHost = (host: string): string => host.toLowerCase().replace(/\.$/, '');

function shareDomain(...hosts: [string, string]): boolean {
  const [one, other] = hosts.map((host) => host.split('.').slice(-2).join('.'));
  // The list of public suffixes is slow to load, and most pairs do without it.
  if (one !== other || hosts.some(isIpAddress)) return false;
  const { getDomain } = load('tldts') as typeof import('tldts');
  const [first, second] = hosts.map((host) => getDomain(host, { allowPrivateDomains: true }));
  return first !== null && first === second;
}

function shareHosting(one: Operated, other: Operated): string | undefined {
  const hosts: [string, string] = [one.host, other.host];
  if (hosts.some(isLoopback)) return undefined;
  if (hosts[0] === hosts[1]) return 'they share a host';
  if (shareDomain(...hosts)) return 'they share a domain';
  const [first, second] = [one, other].map(({ host, block }) => addressBlockOf(host) ?? block);
  return first !== undefined && first === second ? `both are in ${first}` : undefined;
}

const isAmong = ({ name, id }: Operated, names: string[] = []): boolean =>
  names.some((one) => [name.toLowerCase(), id.toLowerCase()].includes(one.toLowerCase()));

/**
 * Judges whether two remailers have one operator. It judges pairs, and never chains of them: a remailer that
 * claims ties to two others keeps only itself from them.
 */
export class Families<Hop> {
  private readonly judged = new Map<Hop, Map<Hop, string | undefined>>();
  /** Each hop's description, with contact and host in the form that is compared. */
  private readonly facts = new Map<Hop, Operated>();

  /** `own` holds the user's lists of names. */
  constructor(
    private readonly describe: (hop: Hop) => Operated,
    private readonly own: string[][] = [],
  ) {}

  nameOf(hop: Hop): string {
    return this.describe(hop).name;
  }

  areSame(one: Hop, other: Hop): boolean {
    return this.tie(one, other) === SAME;
  }

  areApart(one: Hop, other: Hop): boolean {
    return this.tie(one, other) === undefined;
  }

  /** Why the two count as one operator's, if they do. */
  tie(one: Hop, other: Hop): string | undefined {
    const known = this.judged.get(one) ?? new Map<Hop, string | undefined>();
    if (!known.has(other))
      this.judged.set(one, known.set(other, this.judge(this.factsOf(one), this.factsOf(other))));
    return known.get(other);
  }

  /** The names of those among `all` that are of `hop`'s family, without its own. */
  relativesOf(hop: Hop, all: Hop[]): string[] {
    const relatives = all.filter((other) => !this.areApart(hop, other) && !this.areSame(hop, other));
    return [...new Set(relatives.map((other) => this.nameOf(other)))];
  }

  /** Warns of names in the user's lists that nearly match one of `all`. Any other may be of another network. */
  misspellingsAmong(all: Hop[]): string[] {
    const known = all.map((hop) => this.nameOf(hop));
    const isKnown = (name: string): boolean => all.some((hop) => isAmong(this.describe(hop), [name]));
    return this.own.flatMap((names) => {
      const others = known.filter((other) => !names.includes(other.toLowerCase()));
      const warnings = names.flatMap((name) => {
        const meant = isKnown(name) ? undefined : closeTo(name, others);
        return meant === undefined
          ? []
          : `A Family line names ${name}, and no remailer is called so. Did you mean ${meant}?`;
      });
      return names.some(isKnown) || warnings.length > 1 ? warnings : [];
    });
  }

  /** How many families a path passes through, counted from its ends. */
  countIn(path: Hop[]): number {
    const apart: Hop[] = [];
    for (const hop of [...path.slice(-1), ...path.slice(0, -1)])
      if (apart.every((other) => this.areApart(hop, other))) apart.push(hop);
    return apart.length;
  }

  private factsOf(hop: Hop): Operated {
    const known = this.facts.get(hop);
    if (known) return known;
    const described = this.describe(hop);
    const facts = { ...described, contact: contactOf(described), host: plainHost(described.host) };
    this.facts.set(hop, facts);
    return facts;
  }

  private judge(one: Operated, other: Operated): string | undefined {
    if (one.id === other.id) return SAME;
    if (this.own.some((names) => isAmong(one, names) && isAmong(other, names))) return 'your settings say so';
    if (isAmong(one, other.declared) && isAmong(other, one.declared)) return 'both say so';
    if (one.contact !== '' && one.contact === other.contact) return 'they share a contact address';
    return shareHosting(one, other);
  }
}
