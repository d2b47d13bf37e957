// Checks what the workspace's crates depend on. Dependencies of tests alone are exempt, as test modules are.

import { execFileSync } from "node:child_process";
import { readFileSync, realpathSync } from "node:fs";
import { basename, dirname, relative } from "node:path";
import { findCircles } from "./circles.ts";
import { checkDirection } from "./direction.ts";
import { type Graph, type Import, listPlaces } from "./graph.ts";
import type { Layout } from "./layout.ts";

/** The crates are judged as the modules of a folder of this name. */
const FOLDER = "crates";

export interface Crate {
  name: string;
  manifest_path: string;
  targets: { src_path: string }[];
  dependencies: { name: string; kind: "dev" | "build" | null }[];
}

export function readWorkspace(root: string): Crate[] {
  const command = ["metadata", "--no-deps", "--offline", "--format-version=1"];
  return JSON.parse(execFileSync("cargo", command, { cwd: root, encoding: "utf8" })).packages;
}

/** The folders that hold a `lib.rs`, relative to `root`. */
export function libraryFolders(root: string, workspace: Crate[]): string[] {
  const files = workspace.flatMap(({ targets }) => targets.map(({ src_path }) => src_path));
  return files.filter((file) => basename(file) === "lib.rs").map((file) => relative(realpathSync(root), dirname(file)));
}

export function checkCrates(root: string, workspace: Crate[], { crates, soleUsers }: Layout): string[] {
  const graph: Graph = {
    modules: workspace.map(({ name }) => `${FOLDER}/${name}`),
    imports: workspace.flatMap((crate) => dependenciesOf(root, crate)),
  };
  const faults = [...findCircles(graph), ...checkDirection(graph, FOLDER, crates)];
  for (const [name, user] of Object.entries(soleUsers)) {
    const others = graph.imports.filter(({ from, text }) => text === name && from !== `${FOLDER}/${user}`);
    if (others.length > 0) faults.push(`${FOLDER}: only ${user} may depend on ${name}\n${listPlaces(others)}`);
  }
  return faults;
}

function dependenciesOf(root: string, crate: Crate): Import[] {
  const lines = readFileSync(crate.manifest_path, "utf8").split("\n");
  const file = relative(realpathSync(root), crate.manifest_path);
  return crate.dependencies
    .filter(({ kind }) => kind !== "dev")
    .map(({ name }) => {
      const declaration = new RegExp(`^${name}[ .=]|dependencies\\.${name}]|package *= *"${name}"`);
      const line = lines.findIndex((text) => declaration.test(text)) + 1;
      return { from: `${FOLDER}/${crate.name}`, to: `${FOLDER}/${name}`, file, line, text: name };
    });
}
