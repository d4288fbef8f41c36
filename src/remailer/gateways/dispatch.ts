import { fail, hasReason, messageOf, MixminionError, present } from '../../base/errors.js';
import { fieldsIn } from '../../base/headers.js';
import { isMailbox } from '../../base/mailbox.js';
import type { MailedNetwork } from '../../config/network-names.js';
import { gatewaySection, type GatewaySettings } from '../../config/remailer/gateway-settings.js';
import { sha256 } from '../../crypto/hash.js';
import { base64Entity, MIME_VERSION, serialize } from '../../mail/entity.js';
import { stampLines } from '../../mail/stamp.js';
import type { MailedPacket, Remailed } from '../../paths/hop.js';
import { composeMail, survives, textType } from '../exit/compose.js';
import type { Exit } from '../exit/exit.js';
import { causeOfLoss } from '../exit/postman.js';
import type { Queue, Waiting } from '../queue.js';
import { noteDiscarded, type State } from '../state.js';
import { answerText, type Enquiry } from './enquiries.js';
import { formatOf } from './formats/table.js';
import type { GatewayKeys } from './gateway-keys.js';
import { enqueue, type Item } from './items.js';
import type { Peers } from './peers.js';
import { deliveriesOf, remailedMail, type MailItem } from './remailed-mail.js';
import { Sightings } from './sightings.js';

/** A remailer that has just joined reaches the keyring within some hours. */
const TRIES_FOR_UNLISTED = 6;
const MAX_FORWARDS = 5;
/** The mail server trusts this remailer, and would let it reach accounts that take no mail from outside. */
const LOCAL_ACCOUNT = /@([^.]*|.*\.(localhost|localdomain)\d*)$/i;

class Unlisted extends MixminionError {
  constructor(section: string) {
    super(
      'no-path',
      `A packet's next hop is not in the Keyring of [${section}]. Check that, or set AllowUnlisted.`,
    );
  }
}

/** Sends on what has left the pool of a mailed network. */
export class Dispatch {
  constructor(
    private readonly state: State,
    private readonly queue: Queue,
    private readonly exit: Exit,
    private readonly keys: GatewayKeys,
    private readonly peers: Peers,
  ) {}

  deliver(network: MailedNetwork, waiting: Waiting[]): Promise<void> {
    const retriesOf = (row: Waiting, error: unknown): number[] => {
      const { mail, smtp } = this.state.settings;
      if (error instanceof Unlisted) return mail.retry.slice(0, TRIES_FOR_UNLISTED);
      return ((JSON.parse(row.detail) as Item).kind === 'mail' ? smtp?.retry : undefined) ?? mail.retry;
    };
    return this.exit.postman.workThrough(waiting, (row) => this.handle(network, row), retriesOf);
  }

  private async handle(network: MailedNetwork, row: Waiting): Promise<void> {
    const gateway =
      this.state.settings.gateways.find((one) => one.network === network) ??
      fail(
        'bad-config',
        `Mail waits for [${gatewaySection(network)}], which is no longer enabled. Enable it until its pool is empty.`,
      );
    const item = JSON.parse(row.detail) as Item;
    const content = present(this.queue.content(row.id));
    switch (item.kind) {
      case 'packet':
        return this.relay(gateway, row, { to: item.to, body: content });
      case 'part':
        return this.join(gateway, row, item, content);
      case 'mail':
        return this.mailOut(gateway, row, item, content);
      case 'forward':
        return this.forward(gateway, row, item.lengths, content);
      case 'dummy':
        return this.sendDummy(gateway, row);
      case 'answer':
        return this.answer(gateway, row, item);
    }
  }

  private async mailPacket(
    gateway: GatewaySettings,
    row: Waiting,
    { to, body }: MailedPacket,
  ): Promise<void> {
    const { settings, clock } = this.state;
    const headerLines = (await formatOf(gateway.network)).headerLines(to, gateway.address, clock());
    // Text that is appended to a Cypherpunk request can be anything.
    const content = survives(body, settings.mail.route)
      ? { headerLines: [], body }
      : base64Entity([MIME_VERSION, textType(body)], body);
    const mail = serialize({ headerLines: [...headerLines, ...content.headerLines], body: content.body });
    await this.exit.postman.handOn(row, settings.mail.route, { from: gateway.address, to }, mail);
  }

  private async relay(gateway: GatewaySettings, row: Waiting, packet: MailedPacket): Promise<void> {
    const { settings, statistics } = this.state;
    const listed = await this.peers.addresses(gateway);
    const to = packet.to.toLowerCase();
    if (!isMailbox(packet.to)) fail('damaged', 'The address of its next hop is malformed.');
    if (to !== gateway.address.toLowerCase() && !listed?.has(to)) {
      if (gateway.allowsUnlisted) this.exit.admitted(to, settings.blacklistFile);
      else if (listed) throw new Unlisted(gateway.section);
      else fail('bad-config', `Packets wait for a keyring. Check Keyring in [${gateway.section}].`);
    }
    await this.mailPacket(gateway, row, packet);
    statistics.count('relayed');
  }

