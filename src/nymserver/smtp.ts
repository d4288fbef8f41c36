import type { Socket } from 'node:net';
import { SMTPServer, type SMTPServerDataStream, type SMTPServerSession } from 'smtp-server';
import { asLines } from '../base/headers.js';
import { isLoopback } from '../base/hosts.js';
import { withAsciiDomain } from '../base/mailbox.js';
import { timerDelay } from '../base/time.js';
import { fieldOf, splitEntity } from '../mail/entity.js';
import { mailboxesIn } from '../mail/recipients.js';
import { listen } from '../net/dial.js';
import { OPERATORS_NAMES, REQUESTS, splitAddress } from '../nym/names.js';
import type { Intake } from './intake.js';
import { readCertificate } from './keys.js';
import { MailMemory } from './mail-memory.js';
import { nameIn, type Outgoing } from './outgoing.js';
import { Refusal, refuse } from './refusal.js';
import type { Requests } from './requests.js';
import type { State } from './state.js';

/** A connection has this many time-outs for each mail, however slowly it writes. */
const TIMEOUTS_FOR_A_MAIL = 10;
const MAX_RECIPIENTS = 20;
const MAX_HEAD_SIZE = 65_536;
/** Armor makes a request a third longer than its mail. */
const REQUEST_GROWTH = 1.5;

interface Parts {
  intake: Intake;
  requests: Requests;
  outgoing: Outgoing;
  /** Called after each mail that has left work to do. */
  wake(): void;
}

type Done = (error?: Error) => void;

const senderOf = ({ envelope }: SMTPServerSession): string =>
  envelope.mailFrom ? withAsciiDomain(envelope.mailFrom.address) : '';

function declaredSize({ envelope: { mailFrom } }: SMTPServerSession): number {
  const given = mailFrom ? (mailFrom.args as { SIZE?: string } | false) : false;
  return (given && Number(given.SIZE)) || 0;
}

function authorOf(mail: Buffer): string {
  const head = splitEntity(Buffer.from(asLines(mail.subarray(0, MAX_HEAD_SIZE)), 'latin1'));
  return withAsciiDomain(mailboxesIn(fieldOf(head, 'From')?.slice(0, 2000) ?? '')[0]?.address ?? '');
}

const namesOf = ({ envelope }: SMTPServerSession): string[] => [
  ...new Set(envelope.rcptTo.map(({ address }) => nameIn(address))),
];
const isNym = (name: string): boolean => name !== REQUESTS && !OPERATORS_NAMES.includes(name);
const placeOf = ({ remoteAddress = '', remotePort }: Pick<Socket, 'remoteAddress' | 'remotePort'>): string =>
  `${remoteAddress.replace(/^::ffff:/, '')} ${remotePort ?? 0}`;

/** Takes mail for the domain, and for no other. Whatever it answers with 250 is on disk, and is never bounced. */
export class MailListener {
  private readonly server: SMTPServer;
  private readonly connections = new Map<string, { socket: Socket; deadline: NodeJS.Timeout }>();
  private readonly working = new Set<Promise<void>>();
  private readonly memory = new MailMemory();

  constructor(
    private readonly state: State,
    private readonly parts: Parts,
  ) {
    const { hostname, maxConnections, timeout } = state.settings.incoming;
    this.server = new SMTPServer({
      ...readCertificate(state.settings),
      name: hostname,
      disabledCommands: ['AUTH', 'WIZ', 'SHELL', 'KILL'],
      disableReverseLookup: true,
      hideSMTPUTF8: true,
      maxClients: maxConnections,
      socketTimeout: timerDelay(timeout),
      closeTimeout: 100,
      onConnect: (session, done) => this.answer(() => this.checkConnection(session), done),
      // STARTTLS takes every listener off the socket, so its end is heard of only here.
      onClose: (session) => this.forget(placeOf(session)),
      onRcptTo: ({ address }, session, done) =>
        this.answer(() => this.checkRecipient(address, session), done),
      onData: (stream, session, done) => this.answer(() => this.take(stream, session), done),
    });
    // Those over the limit are told so, and this bounds the ones that stay to hear it.
    this.server.server.maxConnections = 2 * maxConnections;
    this.server.server.on('connection', (socket) => this.watch(socket));
    // A client that hangs up is no failure of the server.
    this.server.on('error', () => undefined);
  }

