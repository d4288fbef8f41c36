import { withLineFeeds } from '../../base/encodings.js';
import { fail, hasReason, present } from '../../base/errors.js';
import { asLines } from '../../base/headers.js';
import { KIB, MIB, withoutByteOrderMark } from '../../base/text.js';
import { DAY, midnightBefore, MINUTE } from '../../base/time.js';
import type { GatewaySettings } from '../../config/remailer/gateway-settings.js';
import { sha256 } from '../../crypto/hash.js';
import { parseMime, type MimePart } from '../../mail/mime-tree.js';
import type { Hop, Task } from '../../paths/hop.js';
import type { ClockWatch } from '../../storage/clock-watch.js';
import type { Queue } from '../queue.js';
import { noteDiscarded, type State } from '../state.js';
import { COUNTED_DAYS, dailyCount, enquiryIn, type Enquiry } from './enquiries.js';
import type { Format } from './formats/format.js';
import { formatOf } from './formats/table.js';
import type { GatewayKeys } from './gateway-keys.js';
import { enqueue } from './items.js';
import { Sightings } from './sightings.js';

/** More than the largest Cypherpunk request that a gateway takes, in any encoding. */
export const MAX_MAIL_SIZE = 16 * MIB;

/** A pinger asks five questions a day of each gateway. */
const ANSWERS_FOR_MAILBOX = 20;
const ANSWERS_FOR_DOMAIN = 50;
/** Copies of one packet are stamped up to this far apart, and the first must be remembered until the last is stale. */
const STAMP_SPREAD = 3 * DAY;
/** The end of a hold is rounded up to this, or its seconds would tell when the mail came. */
const HOLD_STEP = 15 * MINUTE;

export const hasPacketMark = (text: string): boolean =>
  /-----BEGIN REMAILER MESSAGE-----|Encrypted: PGP/.test(text);

const plainTextOf = (part: MimePart): MimePart | undefined =>
  part.type === 'text/plain' ? part : part.children.map(plainTextOf).find(Boolean);

function leastSizeOf(task: Task): number {
  if (task.kind === 'part') return task.content.length * Math.max(task.total - 1, 1);
  return task.kind === 'relay' ? task.body.length : 0;
}

