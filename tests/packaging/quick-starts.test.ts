import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { samplesOf } from "../../scripts/samples.ts";
import { freshContext } from "../support/browser.ts";
import { temporaryFolder } from "../support/folders.ts";
import { freePort } from "../support/ports.ts";
import { type Relay, startRelay } from "../support/relay.ts";
import { npm, start, tool } from "./commands.ts";
import { expectNodeSampleToEdit, writeFilesOf } from "./reader.ts";

const project = inject("project");
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay({ open: true, database: "sqlite" });
});

test.each(["react", "vue", "svelte"])("the quick start of docs/%s.md counts clicks in two windows", async (name) => {
  const folder = temporaryFolder("quick-start");
  const docs = `docs/${name}.md`;
  writeFilesOf(docs, folder, relay);
  // Only what the page says to install, in the versions of the project's lock file.
  const wanted =
    samplesOf(docs)[0]
      ?.code.match(/^npm install coroom (.*)/)?.[1]
      ?.split(" ") ?? [];
  const lock = readFileSync(join(project, "package-lock.json"), "utf8");
  const dependencies = Object.fromEntries(
    wanted.map((name) => [name, JSON.parse(lock).packages[`node_modules/${name}`].version]),
  );
  writeFileSync(join(folder, "package.json"), JSON.stringify({ dependencies }));
  writeFileSync(join(folder, "package-lock.json"), lock);
  await npm(folder, ["install", inject("tarball")]);

  const port = await freePort();
  await start(folder, tool(folder, "vite"), ["--host", "127.0.0.1", "--port", `${port}`]).printed("stdout", /ready in/);
  const buttons = [];
  for (const _ of ["Ada", "Grace"]) {
    const page = await (await freshContext()).newPage();
    await page.goto(`http://127.0.0.1:${port}`, { timeout: 90_000 });
    buttons.push(page.getByRole("button"));
  }
  for (const button of buttons) await button.click({ timeout: 90_000 });
  for (const button of buttons) await expect.poll(() => button.textContent()).toBe("2 clicks, 2 here");
});

test("in an empty folder the tarball brings nothing else along, and the Node sample of the docs edits a room", async () => {
  const folder = temporaryFolder("node");
  writeFileSync(join(folder, "package.json"), "{}");
  await npm(folder, ["install", inject("tarball")]);
  const { packages } = JSON.parse(readFileSync(join(folder, "package-lock.json"), "utf8"));
  expect(Object.keys(packages)).toEqual(["", "node_modules/coroom"]);
  expect(packages["node_modules/coroom"].hasInstallScript).toBeUndefined();

  await expectNodeSampleToEdit(folder);
});
