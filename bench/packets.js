// Building and processing packets, against the bare `node:crypto` calls that each needs.
import {
  constants,
  createCipheriv,
  createHash,
  createPublicKey,
  privateDecrypt,
  publicEncrypt,
  randomBytes,
} from 'node:crypto';
import { systemRandom } from '../dist/crypto/random.js';
import { exitRouting, parseAddress } from '../dist/type3/address.js';
import { buildForwardPacket, processPacket } from '../dist/type3/packet/packet.js';
import { buildSurb } from '../dist/type3/packet/surb.js';
import { testKey } from '../test/support/remailers.js';
import { compare, ratioRow } from './measure.js';

const privateKey = testKey('Alder.packet');
const packetKey = createPublicKey(privateKey);
const oaep = { padding: constants.RSA_PKCS1_OAEP_PADDING, oaepLabel: randomBytes(84) };
const [key, small, plain, header, payload] = [16, 60, 214, 2048, 28672].map((size) => randomBytes(size));
const sealed = publicEncrypt({ key: packetKey, ...oaep }, plain);

const hash = (...parts) =>
  parts.reduce((state, part) => state.update(part), createHash('sha1')).digest('binary');
const ctr = (data) => createCipheriv('aes-128-ctr', key, key).update(data);
const repeat = (count, work) => {
  for (let at = 0; at < count; at++) work();
};

function lionessFloor(block) {
  hash(key, 'LABEL');
  repeat(2, () => [hash(small), ctr(block), hash(key, block, key)]);
}

function buildFloor() {
  repeat(2, () => [randomBytes(48), randomBytes(1700)]);
  repeat(5, () => [
    hash(small),
    ctr(header),
    hash(header),
    publicEncrypt({ key: packetKey, ...oaep }, plain),
  ]);
  repeat(3, () => [hash(key, 'LABEL'), ctr(small), ctr(header)]);
  repeat(6, () => lionessFloor(payload));
  repeat(4, () => lionessFloor(header));
  for (const block of [payload, header]) hash(key, block);
}

export function hopFloor() {
  privateDecrypt({ key: privateKey, ...oaep }, sealed);
  hash(header);
  repeat(3, () => hash(key, 'LABEL'));
  [small, header].forEach(ctr);
  [payload, header].forEach(lionessFloor);
}

export async function packets() {
  const hops = Array(5).fill({ host: 'mix.example.org', port: 48099, keyId: '00'.repeat(20), packetKey });
  const address = parseAddress('bob@example.org');
  const exit = exitRouting(address, randomBytes(20));
  const build = () => buildForwardPacket([hops.slice(0, 3), hops.slice(3)], exit, payload, systemRandom);
  const [packet, secret] = [build(), randomBytes(20)];
  const jobs = [
    build,
    buildFloor,
    () => processPacket(packet, privateKey),
    hopFloor,
    () => buildSurb({ hops, address, secret, expires: 0 }, systemRandom),
  ];
  const [built, builtFloor, hop, floor, surb] = await compare(jobs, { count: 100, warmUp: 20, rounds: 31 });
  ratioRow('Build a 5-hop packet', built, 'floor', builtFloor, 1.15);
  ratioRow('Process one hop', hop, 'floor', floor, 1.15);
  ratioRow('5-hop reply block', surb, 'our packet', built, 0.5);
}
