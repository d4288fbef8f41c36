import { filePath } from '../../../config/values.js';
import { systemRandom } from '../../../crypto/random.js';
import type { Route } from '../../../paths/route.js';
import type { PathRules } from '../../../type3/directory/drawable.js';
import type { ExitNeeds } from '../../../type3/directory/hop-needs.js';
import { parsePath, type PathOptions } from '../../../type3/directory/path-spec.js';
import { endOfTrip, PathChooser } from '../../../type3/directory/path.js';
import type { PathQuery } from '../../api/index.js';
import type { Context } from '../../call/context.js';
import { currentRoster, descriptorsInFile } from './known-remailers.js';

/** Prepares to draw paths as asked, or else as the setting `fallback` has it. */
export async function choosePaths(
  context: Context,
  options: PathOptions,
  fallback: string,
  needs: { until?: number; exit?: ExitNeeds },
): Promise<PathChooser> {
  const spec = parsePath(options, fallback);
  const isOfFiles = spec.items.every(({ kind }) => kind === 'file');
  const rules: PathRules = {
    roster: await currentRoster(context, isOfFiles),
    from: context.clock(),
    until: needs.until ?? endOfTrip(context.departure),
    exit: needs.exit,
    blocked: context.settings.blocked,
    families: context.settings.families,
    startsLikeReply: needs.until === undefined && context.settings.slotInterval !== undefined,
    withoutProxy: needs.until === undefined && !context.settings.proxy,
    readFile: (name) => descriptorsInFile(filePath(name, '.')),
  };
  return new PathChooser(spec, rules, systemRandom);
}

export async function describePath(context: Context, query: PathQuery): Promise<Route> {
  const { replyPath, forwardPath } = context.settings;
  const chooser = await choosePaths(context, query, query.reply ? replyPath : forwardPath, {
    exit: query.reply ? undefined : { kind: 'smtp' },
  });
  if (query.reply) chooser.leg();
  else chooser.forward();
  context.warn(...chooser.warnings);
  return chooser.route();
}

/** The kind of exit that mail on this network takes. */
export async function usualExit(context: Context): Promise<ExitNeeds['kind']> {
  const roster = await currentRoster(context);
  const recommended = roster.listedOfRecommended().flat();
  return recommended.some(({ smtp }) => smtp) ? 'smtp' : 'drop';
}
