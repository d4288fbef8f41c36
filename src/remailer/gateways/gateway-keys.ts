import { join } from 'node:path';
import { midnightBefore } from '../../base/time.js';
import { MAILED_NAMES, type MailedNetwork } from '../../config/network-names.js';
import type { RemailerSettings } from '../../config/remailer-settings.js';
import type { GatewaySettings } from '../../config/remailer/gateway-settings.js';
import { readIfPresent, replaceFile } from '../../storage/files.js';
import { ID_IN_LIST, type Store } from '../../storage/store.js';
import type { OwnKey } from './formats/format.js';
import { formatOf } from './formats/table.js';

export const keyFile = (baseDir: string, network: MailedNetwork): string =>
  join(baseDir, `current-key-${network}`);

/** The keys of a remailer's gateways. Another process may be making them, so the database is always asked. */
export class GatewayKeys {
  private readonly known = new Map<number, OwnKey>();

  constructor(private readonly store: Store) {}

  /** Every key that is not erased opens packets, whatever the clock says. The oldest comes first. */
  all(network: MailedNetwork): OwnKey[] {
    const query =
      'SELECT id, address, created, expires, secret FROM door_keys WHERE network = ? ORDER BY created, id';
    return this.store.all<OwnKey>(query, network).map((key) => {
      if (!this.known.has(key.id)) this.known.set(key.id, key);
      return this.known.get(key.id) ?? key;
    });
  }

  valid({ network, address }: GatewaySettings, now: number): OwnKey[] {
    return this.all(network).filter(
      (key) => key.address === address && key.created <= now && now < key.expires,
    );
  }

  /** The public halves of the valid keys, as a keyring holds them. */
  async published(gateway: GatewaySettings, now: number): Promise<string> {
    const format = await formatOf(gateway.network);
    const texts: string[] = [];
    for (const key of this.valid(gateway, now)) texts.push(await format.publicKey(gateway, key));
    return texts.join('\n');
  }

  add(network: MailedNetwork, { address, created, expires, secret }: Omit<OwnKey, 'id'>): void {
    const insertion = 'INSERT INTO door_keys VALUES (NULL, ?, ?, ?, ?, ?)';
    this.store.run(insertion, network, address, created, expires, secret);
  }

  /** Makes a key where none lasts beyond the handover, and erases those whose grace had ended by `trusted`. */
  async maintain({ gateways, baseDir }: RemailerSettings, now: number, trusted: number): Promise<void> {
    for (const network of MAILED_NAMES) await this.eraseOld(network, trusted);
    for (const gateway of gateways) {
      const format = await formatOf(gateway.network);
      const handover = Math.min(format.handover, midnightBefore(gateway.keyLifetime / 2));
      if (!this.valid(gateway, now).some(({ expires }) => expires > now + handover)) {
        const lifetime = { created: midnightBefore(now), expires: midnightBefore(now) + gateway.keyLifetime };
        const secret = await format.newKey(gateway, lifetime);
        this.add(gateway.network, { ...lifetime, address: gateway.address, secret });
      }
      const [path, text] = [keyFile(baseDir, gateway.network), await this.published(gateway, now)];
      if (readIfPresent(path)?.toString() !== text) replaceFile(path, text);
    }
  }

  private async eraseOld(network: MailedNetwork, trusted: number): Promise<void> {
    const ended = this.all(network).filter(({ expires }) => expires <= trusted);
    if (ended.length === 0) return;
    const { grace } = await formatOf(network);
    const ids = ended.filter(({ expires }) => expires + grace <= trusted).map(({ id }) => id);
    if (ids.length === 0) return;
    this.store.run(`DELETE FROM door_keys WHERE ${ID_IN_LIST}`, ids);
    for (const id of ids) this.known.delete(id);
    this.store.scrub();
  }
}
