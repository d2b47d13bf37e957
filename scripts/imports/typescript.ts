// Reads the imports of a folder of TypeScript. Imports of types, re-exports and `import()` all count.
// Each file is a module, and `textarea.ts` is a sibling of the folder `textarea`, so no two files may import each other.

import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { parseSync, Visitor } from "vite";
import type { Graph, Import } from "./graph.ts";

const SOURCE = /\.(tsx?|vue|svelte)$/;
const GENERATED_FOLDERS = ["node_modules", "dist"];

export function readTypeScript(root: string, folder: string): Graph {
  const modules = sourcesIn(root, folder);
  return { modules, imports: modules.flatMap((file) => importsOf(root, file, modules)) };
}

function sourcesIn(root: string, folder: string): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return GENERATED_FOLDERS.includes(entry.name) ? [] : sourcesIn(root, path);
    return SOURCE.test(path) ? [path] : [];
  });
}

function importsOf(root: string, file: string, modules: string[]): Import[] {
  const content = readFileSync(join(root, file), "utf8");
  const source = /\.tsx?$/.test(file) ? content : scriptsOf(content);
  const { program, errors } = parseSync(/\.tsx?$/.test(file) ? file : `${file}.ts`, source);
  if (errors[0]) throw new Error(`${file} does not parse: ${errors[0].message}`);

  const imports: Import[] = [];
  const note = ({ source: specifier }: { source: { start: number; value?: unknown } | null }) => {
    if (typeof specifier?.value !== "string") return;
    const to = resolve(file, specifier.value, modules);
    const line = source.slice(0, specifier.start).split("\n").length;
    if (to) imports.push({ from: file, to, file, line, text: specifier.value });
  };
  new Visitor({
    ImportDeclaration: note,
    ImportExpression: note,
    TSImportType: note,
    ExportNamedDeclaration: note,
    ExportAllDeclaration: note,
  }).visit(program);
  return imports;
}

/** The scripts of a Vue or Svelte component, on the lines that they have in it. */
function scriptsOf(component: string): string {
  const scriptOrMarkup = /(<script\b[^>]*>)(.*?)<\/script>|./gs;
  const lineBreaksOf = (text: string) => text.replace(/[^\n]/g, "");
  return component.replace(scriptOrMarkup, (match, tag = match, script = "") => lineBreaksOf(tag) + script);
}

function resolve(importer: string, specifier: string, modules: string[]): string | undefined {
  if (!specifier.startsWith(".")) return undefined;
  const path = posix.join(posix.dirname(importer), specifier);
  const stem = path.replace(/\.jsx?$/, "");
  return [path, `${stem}.ts`, `${stem}.tsx`, `${stem}.d.ts`, `${path}/index.ts`].find((file) => modules.includes(file));
}
