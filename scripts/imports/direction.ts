// Checks the modules of one folder against its table of layers.

import { childHolding, type Graph, type Import, isWithin, listPlaces, type ModuleName } from "./graph.ts";
import type { Layers } from "./layout.ts";

export function checkDirection(graph: Graph, folder: ModuleName, layers: Layers): string[] {
  const broken = new Map<string, Import[]>();
  for (const each of graph.imports) {
    const rule = brokenRule(each, folder, layers);
    if (rule) broken.set(rule, [...(broken.get(rule) ?? []), each]);
  }
  const imports = [...broken].map(([rule, places]) => `${folder}: ${rule}\n${listPlaces(places)}`);
  return [...checkTable(graph, folder, layers), ...imports];
}

/** A module that the table leaves out, or a name in it that matches nothing, would escape every rule. */
function checkTable({ modules }: Graph, folder: ModuleName, { rows, never = [] }: Layers): string[] {
  const placed = rows.flat();
  const present = new Set(modules.flatMap((module) => childHolding(folder, module) ?? []));
  const named = new Set([...placed, ...never.flatMap(({ from, to, except = [] }) => [from, ...to, ...except])]);
  const exists = (name: string) => modules.some((module) => isWithin(module, `${folder}/${name}`));
  return [
    ...[...present].filter((name) => !placed.includes(name)).map((name) => `${name} is in no layer: give it a row`),
    ...placed.filter((name, index) => placed.indexOf(name) < index).map((name) => `${name} is in the rows twice`),
    ...[...named].filter((name) => !exists(name)).map((name) => `the layers name ${name}, which does not exist`),
  ].map((fault) => `${folder}: ${fault}`);
}

function brokenRule({ from, to }: Import, folder: ModuleName, { rows, never = [] }: Layers): string | undefined {
  const [importer, imported] = [childHolding(folder, from), childHolding(folder, to)];
  if (!importer || !imported) return undefined;

  const rowOf = (name: string) => rows.findIndex((row) => row.includes(name));
  const isPlaced = rowOf(imported) >= 0;
  if (isPlaced && rowOf(imported) < rowOf(importer))
    return `${importer} imports ${imported}, which is in a higher layer`;

  const holdsTarget = (name: string) => isWithin(to, `${folder}/${name}`);
  for (const rule of never) {
    if (!isWithin(from, `${folder}/${rule.from}`) || rule.except?.some(holdsTarget)) continue;
    const forbidden = rule.to.find(holdsTarget);
    if (forbidden) return `${rule.from} may never import ${forbidden}`;
  }
  return undefined;
}
