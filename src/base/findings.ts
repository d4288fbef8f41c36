import { classify } from './errors.js';

export interface Finding {
  check: string;
  level: 'ok' | 'warning' | 'problem';
  message: string;
}

export type Warn = (warning: string) => void;

/** Returns what it found in order. It warns through `warn`, and throws on a problem. */
export type Check = (warn: Warn) => string | Promise<string>;

export async function runChecks(checks: Record<string, Check>): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [check, run] of Object.entries(checks)) {
    const warnings: string[] = [];
    try {
      const message = await run((warning) => warnings.push(warning));
      if (warnings.length > 0) findings.push({ check, level: 'warning', message: warnings.join(' ') });
      else findings.push({ check, level: 'ok', message });
    } catch (error) {
      findings.push({ check, level: 'problem', message: [classify(error).message, ...warnings].join(' ') });
    }
  }
  return findings;
}
