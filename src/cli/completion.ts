import type { Command } from 'commander';
import { fail } from '../base/errors.js';

/** One `case` arm for each command: the words typed so far, and what may follow. */
function arms(command: Command, paths: string[]): string[] {
  const names = (one: Command): string[] => [one.name(), ...one.aliases()];
  const flags = command.options
    .flatMap(({ short, long }) => [short, long])
    .filter((flag) => flag !== undefined);
  const label = paths.map((path) => `'${path}'`).join('|');
  const pathsOf = (child: Command): string[] =>
    paths.flatMap((path) => names(child).map((name) => `${path}/${name}`));
  return [
    `    ${label}) names='${command.commands.flatMap(names).join(' ')}'; flags='${[...flags, '--help'].join(' ')}' ;;`,
    ...command.commands.flatMap((child) => arms(child, pathsOf(child))),
  ];
}

/** The part that both shells share. Given the words typed, it sets `names` and `flags`. */
function lookUp(program: Command): string {
  return `_mixminion_at() {
  case "$1" in
${arms(program, ['']).join('\n')}
  esac
}

_mixminion_offers() {
  local typed at=''
  _mixminion_at ''
  for typed in "$@"; do
    case " $names " in
      *" $typed "*) at="$at/$typed"; _mixminion_at "$at" ;;
    esac
  done
}
`;
}

const BASH = `_mixminion() {
  local names flags current="\${COMP_WORDS[COMP_CWORD]}"
  _mixminion_offers "\${COMP_WORDS[@]:1:COMP_CWORD-1}"
  case "$current" in -*) names=$flags ;; esac
  COMPREPLY=($(compgen -W "$names" -- "$current"))
}
complete -o default -F _mixminion mixminion
`;

const ZSH = `_mixminion() {
  local names flags
  _mixminion_offers "\${(@)words[2,CURRENT-1]}"
  case "\${words[CURRENT]}" in -*) names=$flags ;; esac
  compadd -- \${=names} || _files
}
compdef _mixminion mixminion
`;

export function completionScript(program: Command, shell: string): string {
  if (shell !== 'bash' && shell !== 'zsh')
    fail('bad-parameter', 'Completion exists for bash and zsh. Name one of them.');
  return `${lookUp(program)}\n${shell === 'bash' ? BASH : ZSH}`;
}
