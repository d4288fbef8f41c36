import { fail } from '../../../base/errors.js';
import type { Section } from '../mailed/section.js';

export const MIXMASTER: Section = { name: 'Mixmaster', of: (settings) => settings.mixmaster };

export function refuseReplyBlocks(): never {
  return fail(
    'bad-parameter',
    'Mixmaster (Type II) has no reply blocks. Use a Type III network for them, or send without.',
  );
}
