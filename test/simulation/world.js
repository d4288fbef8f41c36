// A whole network on loopback under one injected clock, which each machine may have set wrong.
import { once } from 'node:events';
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { startAuthority } from '../../dist/authority/authority.js';
import { identityFile, joiningLines } from '../../dist/authority/setup.js';
import { loadAuthoritySettings } from '../../dist/config/authority-settings.js';
import { MAILED_NAMES, MAILED_NETWORKS } from '../../dist/config/network-names.js';
import { gatewaySection } from '../../dist/config/remailer/gateway-settings.js';
import { loadRemailerSettings } from '../../dist/config/remailer-settings.js';
import { Client } from '../../dist/index.js';
import { Remailer } from '../../dist/remailer/remailer.js';
import { ensureIdentityKey } from '../../dist/storage/identity-key.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { writeLists } from '../../dist/testnet/lists.js';
import { NOON, temporaryFolder } from '../support/basics.js';
import './one-link-key.js';

export const HOUR = 3600;
export const STEP = 6 * HOUR;
export const MAX_PACKETS = 60;
/** Gets the mail of the mailed networks. */
export const READER = 'carol@example.org';
export const NYM_DOMAIN = 'nym.example';
/** The domain of those whom nyms write to. */
export const OUTSIDE = 'example.net';

const LOCAL = 'Allow: 127.0.0.1 1-65535\nDeny: *\n';
/** Short enough for a short run to see each kind of key change. */
const GATEWAY_KEYS = {
  mixmaster: 'KeyLifetime: 40 days\nKeyBits: 2048\n',
  yamn: '',
  cypherpunk: 'KeyLifetime: 40 days\n',
};
const NICKNAMES = ['Alder', 'Birch', 'Cedar', 'Dogwood'];

export class Machine {
  folder = temporaryFolder();
  offset = 0;
  log = [];
  running;

  constructor(world, name, database) {
    Object.assign(this, { world, name, database: join(this.folder, database) });
  }

  clock = () => this.world.now + this.offset;
  options = { clock: this.clock, echo: (line) => this.log.push({ at: this.world.now, line }) };

  write(name, text) {
    writeFileSync(join(this.folder, name), text, { mode: 0o600 });
    return join(this.folder, name);
  }

  async start() {
    this.running = await this.launch();
    // No machine here loses power, so none needs to wait for the disk.
    this.store.database.pragma('synchronous = OFF');
  }

  async stop() {
    await this.running?.stop();
    this.running = undefined;
  }

  loseDatabase() {
    for (const suffix of ['', '-wal', '-shm']) rmSync(this.database + suffix, { force: true });
  }

  get size() {
    return statSync(this.database).size;
  }
}

class Authority extends Machine {
  async install(port, probePort) {
    const addresses = `Hostname: 127.0.0.1\nListenIP: 127.0.0.1\nPort: ${port}\nProbePort: ${probePort}\n`;
    // The usual 12 hours would be two steps.
    this.settings = loadAuthoritySettings(
      this.write('conf', `[Directory]\nBaseDir: .\nProbeTimeout: 18 hours\n${addresses}${LOCAL}`),
    );
    await ensureIdentityKey(identityFile(this.settings), 2048);
  }

  launch() {
    return startAuthority(this.settings, this.options);
  }

  get store() {
    return this.running.registry.store;
  }
}

class Node extends Machine {
  /** What its statistics have counted as discarded or invalid, over all periods and databases. */
  counted = 0;

  install(port, smtpPort, isExit) {
    const { settings } = this.world.authority;
    const exit = `[Delivery/SMTP]\nEnabled: yes\nReturnAddress: nobody@example.org\nSMTPServer: 127.0.0.1:${smtpPort}\nTransport: ${NYM_DOMAIN} 127.0.0.1:${this.world.ports.nyms}\n[Delivery/Fragmented]\nEnabled: yes\n`;
    const server = `Nickname: ${this.name}\nContact-Email: a@example.org\nBaseDir: .\nMaxPackets: ${MAX_PACKETS}\nStatsInterval: 100 years`;
    const gateways = MAILED_NAMES.map(
      (network) =>
        `[${gatewaySection(network)}]\nEnabled: yes\nAddress: ${network}@${this.name.toLowerCase()}.example\nMaildir: In\n${this.world.listLines(network)}${GATEWAY_KEYS[network]}`,
    );
    // The steps mix; the remailer's own timer never fires.
    const mixing = 'MixAlgorithm: Timed\nMixInterval: 1 day\nDummyMean: 0.1';
    this.settings = loadRemailerSettings(
      this.write(
        'conf',
        `[Server]\n${server}\n${mixing}\n${joiningLines(settings)}Publish: yes\nPublishURL: ${settings.url}/publish\n` +
          `[Incoming/MMTP]\nHostname: 127.0.0.1\nListenIP: 127.0.0.1\nPort: ${port}\n[Outgoing/MMTP]\n${LOCAL}${isExit ? exit : ''}${gateways.join('')}[Outgoing/Mail]\nSMTPServer: 127.0.0.1:${smtpPort}\n`,
      ),
    );
  }

  launch() {
    return Remailer.start(this.settings, this.options);
  }

  get store() {
    return this.running.state.store;
  }

  /** All that it has counted as discarded or invalid, also before it lost its database. */
  get losses() {
    const { discarded, invalid } = this.running.state.statistics.read();
    return this.counted + discarded + invalid;
  }
}

