// What programs can rely on, read from a built checkout. `node test/promises/surface.js [FOLDER]` prints it.
import { execFileSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import ts from 'typescript';

const load = (root, path) => import(pathToFileURL(join(root, 'dist', path)));

async function protocol(root) {
  const { COMMANDS } = await load(root, 'server/commands.js');
  const { keyword } = await load(root, 'sexp/printer.js');
  return [...COMMANDS].flatMap(([name, { parameters }]) => [
    name,
    ...Object.entries(parameters).flatMap(([key, { kind, required }]) => [
      ...kind.name.split(' or ').map((form) => `${name} ${keyword(key)} takes ${form}`),
      ...(required ? [] : [`${name} ${keyword(key)} is optional`]),
    ]),
  ]);
}

function flagsOf(command, path) {
  const flags = command.options.flatMap(({ short, long, required, argChoices = [] }) =>
    [short, long]
      .filter(Boolean)
      .flatMap((flag) => [
        `${path} ${flag}${required ? ' VALUE' : ''}`,
        ...argChoices.map((choice) => `${path} ${flag} ${choice}`),
      ]),
  );
  const operands = command.registeredArguments.flatMap(({ required, variadic }, at) =>
    ['given', !required && 'left out', variadic && 'repeated']
      .filter(Boolean)
      .map((way) => `${path} operand ${at + 1} may be ${way}`),
  );
  const below = command.commands.flatMap((child) => [
    ...child.aliases().map((alias) => `${path} ${alias} is ${child.name()}`),
    ...flagsOf(child, `${path} ${child.name()}`),
  ]);
  return [path, ...flags, ...operands, ...below];
}

async function commandLine(root) {
  return flagsOf((await load(root, 'cli-modules/program.js')).buildProgram(), 'mixminion');
}

/** Each export, with the public members of its type and the parameters of its methods. */
function library(root) {
  const index = join(root, 'dist/index.d.ts');
  const program = ts.createProgram([index], {
    module: ts.ModuleKind.NodeNext,
    types: [],
    skipLibCheck: true,
  });
  const checker = program.getTypeChecker();
  const isOurs = ({ declarations = [] }) =>
    declarations.some(
      (one) =>
        !one.getSourceFile().fileName.includes('node_modules') &&
        !(ts.getCombinedModifierFlags(one) & ts.ModifierFlags.Private),
    );
  const fieldsOf = (type) => checker.getNonNullableType(type).getProperties().filter(isOurs);
  const describeMember = (owner, member) => {
    const name = `${owner}.${member.name}`;
    const [call] = checker.getTypeOfSymbol(member).getCallSignatures();
    if (!call) return [name];
    const parameters = call.parameters.flatMap((parameter, at) => [
      `${name} argument ${at + 1}`,
      ...fieldsOf(checker.getTypeOfSymbol(parameter)).map(
        (field) => `${name} argument ${at + 1} has ${field.name}`,
      ),
    ]);
    const result = fieldsOf(checker.getAwaitedType(call.getReturnType()));
    return [name, ...parameters, ...result.map((field) => `${name} gives ${field.name}`)];
  };
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(index)))
    .flatMap((symbol) => {
      const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const type = checker.getDeclaredTypeOfSymbol(target);
      const choices = type.isUnion() ? type.types.filter((one) => one.isStringLiteral()) : [];
      return [
        `${symbol.name} is a ${target.flags & ts.SymbolFlags.Value ? 'value' : 'type'}`,
        ...choices.map(({ value }) => `${symbol.name} may be ${value}`),
        ...type
          .getProperties()
          .filter(isOurs)
          .flatMap((member) => describeMember(symbol.name, member)),
      ];
    });
}

function lisp(root) {
  const script = fileURLToPath(new URL('surface.el', import.meta.url));
  const words = ['-Q', '--batch', '-L', join(root, 'elisp'), '-l', script];
  return execFileSync('emacs', words, { encoding: 'utf8' }).trim().split('\n');
}

export const SURFACES = { protocol, commandLine, library, lisp };

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const record = {};
  for (const [name, read] of Object.entries(SURFACES))
    record[name] = (await read(resolve(process.argv[2] ?? '.'))).sort();
  console.log(JSON.stringify(record, undefined, 2));
}
