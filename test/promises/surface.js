// What programs can rely on, read from a built checkout. `node test/promises/surface.js [FOLDER]` prints it.
import { execFileSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import ts from 'typescript';
import { exitCodes, json, statusLines } from './tours/command-line.js';
import { replies } from './tours/protocol.js';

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

/** Each export, with the public members of its type, and all that its methods take and give. */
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
  /** The fields at any depth of `type`, through lists and unions, and the words that each may be. */
  const within = (path, type, outer = []) => {
    if (outer.includes(type)) return [];
    if (type.isUnion()) return type.types.flatMap((one) => within(path, one, outer));
    if (type.isStringLiteral()) return [`${path} may be ${type.value}`];
    if (checker.isArrayType(type))
      return [`${path}[]`, ...within(`${path}[]`, checker.getTypeArguments(type)[0], outer)];
    return fieldsOf(type).flatMap((field) => [
      `${path} .${field.name}`,
      ...within(`${path} .${field.name}`, checker.getTypeOfSymbol(field), [...outer, type]),
    ]);
  };
  const argumentsOf = (name, { parameters }) =>
    parameters.flatMap((parameter, at) => [
      `${name} argument ${at + 1}`,
      ...within(`${name} argument ${at + 1}`, checker.getTypeOfSymbol(parameter)),
    ]);
  const describeMember = (owner, member) => {
    const name = `${owner}.${member.name}`;
    // The types behind a protected member are not exported, and no program can name them.
    if (member.declarations?.some((one) => ts.getCombinedModifierFlags(one) & ts.ModifierFlags.Protected))
      return [name];
    const [call] = checker.getTypeOfSymbol(member).getCallSignatures();
    if (!call) return [name, ...within(name, checker.getTypeOfSymbol(member))];
    const result = checker.getAwaitedType(call.getReturnType());
    // The record of 0.1 has the outermost fields in these words.
    const outermost = [
      ...call.parameters.flatMap((parameter, at) =>
        fieldsOf(checker.getTypeOfSymbol(parameter)).map(
          (field) => `${name} argument ${at + 1} has ${field.name}`,
        ),
      ),
      ...fieldsOf(result).map((field) => `${name} gives ${field.name}`),
    ];
    return [name, ...outermost, ...argumentsOf(name, call), ...within(`${name} result`, result)];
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
        ...checker
          .getTypeOfSymbol(target)
          .getConstructSignatures()
          .flatMap((signature) => argumentsOf(`new ${symbol.name}`, signature)),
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

/** The keys that each reader asks for, which are all that its file may have. */
async function settings(root) {
  const { SettingsFile } = await load(root, 'config/settings-file.js');
  const lines = [];
  for (const [name, role, least] of [
    ['mixminionrc', 'Client', ''],
    [
      'mixminiond.conf',
      'Remailer',
      '[Server]\nNickname: A\nContact-Email: a@example.org\n[Incoming/MMTP]\nHostname: 127.0.0.1',
    ],
    ['mixminion-dir.conf', 'Authority', '[Directory]\nHostname: 127.0.0.1'],
  ]) {
    const file = new SettingsFile(name, Buffer.from(least));
    (await load(root, `config/${role.toLowerCase()}-settings.js`))[`read${role}Settings`](file);
    for (const [section, keys] of file.known) lines.push(...keys.map((key) => `${name} [${section}] ${key}`));
  }
  return lines;
}

export const SURFACES = {
  protocol,
  commandLine,
  library,
  lisp,
  replies,
  json,
  statusLines,
  exitCodes,
  settings,
};

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const record = {};
  for (const [name, read] of Object.entries(SURFACES))
    record[name] = [...new Set(await read(resolve(process.argv[2] ?? '.')))].sort();
  console.log(JSON.stringify(record, undefined, 2));
}
