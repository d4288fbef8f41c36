import type { KeyObject } from 'node:crypto';
import { groupBy, times } from '../base/collections.js';
import { present, unlessDamaged } from '../base/errors.js';
import { MINUTE } from '../base/time.js';
import { systemRandom } from '../crypto/random.js';
import { keyIdOf } from '../crypto/rsa.js';
import { mayDial } from '../net/address-policy.js';
import { causeOf } from '../net/causes.js';
import { sendPackets } from '../net/mmtp-client.js';
import type { Descriptor } from '../type3/directory/descriptor.js';
import { Roster } from '../type3/directory/roster.js';
import type { Hop } from '../type3/packet/header.js';
import { buildForwardPacket, processPacket } from '../type3/packet/packet.js';
import { decodePayload, encodeWhole } from '../type3/packet/payload.js';
import { RoutingType } from '../type3/routing.js';
import { TAG_SIZE } from '../type3/sizes.js';
import { Escorts } from './escorts.js';
import type { State } from './state.js';

/** A quiet pool keeps its first few packets, so a remailer not yet recommended gets enough to fill it. */
const FIRST_PROBES = 10;
/** For one that has been silent for a while, as its escorts may be to blame. */
const ANXIOUS_PROBES = 4;

/** With so many unanswered, one more at a time is enough. */
const MAX_UNDER_WAY = 20;

interface Probe {
  token: Buffer;
  name: string;
  path: Descriptor[];
  sent: number;
}

export interface ProberParts extends State {
  identityKey: KeyObject;
  packetKey: KeyObject;
}

/** Sends packets through each remailer and back here. A remailer is recommended while they keep returning. */
export class Prober {
  private readonly self: Hop;
  /** Probes on their way, by the random token in their payload. Each counts once. */
  private readonly underWay = new Map<string, Probe>();
  private readonly escorts: Escorts;
  private readonly lastSent = new Map<string, number>();
  private readonly lastReturned = new Map<string, number>();
  private readonly sending = new Map<string, Promise<void>>();
  /** When any probe last returned, and since when they have kept returning. */
  private hearing: { since: number; last: number };

  constructor(private readonly parts: ProberParts) {
    const { settings, identityKey, packetKey, clock } = parts;
    const keyId = keyIdOf(identityKey).toString('hex');
    this.self = { host: settings.host, port: settings.probePort, keyId, packetKey };
    this.hearing = { since: clock(), last: clock() };
    this.escorts = new Escorts(settings.probeTimeout / 2);
  }

  /** Sends the probes that are due, and withdraws the recommendation of the silent. */
  round(): void {
    const { settings, registry, clock, log } = this.parts;
    const now = clock();
    this.judge(now);
    const recommended = registry.recommended();
    const roster = new Roster(undefined, registry.members());
    const members = roster.names().flatMap((name) => roster.currentOf(name, now) ?? []);
    for (const remailer of members) {
      const name = remailer.nickname.toLowerCase();
      const sinceLast = Math.abs(now - (this.lastSent.get(name) ?? Infinity));
      if (this.sending.has(name) || sinceLast < settings.probeInterval) continue;
      this.lastSent.set(name, now);
      const silence = now - (this.lastReturned.get(name) ?? this.hearing.since);
      const usual = silence > settings.probeTimeout / 2 ? ANXIOUS_PROBES : 1;
      const room = MAX_UNDER_WAY - [...this.underWay.values()].filter((probe) => probe.name === name).length;
      const count = Math.max(Math.min(recommended.includes(name) ? usual : FIRST_PROBES, room), 1);
      const sent = this.probe(remailer, members, count)
        .catch((error: unknown) => log.info(`${name} could not be probed: ${causeOf(error)}`))
        .finally(() => this.sending.delete(name));
      this.sending.set(name, sent);
    }
  }

  receive(packet: Buffer): void {
    const { registry, packetKey, clock, log } = this.parts;
    const result = unlessDamaged(() => processPacket(packet, packetKey));
    const payload = result?.kind === 'exit' ? decodePayload(result.payload) : undefined;
    const token = payload?.kind === 'whole' ? payload.compressed.toString('hex') : '';
    const probe = this.underWay.get(token);
    if (!probe) return;
    this.underWay.delete(token);
    const now = clock();
    this.hearing = { since: this.isCutOff(now) ? now : this.hearing.since, last: now };
    if (this.hearing.since === now) this.lastReturned.clear();
    this.lastReturned.set(probe.name, now);
    this.escorts.noteCarried(probe.path, now);
    registry.reliability.record(probe.name, (now - probe.sent) / probe.path.length);
    if (registry.recommended().includes(probe.name)) return;
    registry.recommend(probe.name, true);
    log.info(`${probe.name} relays, and is recommended.`);
  }

