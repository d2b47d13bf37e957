import { existsSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { closedList, type Describe } from "../report.ts";
import { describeDeclarations } from "./declarations.ts";

interface Manifest {
  name: string;
  type?: string;
  exports: Record<string, string | { types?: string; default: string }>;
  bin?: Record<string, string>;
  engines?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

/** Reads the built npm package in `folder`: its manifest, what each entry point exports at run time, and the types. */
export async function readPackage(folder: string): Promise<Describe> {
  const manifest: Manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const facts = manifestFacts(manifest);
  const declarations = new Map<string, string>();
  const values: { entry: string; name: string }[] = [];
  for (const [subpath, target] of Object.entries(manifest.exports)) {
    const entry = posix.join(manifest.name, subpath);
    const { types, default: file } = typeof target === "string" ? { types: undefined, default: target } : target;
    if (!existsSync(join(folder, file))) continue;
    facts.push(`${entry} can be imported`);
    if (types) declarations.set(entry, join(folder, types));
    if (!file.endsWith(".js")) continue;
    const exported = Object.keys(await import(pathToFileURL(join(folder, file)).href));
    values.push(...exported.map((name) => ({ entry, name })));
  }
  // A bundle, which has no types, also exports what its own chunks share, under names that the bundler makes up.
  const declared = new Set(values.filter(({ entry }) => declarations.has(entry)).map(({ name }) => name));
  for (const { entry, name } of values) if (declared.has(name)) facts.push(`${entry} exports the value ${name}`);
  return (isNamed) => [...facts, ...describeDeclarations(folder, declarations, isNamed)];
}

function manifestFacts({ type, bin = {}, engines, peerDependencies = {}, peerDependenciesMeta }: Manifest): string[] {
  const required = Object.keys(peerDependencies).filter((peer) => !peerDependenciesMeta?.[peer]?.optional);
  return [
    `package.json has the type ${type}`,
    `package.json requires of its peers: ${closedList(required)}`,
    ...Object.keys(bin).map((command) => `package.json installs the command ${command}`),
    ...Object.entries({ ...engines, ...peerDependencies }).flatMap(([name, ranges]) =>
      ranges.split("||").map((range) => `package.json works with ${name} ${range.trim()}`),
    ),
  ];
}
