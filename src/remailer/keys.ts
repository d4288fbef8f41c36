import { createPrivateKey, type KeyObject } from 'node:crypto';
import { join } from 'node:path';
import { DAY, HOUR, midnightBefore, MINUTE } from '../base/time.js';
import type { RemailerSettings } from '../config/remailer-settings.js';
import type { ExitSettings } from '../config/remailer/exit-settings.js';
import { generateRsaKey, keyIdOf } from '../crypto/rsa.js';
import { readIfPresent, replaceFile } from '../storage/files.js';
import type { Store } from '../storage/store.js';
import {
  Descriptor,
  signDescriptor,
  type DescriptorFields,
  type ExitPolicy,
} from '../type3/directory/descriptor.js';
import type { Directory } from '../type3/directory/directory.js';
import { packetCount } from '../type3/packet/fragments.js';

/** A key's successor starts this long before its end, or half-way, so that reply blocks can always be made. */
const MAX_HANDOVER = 14 * DAY;
/** A key is made and published this long before it starts. */
const MAX_LEAD = 7 * DAY;

export interface PacketKey {
  id: number;
  validAfter: number;
  validUntil: number;
  key: KeyObject;
}

type Description = Omit<
  DescriptorFields,
  'identityKey' | 'packetKey' | 'published' | 'validAfter' | 'validUntil'
>;

export function maxFragmentsOf({ fragments }: RemailerSettings): number {
  // Deflate makes incompressible data slightly longer, and the address goes in front.
  return fragments ? packetCount(Math.ceil(fragments.maxSize * 1.001) + 512) : 0;
}

function describe(settings: RemailerSettings): Description {
  const { nickname, contact, comments, family, incoming, mix } = settings;
  const policy = (exit: ExitSettings | undefined): ExitPolicy | undefined =>
    exit?.advertised ? { maxSize: exit.maxSize, allowFrom: exit.allowFrom, mime: exit.mime } : undefined;
  const weaknesses = {
    'Log is too verbose': settings.log.level < 2,
    'Mix algorithm is not secure': mix.algorithm === 'timed' || mix.minPool < 5,
    'Mix interval under 30 minutes': mix.interval < 30 * MINUTE,
    'Statistics interval under 2 hours': settings.stats.enabled && settings.stats.interval < 2 * HOUR,
  };
  return {
    nickname,
    contact,
    comments,
    family,
    weaknesses: Object.entries(weaknesses).flatMap(([weakness, applies]) => (applies ? weakness : [])),
    host: incoming.host,
    port: incoming.port,
    legacyTls: incoming.legacyTls,
    relays: settings.outgoing.enabled,
    smtp: policy(settings.smtp),
    mbox: policy(settings.mbox),
    maxFragments: settings.fragments?.advertised ? maxFragmentsOf(settings) : 0,
  };
}

/** Keys that start later were made while the clock was ahead. */
const horizon = (now: number): number => now + MAX_LEAD + DAY;

/** The descriptors that have not expired, oldest first. */
export function storedDescriptors(store: Store, now: number): string[] {
  const query =
    'SELECT descriptor FROM keys WHERE valid_until > ? AND valid_after <= ? AND length(descriptor) ORDER BY valid_after';
  return store.column(query, now, horizon(now));
}

export const ownDescriptors = (store: Store, now: number): Descriptor[] =>
  storedDescriptors(store, now).map((text) => new Descriptor(text));

/** A remailer's packet keys and their descriptors. A key and its replay log are erased in one transaction. */
export class KeyRing {
  readonly keyId: string;
  private keys: PacketKey[];

  constructor(
    private readonly store: Store,
    readonly identityKey: KeyObject,
  ) {
    this.keyId = keyIdOf(identityKey).toString('hex');
    this.keys = store
      .all<Omit<PacketKey, 'key'> & { der: Buffer }>(
        'SELECT id, valid_after AS validAfter, valid_until AS validUntil, private_key AS der FROM keys ORDER BY valid_after DESC',
      )
      .map(({ der, ...rest }) => ({
        ...rest,
        key: createPrivateKey({ key: der, format: 'der', type: 'pkcs1' }),
      }));
  }

  /** Every key that is not erased opens packets, whatever the clock says. The one that clients choose comes first. */
  inOrderOfUse(now: number): PacketKey[] {
    return [
      ...this.keys.filter(({ validAfter }) => validAfter <= now),
      ...this.keys.filter(({ validAfter }) => validAfter > now),
    ];
  }