  /** With its last part a message takes their place in the queue, or is discarded with them. */
  private async join(
    gateway: GatewaySettings,
    row: Waiting,
    part: Extract<Item, { kind: 'part' }>,
    content: Buffer,
  ): Promise<void> {
    const { store } = this.state;
    const { message, number, total } = part;
    const format = await formatOf(gateway.network);
    store.transaction(() => {
      if (total === 1) this.queue.remove([row.id]);
      const parts =
        total === 1
          ? [content]
          : this.exit.reassembly.gather(`${gateway.network} ${message} ${total}`, number, total, row.id);
      try {
        if (parts) this.route(gateway, format.read(parts, gateway.maxSize), parts);
      } catch (error) {
        if (!hasReason(error, 'damaged', 'too-large')) throw error;
        noteDiscarded(this.state, 1, causeOfLoss(error));
      }
    });
  }

  private route(
    { network, exit, mailToNews, maxSize }: GatewaySettings,
    message: Remailed,
    parts: Buffer[],
  ): void {
    const { to, cc, bcc, newsgroups, headerLines, body } = message;
    if (to.length + cc.length + bcc.length === 0 && newsgroups === undefined) return;
    if (body.length > maxSize) fail('too-large', 'The message is larger than MaximumSize.');
    const timing = { due: this.state.clock() };
    if (!exit || (newsgroups !== undefined && mailToNews === undefined)) {
      const lengths = parts.map(({ length }) => length);
      enqueue(this.queue, network, { kind: 'forward', lengths }, Buffer.concat(parts), timing);
      return;
    }
    const head = fieldsIn(headerLines).map(([name, value]) => `${name}: ${value}\n`);
    const mail = Buffer.concat([Buffer.from(`${head.join('')}\n`, 'latin1'), body]);
    for (const item of deliveriesOf(message, mailToNews)) enqueue(this.queue, network, item, mail, timing);
  }

  private async mailOut(
    gateway: GatewaySettings,
    row: Waiting,
    item: MailItem,
    message: Buffer,
  ): Promise<void> {
    const { clock, statistics } = this.state;
    const exit =
      gateway.exit ??
      fail(
        'bad-config',
        `Mail waits that [${gateway.section}] took while it was an exit. Make it one until that has left.`,
      );
    if (!item.isPost && LOCAL_ACCOUNT.test(item.to))
      fail('damaged', "The address is one of this host's own.");
    const to = item.isPost ? item.to : this.exit.admitted(item.to, exit.listFile);
    const mail = composeMail(exit, remailedMail(exit, item, message), clock());
    await this.exit.postman.handOn(row, exit.route, { from: exit.returnAddress, to }, mail);
    statistics.count('delivered');
  }

  /** The new packets are mixed like any others. */
  private async forward(
    gateway: GatewaySettings,
    row: Waiting,
    lengths: number[],
    content: Buffer,
  ): Promise<void> {
    const { store, clock } = this.state;
    const format = await formatOf(gateway.network);
    let end = 0;
    const parts = lengths.map((length) => content.subarray(end, (end += length)));
    let packets: MailedPacket[];
    try {
      const message = format.read(parts, gateway.maxSize);
      packets = await format.forward(parts, message, await this.peers.others(gateway), clock());
    } catch (error) {
      if (!hasReason(error, 'no-path')) throw error;
      fail(
        'no-path',
        `No exit was found for a message that [${gateway.section}] must pass on. Check its Keyring and Statistics.`,
      );
    }
    store.transaction(() => {
      this.queue.remove([row.id]);
      // Middlemen that stale lists call exits would pass it round without end.
      if (new Sightings(store).note(['forwarded', sha256(content)], clock() + format.maxAge) > MAX_FORWARDS) {
        const cause = `it keeps coming back to [${gateway.section}], whose lists may call middlemen exits.`;
        noteDiscarded(this.state, 1, cause);
        return;
      }
      for (const { to, body } of packets) enqueue(this.queue, gateway.network, { kind: 'packet', to }, body);
    });
  }

  /** One that fails is given up, and is no loss. */
  private async sendDummy(gateway: GatewaySettings, row: Waiting): Promise<void> {
    const { clock, statistics, log } = this.state;
    try {
      const format = await formatOf(gateway.network);
      await this.mailPacket(gateway, row, await format.dummy(await this.peers.others(gateway), clock()));
      statistics.count('dummies');
    } catch (error) {
      log.debug(`A dummy packet was not sent: ${messageOf(error)}`);
      this.queue.remove([row.id]);
    }
  }

  private async answer(gateway: GatewaySettings, row: Waiting, { to, shown, topic }: Enquiry): Promise<void> {
    const { settings, clock } = this.state;
    this.exit.admitted(to, settings.blacklistFile);
    const own = gateway.address.toLowerCase();
    const gateways = settings.gateways.filter(({ address }) => address.toLowerCase() === own);
    const text = await answerText(topic, gateways, this.state, this.keys);
    const headerLines = [
      `To: ${shown}`,
      `From: ${gateway.address}`,
      `Subject: Re: remailer-${topic}`,
      'Auto-Submitted: auto-replied',
      ...stampLines(gateway.address, clock()),
    ];
    const mail = serialize({ headerLines, body: Buffer.from(text) });
    await this.exit.postman.handOn(row, settings.mail.route, { from: gateway.address, to }, mail);
  }
}
