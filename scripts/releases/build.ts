// Builds a release from git history, with its own scripts and lock files, and keeps the result outside the checkout.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { checkout } from "../checkout.ts";
import { writeRustdocJson } from "../rustdoc-json.ts";
import type { Release } from "./list.ts";

export interface BuiltRelease {
  /** The built npm package. Its peer dependencies are the checkout's, so a test has one Yjs and one React. */
  package: string;
  /** The `coroom-relay` binary. */
  relay: string;
  /** Rustdoc's JSON for each of its libraries. */
  rustdoc: string;
}

const PACKAGE_FILES = ["package.json", "npm/dist", "npm/wasm"];
/** The folders of a cargo profile that hold compiled dependencies. */
const ARTIFACT_FOLDERS = [".fingerprint", "build", "deps"];
/** Today's tests turn this on. A release that is built without it has to compile every user of tokio again. */
const TESTS_FEATURE = ["--features", "tokio/test-util"];

/** Gives a release's build. The first call on a machine makes it, which takes minutes. */
export function buildRelease(release: Release): BuiltRelease {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "coroom", `release-${release.commit}`);
  makeOnce(cache, (folder) => build(release, folder));
  const installed = join(checkout, "node_modules/.cache", basename(cache));
  makeOnce(installed, (folder) => cpSync(join(cache, "package"), folder, { recursive: true }));
  return { package: installed, relay: join(cache, "coroom-relay"), rustdoc: join(cache, "rustdoc") };
}

/** The folder gets its name only when `fill` has finished, so an interrupted run cannot pass for a finished one. */
export function makeOnce(folder: string, fill: (draft: string) => void): void {
  if (existsSync(folder)) return;
  mkdirSync(dirname(folder), { recursive: true });
  const draft = mkdtempSync(`${folder}.unfinished-`);
  try {
    fill(draft);
    renameSync(draft, folder);
  } catch (error) {
    // Another process may have finished first.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

function build({ version, commit }: Release, output: string): void {
  if (spawnSync("git", ["cat-file", "-e", `${commit}^{commit}`], { cwd: checkout }).status !== 0) {
    throw new Error(
      `release ${version} is built from the commit ${commit}, which this clone lacks: ` +
        `run \`git fetch --unshallow\`, or \`git fetch --depth 1 origin ${commit}\``,
    );
  }
  console.error(`building release ${version} (a few minutes, once)`);
  const source = mkdtempSync(join(tmpdir(), "coroom-release-"));
  const target = join(source, "target");
  const env = { ...process.env, CARGO_TARGET_DIR: target, COROOM_FAST: "0" };
  const run = (command: string, ...args: string[]) =>
    execFileSync(command, args, { cwd: source, env, stdio: ["ignore", "inherit", "inherit"] });
  try {
    run("git", "-C", checkout, "archive", "--output", join(source, "source.tar"), commit);
    run("tar", "-xmf", "source.tar");
    copyDependencies(resolve(checkout, process.env.CARGO_TARGET_DIR || "target"), target, memberNames(source));

    run("scripts/setup.sh", "package");
    run("npm", "run", "build");
    for (const file of PACKAGE_FILES) cpSync(join(source, file), join(output, "package", file), { recursive: true });
    // With the examples and that feature, the dependencies are those that the end-to-end tests have compiled.
    run("cargo", "build", "--locked", "-p", "coroom-relay", "--bins", "--examples", ...TESTS_FEATURE);
    cpSync(join(target, "debug/coroom-relay"), join(output, "coroom-relay"));
    writeRustdocJson(source, join(output, "rustdoc"), env, TESTS_FEATURE);
  } finally {
    rmSync(source, { recursive: true, force: true });
  }
}

function memberNames(workspace: string): string[] {
  const json = execFileSync("cargo", ["metadata", "--no-deps", "--format-version", "1"], { cwd: workspace });
  return (JSON.parse(json.toString()) as { packages: { name: string }[] }).packages.map(({ name }) => name);
}

/**
 * Copies compiled dependencies from one target folder to another, where cargo uses those that fit. The workspace's
 * members stay behind: cargo knows them by their path within the workspace, and would take today's for the release's.
 */
function copyDependencies(from: string, to: string, members: string[]): void {
  const isMember = (file: string) =>
    members.some((name) => file.replaceAll("_", "-").replace(/^lib/, "").startsWith(`${name}-`));
  const folders = existsSync(from)
    ? readdirSync(from, { withFileTypes: true }).filter((each) => each.isDirectory())
    : [];
  for (const { name } of folders) {
    if (name === "incremental" || name === "doc") continue;
    if (!ARTIFACT_FOLDERS.includes(name)) {
      copyDependencies(join(from, name), join(to, name), members);
      continue;
    }
    for (const file of readdirSync(join(from, name)).filter((file) => !isMember(file))) {
      // Cargo compares these files' times to see what is stale.
      cpSync(join(from, name, file), join(to, name, file), { recursive: true, preserveTimestamps: true });
    }
  }
}
