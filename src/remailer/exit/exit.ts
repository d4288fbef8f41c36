import { fail, present } from '../../base/errors.js';
import { isMailbox } from '../../base/mailbox.js';
import { readBlacklist, rereading } from '../../config/list-files.js';
import type { ExitSettings } from '../../config/remailer/exit-settings.js';
import { ClockWatch } from '../../storage/clock-watch.js';
import { RoutingType } from '../../type3/routing.js';
import { TAG_SIZE } from '../../type3/sizes.js';
import type { ExitDetail, Queue, Waiting } from '../queue.js';
import type { State } from '../state.js';
import { composeMail } from './compose.js';
import { readAddressFile } from './exit-lists.js';
import { Postman } from './postman.js';
import { Reassembly } from './reassembly.js';
import { openMessage, openPayload, typeThreeMail } from './type3-mail.js';

/** Turns payloads into mail. While a list file is broken, mail waits rather than going out unchecked. */
export class Exit {
  readonly reassembly: Reassembly;
  readonly postman: Postman;
  private readonly blacklist = rereading(readBlacklist);
  private readonly addresses = rereading(readAddressFile);

  constructor(
    private readonly state: State,
    private readonly queue: Queue,
    watch: ClockWatch,
  ) {
    this.postman = new Postman(state, queue);
    this.reassembly = new Reassembly(state, queue, watch);
  }

  readonly deliver = async (waiting: Waiting[]): Promise<void> => {
    const detailOf = ({ detail }: Waiting): ExitDetail => JSON.parse(detail) as ExitDetail;
    await this.postman.workThrough(
      waiting,
      (item) => this.deliverOne(item, detailOf(item)),
      (item) => this.settingsFor(detailOf(item).type)?.retry ?? this.state.settings.outgoing.retry,
    );
    this.reassembly.prune();
  };

  /** Returns `address` if strangers may write to it. */
  admitted(address: string, listFile: string | undefined): string {
    if (!isMailbox(address)) fail('damaged', 'The address is malformed, an IP address or a route.');
    return listFile !== undefined && this.blacklist(listFile)(address)
      ? fail('damaged', 'The address is on the blacklist.')
      : address;
  }

  private settingsFor(type: number): ExitSettings | undefined {
    const { smtp, mbox } = this.state.settings;
    return type === RoutingType.smtp ? smtp : type === RoutingType.mbox ? mbox : undefined;
  }

  private recipientOf(type: number, name: string, { listFile }: ExitSettings): string {
    if (type !== RoutingType.mbox) return this.admitted(name, listFile);
    const addresses = this.addresses(present(listFile));
    return addresses.get(name.toLowerCase()) ?? fail('damaged', 'The MBOX name is unknown.');
  }

  private async deliverOne(item: Waiting, { type, info, reassembled }: ExitDetail): Promise<void> {
    const { settings, statistics } = this.state;
    const exit = this.settingsFor(type);
    const content = present(this.queue.content(item.id));
    if (type === RoutingType.fragment && !reassembled && settings.fragments) {
      this.reassembly.take(item.id, content);
      return;
    }
    if (!exit) fail('damaged', 'This remailer has no such exit.');
    const to = this.recipientOf(type, reassembled ? info : info.slice(TAG_SIZE), exit);
    const handle = Buffer.from(info.slice(0, TAG_SIZE), 'latin1');
    const message = reassembled
      ? openMessage(content, exit.maxSize)
      : openPayload(content, handle, exit.maxSize);
    const mail = composeMail(exit, typeThreeMail(exit, to, message), this.state.clock());
    await this.postman.handOn(item, exit.route, { from: exit.returnAddress, to }, mail);
    statistics.count('delivered');
  }
}
