// The simulated network with a nym server, and two holders who reach it through the remailers.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { loadNymServerSettings } from '../../dist/config/nymserver-settings.js';
import { ensureKeys, readKeys } from '../../dist/nymserver/keys.js';
import { NymServer } from '../../dist/nymserver/nymserver.js';
import { DAY } from '../support/basics.js';
import { Machine, NYM_DOMAIN, STEP, tolerating, User, World } from './world.js';

/** Each nym, with the network that carries what its holder asks for. */
const NETWORKS = { heron: 'mixminion', lark: 'yamn' };
/** Bundles stay for 30 days and one of grace. A restore or a jump of the clock adds some. */
const MAX_BUNDLES = (34 * DAY) / STEP;

class NymHost extends Machine {
  /** The rows that may outlast a leap of the clock. A nym lasts until it has been warned, and so does its last answer. */
  lasting = { facts: 3, nyms: 2, held: 2, sealed: 2 };

  async install({ relay, nyms, bundles }) {
    // A few mails fill a nym, and a large one takes several bundles.
    this.settings = loadNymServerSettings(
      this.write(
        'conf',
        `[Nyms]\nDomain: ${NYM_DOMAIN}\nContact-Email: a@example.org\nBaseDir: .\nWorkBits: 4\nRoom: 400 KB\n` +
          `[Incoming/SMTP]\nPort: ${nyms}\n[Outgoing/SMTP]\nSMTPServer: 127.0.0.1:${relay}\n` +
          `[Bundles]\nListenIP: 127.0.0.1\nPort: ${bundles}\nURL: http://127.0.0.1:${bundles}\nDailyCap: 6 MB\n`,
      ),
    );
    await ensureKeys(this.settings);
    await this.start();
  }

  launch() {
    return NymServer.start(this.settings, this.options);
  }

  get store() {
    return this.running.state.store;
  }

  get bundleFiles() {
    return readdirSync(this.settings.bundles.folder).filter((name) => name.includes('.bundle'));
  }
}

class Holder extends User {
  nym = `${this.name}@${NYM_DOMAIN}`;
  network = NETWORKS[this.name];
  isAway = false;
}

export class NymWorld extends World {
  nymServer = new NymHost(this, 'nym server', 'nymserver.db');
  holders = Object.keys(NETWORKS).map((name) => new Holder(this, name, 'client.db'));
  machines = [...this.machines, this.nymServer];

  async start() {
    await super.start();
    await this.nymServer.install(this.ports);
    const { settings } = this.nymServer;
    const section = `[NymServer]\nURL: ${settings.bundles.urls[0]}\nFingerprint: ${readKeys(settings).fingerprint}\n`;
    await Promise.all(this.holders.map((holder) => holder.install(this.ports.relay, section)));
  }

  get presentHolders() {
    return this.holders.filter(({ isAway }) => !isAway);
  }

  async upkeep() {
    const { running } = this.nymServer;
    await Promise.all([super.upkeep(), tolerating(() => running?.round())]);
    const kept = running ? this.nymServer.bundleFiles.length : 0;
    assert.ok(kept <= MAX_BUNDLES, `the nym server keeps ${kept} bundles`);
  }

  async mix() {
    await super.mix();
    await tolerating(() => this.nymServer.running?.flush());
  }

  async stop() {
    for (const holder of this.holders) await holder.stop();
    await super.stop();
  }
}
