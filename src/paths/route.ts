import { sum } from '../base/collections.js';
import { Families } from './families.js';

/** What was measured of a remailer: its usual delay in seconds, and the percentage of probes that came back. */
export interface Measured {
  latency?: number;
  uptime?: number;
}

export interface RouteHop extends Measured {
  nickname: string;
  /** Whether it was drawn at random. A packet that is sent gets a draw of its own. */
  drawn: boolean;
  /** The other remailers of its operator. */
  family: string[];
}

/** One path that a packet could take. `uptime` and `latency` are those of the whole, where each hop's are known. */
export interface Route extends Measured {
  hops: RouteHop[];
  families: number;
}

export interface RouteFacts<Hop> {
  families: Families<Hop>;
  all: Hop[];
  isNamed(at: number): boolean;
  measure(hop: Hop): Measured | undefined;
}

export function describeRoute<Hop>(path: Hop[], facts: RouteFacts<Hop>): Route {
  const { families } = facts;
  const hops = path.map((hop, at): RouteHop => {
    const { latency, uptime } = facts.measure(hop) ?? {};
    const family = families.relativesOf(hop, facts.all);
    return { nickname: families.nameOf(hop), drawn: !facts.isNamed(at), family, latency, uptime };
  });
  const latency = sum(hops.map((hop) => hop.latency ?? NaN));
  const uptime = hops.reduce((whole, hop) => (whole * (hop.uptime ?? NaN)) / 100, 100);
  return {
    hops,
    families: families.countIn(path),
    latency: Number.isNaN(latency) ? undefined : latency,
    uptime: Number.isNaN(uptime) ? undefined : Math.floor(10 * uptime) / 10,
  };
}
