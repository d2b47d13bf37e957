import { findCircles } from "./circles.ts";
import { checkCrates, libraryFolders, readWorkspace } from "./crates.ts";
import { checkDirection } from "./direction.ts";
import type { Layout } from "./layout.ts";
import { readRust } from "./rust.ts";
import { readTypeScript } from "./typescript.ts";

/** Describes each way in which the sources under `root` break `layout`. Throws if one is missing or does not parse. */
export function checkImports(root: string, layout: Layout): string[] {
  const workspace = readWorkspace(root);
  const graphs = [
    ...libraryFolders(root, workspace).map((folder) => readRust(root, folder)),
    ...layout.typescript.map((folder) => readTypeScript(root, folder)),
  ];
  const graph = {
    modules: graphs.flatMap(({ modules }) => modules),
    imports: graphs.flatMap(({ imports }) => imports),
  };
  return [
    ...checkCrates(root, workspace, layout),
    ...findCircles(graph),
    ...Object.entries(layout.layers).flatMap(([folder, layers]) => checkDirection(graph, folder, layers)),
  ];
}
