// Keys of the real sizes that cost little to make. No two are alike, but they are weak: they share numbers.
const { createPrivateKey, generatePrimeSync, randomBytes } = process.getBuiltinModule('node:crypto');

const EXPONENT = 65537n;

/** Of a number that has no factor in common with `modulus`. */
function inverse(number, modulus) {
  let [rest, nextRest, factor, nextFactor] = [modulus, number % modulus, 0n, 1n];
  while (nextRest > 0n) {
    const times = rest / nextRest;
    [rest, nextRest] = [nextRest, rest - times * nextRest];
    [factor, nextFactor] = [nextFactor, factor - times * nextFactor];
  }
  return (factor + modulus) % modulus;
}

/** Each pair comes once, so 32 primes make 496 keys. Every thread draws its own, and so shares no key with another. */
function* primePairs(bits) {
  const earlier = [];
  for (;;) {
    const prime = generatePrimeSync(bits, { bigint: true });
    if (prime % EXPONENT === 1n) continue;
    for (const other of earlier) if ((prime * other) >> BigInt(2 * bits - 1)) yield [prime, other];
    earlier.push(prime);
  }
}

function base64url(number) {
  const hex = number.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex').toString('base64url');
}

const pairsBySize = new Map();

function rsaKey(bits) {
  if (!pairsBySize.has(bits)) pairsBySize.set(bits, primePairs(bits / 2));
  const [p, q] = pairsBySize.get(bits).next().value;
  const d = inverse(EXPONENT, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e: EXPONENT, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q, p) };
  const fields = Object.entries(numbers).map(([name, number]) => [name, base64url(number)]);
  return createPrivateKey({ format: 'jwk', key: { kty: 'RSA', ...Object.fromEntries(fields) } });
}

/** A DSA key of 2048 and 256 bits in PKCS#8, less the 32 bytes of its secret. Finding such a group is the cost. */
const DSA_GROUP = Buffer.from(
  `MIICZQIBADCCAjoGByqGSM44BAEwggItAoIBAQDdKS8JXuefCc5aNKqSZeBlSwnKE2M1K/lhQBoDzZbtfAEo442oTCE9W/Ng
   stikrlVwX9jMRcHxjCqhcU+d53mea9Rot7YHHrWLhQPs44qJL/Y6K2rUwJ2K6jR4HJXlJo7m8B/W06oBki1kuH1d04nFG1h9
   CNJJeWC6blUXxATGfquoPAw2dLNSci9hKW62cUY6UsC6b17BNNESqzOT4e94YJZKbfFqMEM4kPJCCGRFXhOXopg3KTutCPY/
   kXJy2Kb0gNM4tAbW1mR27EWEcc/yt+SdJJVKbED2h7E9c3Lz5GMXnD5HQRvOaDb+P/D2TjH1QYjyvRSBLqTUUH23i4JdAiEA
   rDq9XgeFccyF3mKWJyL0ef6PAovzRJ/uLGWTJHpL9Z8CggEBAIcLZrf/yskcwuHlBvVukaIMOAFsuuG3vVE7c8fB/hFVKsXC
   aVh5B6kBpunr84wZoCrIhMhkEE2uTT/8C8CufHs36ZQmf7fXth4V0B3eQlyjKLZnIrKylGkYpDCGYbPh3/cKXgA377+ZolFz
   Ahrlz8RuAapJ8+bPYOBwQN9DwZksi/osU4cZsQ076YEnvZS76UzZ38Q5ME74eJHFFvbCQYp5gSjCtmZ1OEx5i3F5FyEr5fi8
   Fw/oGOnPMjjd6B6iBPsA6kleSy51xqzO8tudmawdJKbKiYWTkmMEJuToJJW5S02PW3KaSXCWpHvNpAdg1p2idnc6JwyHFF/g
   6cG+NewEIgIg`,
  'base64',
);

function dsaKey() {
  const secret = randomBytes(32);
  // Below the group's order, and with no byte to add or drop in DER.
  secret[0] = 0x40 | (secret[0] & 0x3f);
  return createPrivateKey({ format: 'der', type: 'pkcs8', key: Buffer.concat([DSA_GROUP, secret]) });
}

/** Takes the arguments of `generateKeyPair`, and gives nothing where it has no cheap key of that kind. */
exports.cheapPrivateKey = (type, { modulusLength, divisorLength, ...others } = {}) => {
  if (Object.keys(others).length > 0) return undefined;
  if (type === 'rsa' && modulusLength % 2 === 0) return rsaKey(modulusLength);
  return type === 'dsa' && modulusLength === 2048 && divisorLength === 256 ? dsaKey() : undefined;
};
