import { filePath } from '../../../config/values.js';
import { systemRandom } from '../../../crypto/random.js';
import { parsePath, type PathOptions } from '../../../type3/directory/path-spec.js';
import { endOfTrip, PathChooser, type ExitNeeds } from '../../../type3/directory/path.js';
import type { Context } from '../../context.js';
import { currentRoster, descriptorsInFile } from './known-remailers.js';

/** Prepares to draw paths as asked, or else as the setting `fallback` has it. */
export async function choosePaths(
  context: Context,
  options: PathOptions,
  fallback: string,
  needs: { until?: number; exit?: ExitNeeds },
): Promise<PathChooser> {
  const spec = parsePath(options, fallback);
  const roster = await currentRoster(
    context,
    spec.items.every(({ kind }) => kind === 'file'),
  );
  const from = context.clock();
  const chooser = new PathChooser(
    spec,
    {
      roster,
      from,
      until: needs.until ?? endOfTrip(from),
      exit: needs.exit,
      blocked: context.settings.blocked,
      readFile: (name) => descriptorsInFile(filePath(name, '.')),
    },
    systemRandom,
  );
  context.warn(...chooser.warnings);
  return chooser;
}
