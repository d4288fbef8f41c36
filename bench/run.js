// Prints the tables of docs/performance.md. Names of parts, such as `packets`, choose only those.
import { cpus } from 'node:os';
import { clientScaling, ledgerScaling, processes } from './client.js';
import { imap, news } from './collecting.js';
import { conversations } from './conversations.js';
import { heading } from './measure.js';
import { nymIntake, nymReading } from './nyms.js';
import { packets } from './packets.js';
import { remailerScaling, throughput } from './remailer.js';
import { search } from './search.js';
import { roundTrips, waits, warmScaling, warmSends } from './server.js';

const TABLES = [
  [
    ['Job', 'Time', 'Against', 'Ratio', 'Target'],
    [packets, throughput, processes, warmSends, roundTrips, waits, nymIntake, nymReading, imap, news, search],
  ],
  [
    ['Job', 'Time', 'Peak memory'],
    [clientScaling, warmScaling, ledgerScaling, conversations, remailerScaling],
  ],
];

const asked = process.argv.slice(2);
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`);
for (const [columns, parts] of TABLES) {
  const chosen = parts.filter(({ name }) => asked.length === 0 || asked.includes(name));
  if (chosen.length > 0) heading(...columns);
  for (const part of chosen) await part();
}
