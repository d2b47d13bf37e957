// The peers' programs that no package.json brings. Each is installed once, into the user's cache.

import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { run } from "../../scripts/tools.ts";

const Y_SWEET = "0.9.1";

const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "coroom");

/** Hocuspocus needs it, and the y-websocket server is given the same. */
export function node22(): string {
  const folder = join(cache, "node-22");
  const program = join(folder, "node_modules/node/bin/node");
  if (!existsSync(program)) run("npm", ["install", "--prefix", folder, "--no-audit", "--no-fund", "node@22"]);
  return program;
}

export function ySweet(): string {
  const folder = join(cache, `y-sweet-${Y_SWEET}`);
  const program = join(folder, "bin/y-sweet");
  if (!existsSync(program)) run("cargo", ["install", "y-sweet", "--version", Y_SWEET, "--locked", "--root", folder]);
  return program;
}