  async idle(): Promise<void> {
    await Promise.all(this.sending.values());
  }

  private isCutOff(now: number): boolean {
    return Math.abs(now - this.hearing.last) > this.parts.settings.probeTimeout / 2;
  }

  /** Silence counts against a remailer only while others are heard. Otherwise the fault is likely here. */
  private judge(now: number): void {
    const { settings, registry, log } = this.parts;
    const { since, last } = this.hearing;
    for (const [token, { name, sent, path }] of this.underWay) {
      if (Math.abs(now - sent) <= settings.probeTimeout) continue;
      this.underWay.delete(token);
      const escorts = path.filter(({ nickname }) => nickname.toLowerCase() !== name);
      const isToBlame = escorts.every((escort) => this.escorts.hasCarriedSince(escort, sent));
      if (isToBlame && sent >= since && !this.isCutOff(now)) registry.reliability.record(name, undefined);
    }
    const recommended = registry.recommended();
    if (recommended.length > 0 && this.isCutOff(now))
      log.warnHourly(
        "No probe returns from any remailer, so the verdicts stay. Check this machine's network, clock and ProbePort.",
      );
    for (const name of recommended) {
      if (last - (this.lastReturned.get(name) ?? since) <= settings.probeTimeout) continue;
      registry.recommend(name, false);
      log.warn(`${name} returns no probes, and is not recommended in the next directory.`);
    }
  }

  /** Probes whose first hop cannot be reached set out again with other escorts. */
  private async probe(remailer: Descriptor, members: Descriptor[], count: number): Promise<void> {
    const { clock, signal } = this.parts;
    const name = remailer.nickname.toLowerCase();
    // Probes for a remailer that is down would only pile up at its neighbours.
    if (count > 1 || this.escorts.isUnreachable(remailer))
      await this.handTo(remailer, []).catch((error: unknown) => {
        const token = systemRandom.bytes(TAG_SIZE);
        this.underWay.set(token.toString('hex'), { token, name, path: [remailer], sent: clock() });
        throw error;
      });
    let left = count;
    for (let tries = 0; left > 0 && tries < members.length && !signal.aborted; tries++) {
      const probes = times(left, () => ({
        token: systemRandom.bytes(TAG_SIZE),
        name,
        path: this.escorts.pathThrough(remailer, members, clock()),
        sent: clock(),
      }));
      for (const [first, group] of groupBy(probes, ({ path }) => present(path[0]))) {
        for (const probe of group) this.underWay.set(probe.token.toString('hex'), probe);
        try {
          await this.handTo(first, group);
          left -= group.length;
        } catch (error) {
          if (first === remailer) throw error;
          for (const { token } of group) this.underWay.delete(token.toString('hex'));
        }
      }
    }
  }

  /** The swap point falls on any hop, as that of mail does. */
  private packetOf({ token, path }: Probe): Buffer {
    const cut = 1 + systemRandom.below(path.length);
    const exit = { type: RoutingType.mbox, info: systemRandom.bytes(TAG_SIZE) };
    const legs: [Hop[], Hop[]] = [path.slice(0, cut), [...path.slice(cut), this.self]];
    return buildForwardPacket(legs, exit, encodeWhole(token, systemRandom), systemRandom);
  }

  private async handTo(first: Descriptor, probes: Probe[]): Promise<void> {
    const { settings, registry, clock, signal } = this.parts;
    let resolved: string | undefined;
    const permits = (address: string, port: number): boolean => {
      resolved ??= address;
      return mayDial(settings.rules, address, port);
    };
    try {
      await sendPackets(
        first,
        { items: probes, load: (probe) => this.packetOf(probe), answered: () => undefined },
        { proxy: settings.proxy, timeout: 2 * MINUTE, clock, signal, requireTls13: first.tls13, permits },
      );
    } catch (error) {
      this.escorts.noteReachable(first, false);
      throw error;
    }
    this.escorts.noteReachable(first, true);
    registry.reliability.locate(first.nickname.toLowerCase(), resolved ?? '');
  }
}
