import { present } from '../base/errors.js';
import { escapeHtml, plural, shellWord } from '../base/text.js';
import { formatDate, formatTime } from '../base/time.js';
import type { AuthoritySettings } from '../config/authority-settings.js';
import { formatInvitation } from '../config/invitation.js';
import { Roster } from '../type3/directory/roster.js';
import { Registry } from './registry.js';
import { joiningLines } from './setup.js';
import { groupOf } from './voting/group.js';

const STYLE = `
:root { color-scheme: light dark }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
div, pre { overflow-x: auto }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: 0.3rem 1rem 0.3rem 0; border-bottom: 1px solid #8884; white-space: nowrap }
td:last-child { white-space: normal; overflow-wrap: anywhere; min-width: 12rem }
pre { background: #8882; padding: 0.8rem }`;

const COLUMNS = ['Remailer', 'Status', 'Role', 'Probes back', 'Keys until', 'Contact'];

const lines = (text: string): string => text.trimEnd().split('\n').map(escapeHtml).join('\n');
const row = (tag: string, cells: string[]): string =>
  `<tr>${cells.map((cell) => `<${tag}>${escapeHtml(cell)}</${tag}>`).join('')}</tr>`;

function cellsOf(name: string, roster: Roster, registry: Registry, now: number): string[] {
  const descriptors = roster.descriptorsOf(name);
  const { nickname, smtp, contact } = roster.currentOf(name, now) ?? present(descriptors[0]);
  const { uptime } = registry.reliability.of(name);
  return [
    nickname,
    roster.isRecommended(name) ? 'recommended' : 'not recommended',
    smtp ? 'exit' : 'middleman',
    uptime === undefined ? 'no data' : `${uptime}%`,
    formatDate(Math.max(...descriptors.map(({ validUntil }) => validUntil))),
    contact.slice(0, 120),
  ];
}

/** The current directory for people. It has no script and no link to elsewhere, and members' text stays text. */
export function statusPage(
  settings: AuthoritySettings,
  registry: Registry,
  fingerprint: string,
  now: number,
): string {
  const directory = registry.editions.current();
  const roster = new Roster(directory);
  const rows = roster.names().map((name) => row('td', cellsOf(name, roster, registry, now)));
  const group = groupOf(settings, fingerprint);
  const joining = `mixminion server-init --nickname NAME --contact ADDRESS --hostname HOST \\
${group.map((one) => `  --directory ${one.url} --fingerprint ${one.fingerprint}`).join(' \\\n')}
mixminion server-start`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Type III directory at ${escapeHtml(settings.host)}</title>
<style>${STYLE}</style>
<h1>Type III remailers</h1>
<p>${plural(rows.length, 'remailer')}, ${directory?.recommended.size ?? 0} recommended, as signed on ${formatTime(directory?.published ?? now)} UTC.
Probes are those of the last week.</p>
<div><table>
${[row('th', COLUMNS), ...rows].join('\n')}
</table></div>
<h2>To send through them</h2>
<pre>${lines(`mixminion setup ${shellWord(formatInvitation(group))}`)}</pre>
<p>Or put these lines into <code>~/.mixminionrc</code>. This page is not signed, so compare the fingerprint with one from the operator.</p>
<pre>${lines(joiningLines(settings, fingerprint))}</pre>
<h2>To run one</h2>
<pre>${lines(joining)}</pre>
<p>Give the operator of this directory the line that the first command prints.</p>
</html>
`;
}
