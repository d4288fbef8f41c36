import type { KeyObject } from 'node:crypto';
import { times } from '../base/collections.js';
import { unlessDamaged } from '../base/errors.js';
import { MINUTE, type Clock } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { systemRandom } from '../crypto/random.js';
import { keyIdOf } from '../crypto/rsa.js';
import { mayDial } from '../net/address-policy.js';
import { causeOf } from '../net/dial.js';
import { sendPackets } from '../net/mmtp-client.js';
import type { Log } from '../storage/log.js';
import type { Descriptor } from '../type3/directory/descriptor.js';
import { Roster, validThrough } from '../type3/directory/roster.js';
import type { Hop } from '../type3/packet/header.js';
import { buildForwardPacket, processPacket } from '../type3/packet/packet.js';
import { decodePayload, encodeWhole } from '../type3/packet/payload.js';
import { RoutingType } from '../type3/routing.js';
import { TAG_SIZE } from '../type3/sizes.js';
import type { Registry } from './registry.js';

/** A quiet pool keeps its first few packets, so a remailer not yet recommended gets enough to fill it. */
const FIRST_PROBES = 10;

export interface ProberParts {
  settings: AuthoritySettings;
  registry: Registry;
  identityKey: KeyObject;
  packetKey: KeyObject;
  clock: Clock;
  log: Log;
  signal: AbortSignal;
}

/** Sends packets through each remailer and back here. A remailer is recommended while they keep returning. */
export class Prober {
  private readonly self: Hop;
  /** Probes on their way, by the random token in their payload. Each counts once. */
  private readonly underWay = new Map<string, { name: string; sent: number }>();
  private readonly lastSent = new Map<string, number>();
  private readonly lastReturned = new Map<string, number>();
  private readonly sending = new Map<string, Promise<void>>();
  /** When any probe last returned, and since when they have kept returning. */
  private hearing: { since: number; last: number };

  constructor(private readonly parts: ProberParts) {
    const { settings, identityKey, packetKey, clock } = parts;
    this.self = {
      host: settings.host,
      port: settings.probePort,
      keyId: keyIdOf(identityKey).toString('hex'),
      packetKey,
    };
    this.hearing = { since: clock(), last: clock() };
  }

  /** Sends the probes that are due, and withdraws the recommendation of the silent. */
  round(): void {
    const { settings, registry, clock, log } = this.parts;
    const now = clock();
    this.judge(now);
    const recommended = registry.recommended();
    const roster = new Roster(undefined, registry.members());
    for (const name of roster.names()) {
      const remailer = validThrough(roster.descriptorsOf(name), now, now);
      if (
        !remailer ||
        this.sending.has(name) ||
        Math.abs(now - (this.lastSent.get(name) ?? Infinity)) < settings.probeInterval
      )
        continue;
      this.lastSent.set(name, now);
      const sent = this.probe(name, remailer, recommended.includes(name) ? 1 : FIRST_PROBES)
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
    registry.reliability.record(probe.name, true);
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
    for (const [token, { name, sent }] of this.underWay) {
      if (Math.abs(now - sent) <= settings.probeTimeout) continue;
      this.underWay.delete(token);
      if (sent >= since && !this.isCutOff(now)) registry.reliability.record(name, false);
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

  private async probe(name: string, remailer: Descriptor, count: number): Promise<void> {
    const { settings, clock, signal } = this.parts;
    const tokens = times(count, () => systemRandom.bytes(TAG_SIZE));
    for (const token of tokens) this.underWay.set(token.toString('hex'), { name, sent: clock() });
    const load = (token: Buffer): Buffer => {
      const exit = { type: RoutingType.mbox, info: systemRandom.bytes(TAG_SIZE) };
      return buildForwardPacket(
        [[remailer], [this.self]],
        exit,
        encodeWhole(token, systemRandom),
        systemRandom,
      );
    };
    await sendPackets(
      remailer,
      { items: tokens, load, answered: () => undefined },
      {
        proxy: settings.proxy,
        timeout: 2 * MINUTE,
        clock,
        signal,
        requireTls13: remailer.tls13,
        permits: (address, port) => mayDial(settings.rules, address, port),
      },
    );
  }
}
