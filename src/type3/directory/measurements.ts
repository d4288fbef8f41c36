import type { Measured } from '../../paths/route.js';
import { Section, formatSection } from './sections.js';

// The [Measurements] section of a directory, which the original passes over. It has a line for each remailer:
//   alder: uptime=98, latency=1800, block=203.0.0.0/16

export interface Measurement extends Measured {
  /** The /16 or /32 that its name resolves into. */
  block?: string;
}

export const MEASUREMENTS = 'Measurements';

/** By nickname in lower case. A value that makes no sense is left out. */
export function readMeasurements(section: Section | undefined): Map<string, Measurement> {
  const read = (line: string): Measurement => {
    const value = (pattern: string): string | undefined =>
      new RegExp(`(?:^|, )${pattern}(?:,|$)`).exec(line)?.[1];
    const [uptime, latency] = [value('uptime=(100|\\d\\d?)'), value('latency=(\\d{1,7})')].map((digits) =>
      digits === undefined ? undefined : Number(digits),
    );
    return { uptime, latency, block: value('block=([\\da-f.:]{3,20}/\\d\\d)') };
  };
  return new Map([...(section?.fields ?? [])].map(([name, line]) => [name, read(line)]));
}

export function formatMeasurements(measurements: Map<string, Measurement>): string {
  const lineOf = ({ uptime, latency, block }: Measurement): string =>
    Object.entries({ uptime, latency, block })
      .flatMap(([key, value]) => (value === undefined ? [] : `${key}=${value}`))
      .join(', ');
  const lines = [...measurements]
    .map(([name, one]) => [name, lineOf(one)] as const)
    .filter(([, line]) => line !== '');
  return lines.length === 0 ? '' : formatSection(MEASUREMENTS, Object.fromEntries(lines));
}
