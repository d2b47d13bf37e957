import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { temporaryFolder } from "../support/folders.ts";
import { npm, run } from "./commands.ts";
import { expectNodeSampleToEdit } from "./reader.ts";

/** A repository of the working tree's sources. It holds what is not yet committed too, and nothing that was built. */
async function repositoryOfSources(): Promise<string> {
  const repository = temporaryFolder("repository");
  const listed = await run(checkout, "git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of listed.split("\0")) {
    if (file && existsSync(join(checkout, file))) cpSync(join(checkout, file), join(repository, file));
  }
  const git = (...args: string[]) => run(repository, "git", args);
  await git("init", "--quiet");
  await git("add", "--all");
  await git(
    "-c",
    "user.name=Test",
    "-c",
    "user.email=test@example.com",
    "-c",
    "commit.gpgsign=false",
    "commit",
    "--quiet",
    "--message",
    "Sources",
  );
  return repository;
}

test("installing from a git URL builds the package, which then edits a room", async () => {
  const folder = temporaryFolder("from-git");
  writeFileSync(join(folder, "package.json"), "{}");
  // The sources are the checkout's own, so its compiled dependencies can be shared. Coroom's crates are built anew.
  const env = { CARGO_TARGET_DIR: resolve(checkout, process.env.CARGO_TARGET_DIR || "target") };
  await npm(folder, ["install", `git+${pathToFileURL(await repositoryOfSources())}`], env);
  await expectNodeSampleToEdit(folder);
}, 1_200_000);