/** The gateways that `mail` is addressed to, or all where it does not say. */
function addressed(gateways: GatewaySettings[], mail: MimePart): GatewaySettings[] {
  const recipients = mail
    .headers()
    .filter(([name]) => /^(to|cc|(delivered|envelope|x-original)-to)$/i.test(name));
  const words = recipients.flatMap(([, value]) => value.toLowerCase().split(/[\s<>,"()]/));
  const named = gateways.filter(({ address }) => words.includes(address.toLowerCase()));
  return named.length > 0 ? named : gateways;
}

/** Takes mail in at the gateways. Nothing of its headers, and so of its sender, is stored. */
export class Reception {
  private readonly sightings: Sightings;

  constructor(
    private readonly state: State,
    private readonly queue: Queue,
    private readonly keys: GatewayKeys,
    private readonly watch: ClockWatch,
  ) {
    this.sightings = new Sightings(state.store);
  }

  /**
   * Resolves once what `bytes` bring is on disk, or is dropped for good; the caller cannot tell which.
   * Where it fails, the mail must be offered again. Undefined stands for a mail that was too large to read.
   */
  async take(bytes: Buffer | undefined, gateways: GatewaySettings[]): Promise<void> {
    const { settings, statistics, log } = this.state;
    if (this.queue.size >= settings.mix.maxPackets) {
      statistics.count('rejected');
      fail('storage', 'The remailer holds MaxPackets packets, and refuses more.');
    }
    if (!bytes) {
      noteDiscarded(this.state, 1, `it was larger than ${MAX_MAIL_SIZE / MIB} MiB.`);
      return;
    }
    try {
      await this.read(asLines(withLineFeeds(withoutByteOrderMark(bytes))), gateways);
    } catch (error) {
      if (!hasReason(error, 'damaged', 'too-large')) throw error;
      statistics.count('invalid');
      log.warnHourly(`Mail for a gateway was discarded: ${error.message}`);
    }
  }

  private async read(whole: string, gateways: GatewaySettings[]): Promise<void> {
    const [line = '', postmark] = /^From ([^\s:]*)[^\n]*\n/.exec(whole) ?? [];
    const bytes = Buffer.from(whole.slice(line.length), 'latin1');
    const mail = await parseMime(bytes);
    const text = asLines((await plainTextOf(mail)?.text()) ?? Buffer.alloc(0));
    if (mail.type === 'multipart/report') {
      noteDiscarded(this.state, Number(hasPacketMark(whole)), 'a next hop has bounced it.');
      return;
    }
    for (const gateway of gateways) {
      const [format, keys] = [await formatOf(gateway.network), this.keys.all(gateway.network)];
      if (keys.length === 0) fail('storage', `[${gateway.section}] has no key yet. Run server-start.`);
      const hop = await format.open(text, keys);
      if (hop) {
        this.admit(gateway, format, hop);
        return;
      }
    }
    const enquiry = enquiryIn(mail, postmark);
    if (enquiry) this.answer(present(addressed(gateways, mail)[0]), enquiry, bytes);
    else if (hasPacketMark(text))
      fail('damaged', 'It has a packet that was changed, or is of a network that is not enabled.');
    else this.state.log.debug('A mail was dropped that is no packet and no question.');
  }

  /** After a jump of the clock, whatever holds before or after it is taken. */
  private objectionTo(
    { stamp, expires, task }: Hop,
    gateway: GatewaySettings,
    { maxAge }: Format,
  ): string | undefined {
    const { trusted, latest } = this.watch;
    if (stamp !== undefined && (stamp + maxAge < trusted || stamp > latest + DAY))
      return 'its stamp is stale, or of the future. If this is frequent, check the clock.';
    if (expires !== undefined && expires < trusted) return 'its Max-Date has passed.';
    // Armor makes a packet a third larger, and a message is measured exactly once it is whole.
    return leastSizeOf(task) > 1.5 * gateway.maxSize + 32 * KIB
      ? 'it is larger than MaximumSize.'
      : undefined;
  }

  private admit(gateway: GatewaySettings, format: Format, hop: Hop): void {
    const { store, settings, clock, statistics } = this.state;
    const { id, stamp = this.watch.latest, allowance } = hop;
    const objection = this.objectionTo(hop, gateway, format);
    if (objection !== undefined) {
      noteDiscarded(this.state, 1, objection);
      return;
    }
    const outcome = store.transaction(() => {
      if (this.sightings.note([gateway.network, id], stamp + format.maxAge + STAMP_SPREAD) > 1)
        return 'replayed';
      const today = midnightBefore(clock());
      if (allowance && this.sightings.note([allowance.id, today], clock()) > allowance.count) return 'excess';
      if (settings.stats.enabled)
        this.sightings.note(dailyCount(gateway.network, clock()), clock() + COUNTED_DAYS * DAY);
      this.store(gateway, hop);
      return 'received';
    });
    if (outcome === 'excess') noteDiscarded(this.state, 1, 'its Max-Count is used up.');
    else statistics.count(outcome);
  }

  private store({ network }: GatewaySettings, { task, delay }: Hop): void {
    const heldUntil = delay ? Math.ceil((this.state.clock() + delay) / HOLD_STEP) * HOLD_STEP : null;
    if (task.kind === 'relay')
      enqueue(this.queue, network, { kind: 'packet', to: task.to }, task.body, { heldUntil });
    if (task.kind !== 'part') return;
    const { messageId, number, total, content } = task;
    const message = messageId.toString('hex');
    enqueue(this.queue, network, { kind: 'part', message, number, total }, content, { heldUntil });
  }

  private answer(gateway: GatewaySettings, enquiry: Enquiry, mail: Buffer): void {
    const { store, settings, clock, log } = this.state;
    const now = clock();
    const today = (...name: string[]): number => this.sightings.note([...name, midnightBefore(now)], now);
    const to = enquiry.to.toLowerCase();
    if (settings.gateways.some(({ address }) => address.toLowerCase() === to)) return;
    if (this.sightings.times(['answers', midnightBefore(now)]) >= settings.mail.maxAnswers) {
      log.warnHourly('Questions go unanswered, as MaxAnswers have been answered today.');
      return;
    }
    store.transaction(() => {
      // After a crash the same mail comes again.
      if (this.sightings.note(['enquiry', sha256(mail)], now) > 1) return;
      const [mailbox, domain] = [to.replace(/\+.*@/, '@'), to.slice(to.indexOf('@'))];
      if (today('asker', mailbox) > ANSWERS_FOR_MAILBOX || today('asker', domain) > ANSWERS_FOR_DOMAIN) {
        log.warnHourly('Questions go unanswered, as one mailbox or domain has asked too many today.');
        return;
      }
      today('answers');
      enqueue(this.queue, gateway.network, enquiry, undefined, { due: now });
    });
  }
}