  listen(): Promise<void> {
    const { listenHost, port } = this.state.settings.incoming;
    return listen(this.server.server, listenHost, port);
  }

  renewCertificate(): void {
    this.server.updateSecureContext(readCertificate(this.state.settings));
  }

  async close(): Promise<void> {
    const closed = new Promise((done) => this.server.server.close(done));
    for (const place of this.connections.keys()) this.forget(place);
    await Promise.all([closed, ...this.working]);
  }

  private watch(socket: Socket): void {
    const place = placeOf(socket);
    const patience = timerDelay(TIMEOUTS_FOR_A_MAIL * this.state.settings.incoming.timeout);
    const deadline = setTimeout(() => this.forget(place), patience).unref();
    this.connections.set(place, { socket, deadline });
    socket.on('close', () => this.forget(place));
  }

  private forget(place: string): void {
    const connection = this.connections.get(place);
    clearTimeout(connection?.deadline);
    connection?.socket.destroy();
    this.connections.delete(place);
  }

  /** Trouble of the server's own makes the sender try again, and tells them nothing. */
  private answer(work: () => void | Promise<void>, done: Done): void {
    const answered: Promise<void> = Promise.resolve()
      .then(work)
      .then(
        () => done(),
        (error: unknown) => {
          if (!(error instanceof Refusal)) this.state.log.failure(error);
          done(
            error instanceof Refusal ? error : new Refusal(452, '4.3.1 The mail cannot be stored at present'),
          );
        },
      )
      .finally(() => this.working.delete(answered));
    this.working.add(answered);
  }

  /** A mail server in front of this one brings everyone's mail from one address. */
  private checkConnection({ remoteAddress }: SMTPServerSession): void {
    const count = [...this.connections.keys()].filter((place) =>
      place.startsWith(`${remoteAddress} `),
    ).length;
    if (!isLoopback(remoteAddress) && count > this.state.settings.incoming.maxPerAddress)
      refuse(421, '4.7.0 Too many connections from your address');
  }

  private checkRecipient(address: string, session: SMTPServerSession): void {
    const { domain, incoming } = this.state.settings;
    const { intake } = this.parts;
    const name = nameIn(address);
    if (splitAddress(withAsciiDomain(address)).domain !== domain && address.toLowerCase() !== 'postmaster')
      refuse(550, '5.7.1 Relay access denied');
    const [sender, size] = [senderOf(session), declaredSize(session)];
    if (isNym(name)) intake.admit(name, sender, size);
    else if (size > this.limitFor([name])) refuse(552, '5.3.4 The mail is too large');
    // One answer ends a mail for all its recipients, so whoever might refuse it gets it in a transaction of their own.
    const names = new Set([...namesOf(session), name]);
    const isSure = (one: string): boolean =>
      isNym(one) && intake.takesAnyMail(intake.admit(one, sender, 0), size || incoming.maxSize);
    if (session.envelope.rcptTo.length >= MAX_RECIPIENTS || (names.size > 1 && ![...names].every(isSure)))
      refuse(452, '4.5.3 Too many recipients');
  }

  private limitFor(names: string[]): number {
    return this.state.settings.incoming.maxSize * (names.includes(REQUESTS) ? REQUEST_GROWTH : 1);
  }

  private async take(stream: SMTPServerDataStream, session: SMTPServerSession): Promise<void> {
    const { intake, requests, outgoing } = this.parts;
    const [names, sender] = [namesOf(session), senderOf(session)];
    const connection = this.connections.get(placeOf(session));
    const limit = this.limitFor(names);
    await this.memory.holding(
      stream,
      limit,
      () => connection?.socket.destroy(),
      async (mail, size) => {
        for (const name of names.filter(isNym)) intake.admit(name, sender, size);
        if (size > limit) refuse(552, '5.3.4 The mail is too large');
        if (!mail) refuse(452, '4.3.1 Too much mail is coming in at present');
        // A bulk sender's envelope differs from the address that the holder sees, and blocks.
        for (const name of names.filter(isNym)) intake.admit(name, authorOf(mail), size);
        if (names.includes(REQUESTS)) await requests.take(mail);
        else if (names.every(isNym)) await intake.deliver(names, sender, mail);
        else
          this.state.store.transaction(() => outgoing.addForOperator(Buffer.from(asLines(mail), 'latin1')));
      },
    );
    connection?.deadline.refresh();
    if (!names.every(isNym)) this.parts.wake();
  }
}
