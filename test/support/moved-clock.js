// Preloaded into a process, this moves its clock by the seconds in the file that CLOCK_FILE names.
import { readFileSync } from 'node:fs';

const realNow = Date.now;
Date.now = () => realNow() + 1000 * Number(readFileSync(process.env.CLOCK_FILE, 'utf8'));
