// Finds what a package's declaration files export and augment, through the compiler's own API.

import { relative } from "node:path";
import { isInterfaceDeclaration, isModuleDeclaration, isStringLiteral, type Node } from "typescript/ast";
import {
  API,
  type Checker,
  ModuleKind,
  ModuleResolutionKind,
  type Program,
  SymbolFlags,
  type Symbol as TypeScriptSymbol,
} from "typescript/sync";
import { TypeWriter } from "./types.ts";

/** `entries` maps each entry point to its declaration file. */
export function describeDeclarations(
  folder: string,
  entries: Map<string, string>,
  isNamed: (type: string) => boolean,
): string[] {
  const api = new API({ cwd: folder });
  try {
    const program = api.createProgram([...entries.values()], {
      strict: true,
      module: ModuleKind.NodeNext,
      moduleResolution: ModuleResolutionKind.NodeNext,
      types: [],
    });
    return describeProgram(program, (file) => isInside(folder, file), entries, isNamed);
  } finally {
    api.close();
  }
}

function describeProgram(
  program: Program,
  isOwn: (file: string) => boolean,
  entries: Map<string, string>,
  isNamed: (type: string) => boolean,
): string[] {
  const { checker } = program.getProject();
  const exported = [...entries].flatMap(([entry, file]) =>
    exportsOf(checker, file).map(([name, symbol]) => ({ entry, name, symbol })),
  );
  const types = exported.filter(({ symbol }) => symbol.flags & SymbolFlags.Type);
  const names = new Map(types.filter(({ name }) => isNamed(name)).map(({ name, symbol }) => [symbol, name]));
  if (new Set(names.values()).size < names.size)
    throw new Error("two exported types have one name: rename the new one");

  const writer = new TypeWriter(checker, names, isOwn);
  for (const { entry, name, symbol } of exported) {
    if (symbol.flags & SymbolFlags.Class) writer.writeClass(name, symbol);
    else if (symbol.flags & SymbolFlags.Value) writer.writeMember(`${entry} ${name}`, symbol, "package");
  }
  for (const file of program.getSourceFileNames().filter(isOwn)) {
    for (const statement of program.getSourceFile(file)?.statements ?? []) {
      if (!isModuleDeclaration(statement)) continue;
      if (isStringLiteral(statement.name) || statement.name.text === "global") {
        writeAugmentation(checker, writer, statement, "declare ");
      }
    }
  }
  return [...types.map(({ entry, name }) => `${entry} exports the type ${name}`), ...writer.finish()];
}

function exportsOf(checker: Checker, file: string): [string, TypeScriptSymbol][] {
  const module = checker.getSymbolOfSourceFile(file);
  if (!module) throw new Error(`${file} is missing: run \`npm run build\``);
  return checker
    .getExportsOfModule(module)
    .map((symbol) => [symbol.name, symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol]);
}

/** Writes the members that the package adds to global interfaces, or to another package's. */
function writeAugmentation(checker: Checker, writer: TypeWriter, node: Node, path: string): void {
  if (isInterfaceDeclaration(node)) {
    for (const member of node.members) {
      const symbol = checker.getSymbolOfDeclaration(member);
      writer.writeMember(`${path}${node.name.text}.${symbol.name}`, symbol, "application");
    }
  } else {
    const inner = isModuleDeclaration(node) ? `${path}${node.name.text}.` : path;
    node.forEachChild((child) => writeAugmentation(checker, writer, child, inner));
  }
}

function isInside(folder: string, file: string): boolean {
  // The compiler gives paths in lower case where the file system ignores case.
  return !/^\.\.|node_modules/.test(relative(folder.toLowerCase(), file.toLowerCase()));
}