  /** Erases the keys that had ended by `trusted`, makes coming ones, and signs descriptors anew where that is due. */
  async maintain(
    settings: RemailerSettings,
    now: number,
    trusted: number,
    directory?: Directory,
  ): Promise<void> {
    const { lifetime, overlap } = settings.keys;
    this.erase(this.keys.filter(({ validUntil }) => trusted >= validUntil + overlap));
    if (!settings.incoming.enabled) return;
    const planned = (): PacketKey[] =>
      this.keys.filter(({ validAfter, validUntil }) => validAfter <= horizon(now) && validUntil > now);
    const handover = Math.min(MAX_HANDOVER, midnightBefore(lifetime / 2));
    for (;;) {
      const newest = planned().some(({ validAfter }) => validAfter <= now) ? planned()[0] : undefined;
      const succession = newest ? Math.max(newest.validUntil - handover, newest.validAfter + DAY) : 0;
      const validAfter = Math.max(midnightBefore(now), succession);
      if (validAfter > now + Math.min(MAX_LEAD, handover)) break;
      this.add(await generateRsaKey(), validAfter, validAfter + lifetime);
    }
    // Clients take the most recently published, so a later key is never dated before an earlier one.
    let latest = this.afterLostKeys(directory, now);
    for (const key of planned().reverse()) latest = this.sign(key, describe(settings), now, latest);
    const current = storedDescriptors(this.store, now).findLast(
      (text) => new Descriptor(text).validAfter <= now,
    );
    const path = join(settings.baseDir, 'current-desc');
    if (current !== undefined && readIfPresent(path)?.toString() !== current) replaceFile(path, current);
  }

  /** The first date that outranks every key which the directory lists for this remailer, and which it lacks. */
  private afterLostKeys(directory: Directory | undefined, now: number): number {
    const own = ownDescriptors(this.store, now).map(({ packetKeyText }) => packetKeyText);
    const lost = (directory?.descriptors ?? []).filter(
      ({ keyId, packetKeyText, published, validUntil }) =>
        keyId === this.keyId && !own.includes(packetKeyText) && validUntil > now && published < now + DAY,
    );
    return Math.max(0, ...lost.map(({ published }) => published + 1));
  }

  private add(key: KeyObject, validAfter: number, validUntil: number): void {
    const der = key.export({ type: 'pkcs1', format: 'der' });
    this.store.run("INSERT INTO keys VALUES (NULL, ?, ?, ?, '', '')", validAfter, validUntil, der);
    this.keys.push({ id: this.store.count('SELECT max(id) AS n FROM keys'), validAfter, validUntil, key });
    this.keys.sort((a, b) => b.validAfter - a.validAfter);
  }

  /** Returns when the key's descriptor is published, which is not before `notBefore`. */
  private sign(
    { id, key, validAfter, validUntil }: PacketKey,
    description: Description,
    now: number,
    notBefore: number,
  ): number {
    const described = JSON.stringify([this.keyId, description]);
    const query = 'SELECT descriptor, described FROM keys WHERE id = ?';
    const old = this.store.get<{ descriptor: string; described: string }>(query, id);
    const before = old?.descriptor ? new Descriptor(old.descriptor).published : 0;
    // An authority takes a descriptor only if it is newer than the one it has, and not a day ahead.
    const wasTakeable = before <= now + DAY;
    if (old?.described === described && wasTakeable && before >= notBefore) return before;
    const published = Math.max(Math.floor(now), notBefore, wasTakeable ? before + 1 : 0);
    const keys = { identityKey: this.identityKey, packetKey: key };
    const text = signDescriptor({ ...description, ...keys, published, validAfter, validUntil });
    this.store.run('UPDATE keys SET descriptor = ?, described = ? WHERE id = ?', text, described, id);
    return published;
  }

  private erase(old: PacketKey[]): void {
    if (old.length === 0) return;
    this.store.transaction(() => {
      for (const { id } of old) {
        this.store.run('DELETE FROM keys WHERE id = ?', id);
        this.store.run('DELETE FROM replays WHERE key = ?', id);
      }
    });
    this.keys = this.keys.filter((key) => !old.includes(key));
    this.store.scrub();
  }
}