export class User extends Machine {
  async install(smtpPort, sections = '') {
    const mailed = MAILED_NAMES.map(
      (network) =>
        `[${MAILED_NETWORKS[network].title}]\n${this.world.listLines(network)}SMTPServer: 127.0.0.1:${smtpPort}\n`,
    );
    this.address = `${this.name}@example.org`;
    this.write(
      'mixminionrc',
      `${joiningLines(this.world.authority.settings)}UseHTTPProxy: no\n[Security]\nSURBAddress: ${this.address}\nLockAfter: never\n${mailed.join('')}${sections}`,
    );
    await this.start();
  }

  async launch() {
    const client = new Client({ home: this.folder, clock: this.clock });
    await client.unlock('simulated', { create: true });
    return client;
  }

  async stop() {
    await this.running?.close();
    this.running = undefined;
  }

  get store() {
    return this.running.home.store();
  }
}

/** smtp-server waits 100 ms before each greeting, to catch spammers. This one greets at once. */
class PromptServer extends SMTPServer {
  connect(...parameters) {
    super.connect(...parameters);
    const connection = [...this.connections].at(-1);
    connection.connectionReady();
    connection.connectionReady = () => undefined;
  }
}

/** On a full disk a daemon's timers log such a failure, and go on. */
export async function tolerating(work) {
  try {
    await work();
  } catch (error) {
    if (error.reason !== 'storage') throw error;
  }
}

export class World {
  now = NOON;
  mailbox = [];
  publicMailbox = [];
  outsideMailbox = [];
  relayRefuses = false;
  #toGateways = 0;
  #pinger = temporaryFolder();
  authority = new Authority(this, 'authority', 'authority.db');
  nodes = NICKNAMES.map((name) => new Node(this, name, 'remailer.db'));
  users = ['alice', 'bob'].map((name) => new User(this, name, 'client.db'));
  machines = [this.authority, ...this.nodes, ...this.users];

  async start() {
    const [port, probePort, smtpPort, nyms, bundles, ...ports] = await freePorts(5 + NICKNAMES.length);
    this.ports = { relay: smtpPort, nyms, bundles };
    await this.#startRelay(smtpPort);
    await this.authority.install(port, probePort);
    await this.authority.start();
    for (const [at, node] of this.nodes.entries()) {
      node.install(ports[at], smtpPort, at > 0);
      await node.start();
      await node.running.maintain();
      this.authority.running.registry.approve(node.name);
    }
    for (const user of this.users) await user.install(smtpPort);
    await this.upkeep();
    await this.mix();
    await this.upkeep();
  }

  get runningNodes() {
    return this.nodes.flatMap(({ running }) => running ?? []);
  }

  /** What the daemons' timers do between two steps. */
  async upkeep() {
    await tolerating(() => this.authority.running?.round());
    await this.authority.running?.idle();
    await Promise.all(this.runningNodes.map((remailer) => remailer.maintain()));
    for (const network of MAILED_NAMES)
      await writeLists(
        [join(this.#pinger, network)],
        network,
        this.nodes.map(({ settings }) => settings),
        this.now,
      );
  }

  listLines(network) {
    const [keyring, statistics] = Object.values(MAILED_NETWORKS[network].files).map((name) =>
      join(this.#pinger, network, name),
    );
    return `Keyring: ${keyring}\nStatistics: ${statistics}\n`;
  }

  /** Mixes until the pools are empty. */
  async mix() {
    for (let round = 0; round < 20; round++) {
      await Promise.all(this.runningNodes.map((remailer) => remailer.collect()));
      const delivered = this.#toGateways;
      for (const remailer of this.runningNodes) await tolerating(() => remailer.mix());
      await Promise.all(this.runningNodes.map((remailer) => remailer.idle()));
      const isEmpty = ({ state }) => state.statistics.figures().pool === 0;
      if (this.#toGateways === delivered && this.runningNodes.every(isEmpty)) break;
    }
    for (const remailer of this.runningNodes) await tolerating(() => remailer.tidy());
  }

  async stop() {
    for (const machine of this.machines) await machine.stop();
    this.relay?.close();
  }

  async #startRelay(port) {
    const refusal = (responseCode, text) => Object.assign(new Error(text), { responseCode });
    this.relay = new PromptServer({
      authOptional: true,
      hideSTARTTLS: true,
      disableReverseLookup: true,
      closeTimeout: 1,
      onRcptTo: ({ address }, _session, done) => {
        if (this.relayRefuses) return done(refusal(554, `5.7.1 <${address}>: Relay access denied`));
        return done(address.startsWith('gone') ? refusal(550, `5.1.1 <${address}>: User unknown`) : null);
      },
      onData: async (stream, { envelope }, done) => {
        const [to, text] = [envelope.rcptTo[0].address, await buffer(stream)];
        const node = this.nodes.find(({ name }) => to.endsWith(`@${name.toLowerCase()}.example`));
        if (node) node.write(`In/new/${++this.#toGateways}`, text);
        else if (to.endsWith(`@${OUTSIDE}`)) this.outsideMailbox.push({ to, text });
        else (to === READER ? this.publicMailbox : this.mailbox).push({ to, text });
        done();
      },
    });
    await once(this.relay.listen(port, '127.0.0.1'), 'listening');
  }
}
