// Remailers and descriptors made to measure.
import { createPrivateKey } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after } from 'node:test';
import { loadRemailerSettings } from '../../dist/config/remailer-settings.js';
import { systemRandom } from '../../dist/crypto/random.js';
import { sendPackets } from '../../dist/net/mmtp-client.js';
import { Remailer } from '../../dist/remailer/remailer.js';
import { freePorts } from '../../dist/testnet/layout.js';
import { exitRouting, parseAddress } from '../../dist/type3/address.js';
import { compress } from '../../dist/type3/message/deflate.js';
import { Descriptor, signDescriptor } from '../../dist/type3/directory/descriptor.js';
import { buildForwardPacket } from '../../dist/type3/packet/packet.js';
import { encodeWhole } from '../../dist/type3/packet/payload.js';
import { randomTag } from '../../dist/type3/routing.js';
import { DAY, temporaryFolder, vector } from './basics.js';

export const testKey = (name) => createPrivateKey(vector(`type3/nodes/${name}.pem`));

export function describe(fields) {
  const now = Date.now() / 1000;
  const usual = {
    nickname: 'Alder',
    identityKey: testKey('Alder.identity'),
    packetKey: testKey('Alder.packet'),
  };
  const dates = { published: now, validAfter: now - DAY, validUntil: now + 30 * DAY };
  const rest = {
    contact: 'a@example.org',
    weaknesses: [],
    host: '127.0.0.1',
    port: 1,
    legacyTls: true,
    relays: true,
  };
  return new Descriptor(signDescriptor({ ...usual, ...dates, ...rest, ...fields }));
}

export const MAILDIR_EXIT =
  '[Delivery/SMTP]\nEnabled: yes\nMaildir: Maildir\nReturnAddress: nobody@example.org\n';

/** Writes the settings of a remailer that mixes only when told to, unless `server` says otherwise. */
export async function remailerFiles({
  nickname = 'Solo',
  server = 'MixInterval: 1 day',
  incoming = 'Hostname: 127.0.0.1\nListenIP: 127.0.0.1',
  rest = MAILDIR_EXIT,
  outgoing = 'Allow: 127.0.0.1 1-65535\nDeny: *',
} = {}) {
  const folder = temporaryFolder();
  const [port] = await freePorts(1);
  const file = join(folder, 'mixminiond.conf');
  writeFileSync(
    file,
    `[Server]\nNickname: ${nickname}\nContact-Email: a@example.org\nBaseDir: .\nMixAlgorithm: Timed\nDummyMean: 0\n${server}\n` +
      `[Incoming/MMTP]\nPort: ${port}\n${incoming}\n[Outgoing/MMTP]\n${outgoing}\n${rest}`,
  );
  const descriptor = () => new Descriptor(readFileSync(join(folder, 'current-desc'), 'latin1'));
  return {
    folder,
    file,
    port,
    descriptor,
    maildir: join(folder, 'Maildir'),
    settings: () => loadRemailerSettings(file),
  };
}

export async function startRemailer(files, clock) {
  const remailer = await Remailer.start(files.settings(), { clock });
  after(() => remailer.stop());
  const drain = async (rounds = 3) => {
    for (let round = 0; round < rounds; round++) {
      remailer.mix();
      await remailer.idle();
    }
  };
  return { ...files, remailer, drain };
}

export const soloRemailer = async (options, clock) => startRemailer(await remailerFiles(options), clock);

/** A packet with a hop in each leg. `message` starts with its header block. */
export function packetVia(first, second, address, message) {
  const exit =
    typeof address === 'string' ? exitRouting(parseAddress(address), randomTag(systemRandom)) : address;
  return buildForwardPacket(
    [[first], [second]],
    exit,
    encodeWhole(compress(Buffer.from(message)), systemRandom),
    systemRandom,
  );
}

/** Hands packets over by MMTP, and returns whether each was accepted. */
export async function offer(peer, packets, options = {}) {
  const answers = [];
  const shipment = {
    items: packets,
    load: (packet) => packet,
    answered: (_, accepted) => answers.push(accepted),
  };
  await sendPackets(peer, shipment, {
    timeout: 60,
    clock: () => Date.now() / 1000,
    requireTls13: true,
    ...options,
  });
  return answers;
}
