// Finds circles among sibling modules at every depth. To its siblings, a folder is one module.

import { type Graph, type Import, listPlaces, type ModuleName, siblingsOf } from "./graph.ts";

type Edges = Map<ModuleName, Map<ModuleName, Import[]>>;

/** Describes the shortest circle through each module that is in one. */
export function findCircles({ imports }: Graph): string[] {
  const edges = edgesBetweenSiblings(imports);
  const faults = new Map<string, string>();
  for (const start of [...edges.keys()].sort()) {
    const circle = shortestCircle(edges, start);
    if (!circle) continue;
    const members = circle.toSorted().join(" ");
    if (!faults.has(members)) faults.set(members, describe(edges, circle));
  }
  return [...faults.values()];
}

function edgesBetweenSiblings(imports: Import[]): Edges {
  const edges: Edges = new Map();
  for (const each of imports) {
    const siblings = siblingsOf(each);
    if (!siblings) continue;
    const [from, to] = siblings;
    const targets = edges.get(from) ?? new Map<ModuleName, Import[]>();
    edges.set(from, targets.set(to, [...(targets.get(to) ?? []), each]));
  }
  return edges;
}

function shortestCircle(edges: Edges, start: ModuleName): ModuleName[] | undefined {
  // A map's iterator visits the entries that are added meanwhile, which makes this a breadth-first search.
  const routes = new Map([[start, [start]]]);
  for (const [module, route] of routes) {
    for (const next of edges.get(module)?.keys() ?? []) {
      if (next === start) return route;
      if (!routes.has(next)) routes.set(next, [...route, next]);
    }
  }
  return undefined;
}

function describe(edges: Edges, circle: ModuleName[]): string {
  const steps = circle.map((from, index) => {
    const to = circle[(index + 1) % circle.length] ?? from;
    return `  ${from} imports ${to}\n${listPlaces(edges.get(from)?.get(to) ?? [])}`;
  });
  return [`import circle: ${[...circle, circle[0]].join(" → ")}`, ...steps].join("\n");
}
