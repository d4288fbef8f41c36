import { Argument, InvalidArgumentError, Option, type Command } from 'commander';
import { messageOf, present } from '../base/errors.js';
import type { Operation } from '../operations/operation.js';
import type { Kind, Parameter, Parameters, Values } from '../operations/parameters.js';
import { Sym } from '../sexp/values.js';
import type { CommonOptions } from './options.js';
import type { Action } from './terminal.js';

/** One command of the command line. Only the one that runs is given to the parser, as defining all takes long. */
export interface ShellCommand {
  /** The name, and then its aliases. */
  names: string[];
  doc: string;
  parameters: Parameters;
  run?: (values: never) => void | Promise<void>;
  subcommands?: ShellCommand[];
  /** For what the parser must do in a way of its own. */
  adjust?: (command: Command) => void;
  /** Matches the operands that start with a dash, and that the parser would take for flags. */
  dashed?: RegExp;
}

export type Run<Options> = (options: CommonOptions & Options) => void | Promise<void>;

/** A command with the parameters of an operation, or with none where `about` only describes it; and with its `own`. */
export function shellCommand<Own extends Parameters, P extends Parameters = Own>(
  names: string,
  about: string | Pick<Operation<P>, 'doc' | 'parameters'>,
  own: Own,
  run?: Run<NoInfer<Values<Omit<P, keyof Own> & Own>>>,
): ShellCommand {
  if (typeof about === 'string') return { names: names.split(' '), doc: about, parameters: own, run };
  const doc = about.doc.charAt(0).toLowerCase() + about.doc.slice(1, -1);
  return { names: names.split(' '), doc, parameters: { ...about.parameters, ...own }, run };
}

/** Makes commands that also have the `common` parameters. */
export const withCommon =
  (common: Parameters): typeof shellCommand =>
  (...given) => {
    const command = shellCommand(...given);
    return { ...command, parameters: { ...common, ...command.parameters } };
  };

type RunOf<Body> = Body extends Action<infer Options> ? Run<Options> : never;

/** Gives the actions of a module, which is loaded only when one of them runs. */
export function actionsIn<Module>(
  load: () => Promise<Module>,
): <Name extends keyof Module>(name: Name) => RunOf<Module[Name]> {
  return (name) =>
    (async (options: CommonOptions) => {
      const [actions, { Terminal }] = await Promise.all([load(), import('./terminal.js')]);
      const terminal = new Terminal(options);
      try {
        await (actions[name] as Action<object>)(terminal, options);
      } finally {
        await terminal.close();
      }
    }) as never;
}

function withParser<Part extends Option | Argument>(part: Part, kind: Kind<unknown>): Part {
  if (kind.choices) part.choices(kind.choices);
  else if (kind.fromWord)
    part.argParser((word, earlier) => {
      try {
        return kind.fromWord?.(word, earlier);
      } catch (error) {
        throw new InvalidArgumentError(messageOf(error));
      }
    });
  return part;
}

/** Returns how to get the value once the command line is parsed. */
function addOperand(command: Command, spelling: string, { kind, doc }: Parameter<unknown>): () => unknown {
  const at = command.registeredArguments.length;
  command.addArgument(withParser(new Argument(spelling, doc), kind));
  return () => {
    const given: unknown = command.processedArgs[at];
    return Array.isArray(given) && !kind.isList ? given.join(' ') : given;
  };
}

function addFlags(
  command: Command,
  helps: Record<string, string>,
  { kind, conflicts }: Parameter<unknown>,
): () => unknown {
  const options = Object.entries(helps).map(([flags, help]) => {
    const option = new Option(flags, kind.isList ? `${help}; repeatable` : help);
    if (conflicts !== undefined) option.conflicts(conflicts);
    command.addOption(option.required ? withParser(option, kind) : option);
    return option;
  });
  return () => {
    const given: unknown = command.optsWithGlobals()[present(options[0]).attributeName()];
    return given === false && options.some(({ negate }) => negate) ? kind.read(new Sym('never')) : given;
  };
}

/** No word of a command line can hold this. */
const SHIELD = '\0';

export const shielded = (words: string[], { dashed }: Pick<ShellCommand, 'dashed'> = {}): string[] =>
  words.map((word) => (dashed?.test(word) ? SHIELD + word : word));

const unshielded = (value: unknown): unknown =>
  Array.isArray(value)
    ? value.map(unshielded)
    : typeof value === 'string'
      ? value.replaceAll(SHIELD, '')
      : value;

/** Returns how to get the values of `parameters`, under their own names. */
export function addParameters(command: Command, parameters: Parameters): () => object {
  const getters = Object.entries(parameters).flatMap(([name, parameter]) => {
    const { shell, doc } = parameter;
    if (shell === undefined) return [];
    if (typeof shell !== 'string') return [[name, addFlags(command, shell, parameter)] as const];
    const get = shell.startsWith('-')
      ? addFlags(command, { [shell]: doc }, parameter)
      : addOperand(command, shell, parameter);
    return [[name, get] as const];
  });
  return () => Object.fromEntries(getters.map(([name, get]) => [name, unshielded(get())]));
}

export function addCommand(
  parent: Command,
  { names, doc, parameters, run, subcommands = [], adjust }: ShellCommand,
): void {
  const [name = '', ...aliases] = names;
  const command = parent.command(name).aliases(aliases).description(doc);
  const values = addParameters(command, parameters);
  if (run) command.action(() => run({ ...parent.optsWithGlobals<object>(), ...values() } as never));
  for (const subcommand of subcommands) addCommand(command, subcommand);
  adjust?.(command);
}
