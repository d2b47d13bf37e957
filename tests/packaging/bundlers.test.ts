import { copyFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { samplesOf } from "../../scripts/samples.ts";
import { freshContext } from "../support/browser.ts";
import { launchFirefox } from "../support/firefox.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startLink } from "../support/link.ts";
import { freePort } from "../support/ports.ts";
import { type Relay, startRelay } from "../support/relay.ts";
import { until } from "../support/until.ts";
import { run, start, tool } from "./commands.ts";
import { meeting, serve } from "./pages.ts";

const project = inject("project");
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay({ database: "sqlite" });
});

/** Opens the page at `address` in Chromium, and checks that it edits a room without an error. */
async function expectEditingAt(address: string): Promise<Page> {
  const { query, expectEditing } = await meeting(relay);
  const page = await (await freshContext()).newPage();
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(address + query, { timeout: 90_000 });
  await expectEditing(() => page.locator("output").textContent());
  expect(errors).toEqual([]);
  return page;
}

/** The elements are imported only for their side effect, which a bundler must not drop. */
function expectFaces(page: Page): Promise<void> {
  return expect.poll(() => page.locator("coroom-facepile [part~=face]").count()).toBe(2);
}

function servePage(folder: string, script: string): Promise<string> {
  writeFileSync(join(folder, "index.html"), `<!doctype html><meta charset="utf-8"><body>${script}`);
  return serve(folder);
}

async function viteBuild(root: string): Promise<string> {
  const folder = temporaryFolder("vite");
  await run(project, tool(project, "vite"), ["build", root, "--outDir", folder]);
  return folder;
}

test("Vite's development server, on a page and in a Web Worker", async () => {
  const port = await freePort();
  const vite = start(project, tool(project, "vite"), ["--host", "127.0.0.1", "--port", `${port}`, "--strictPort"]);
  await vite.printed("stdout", /ready in/);
  await expectFaces(await expectEditingAt(`http://127.0.0.1:${port}/`));
  await expectEditingAt(`http://127.0.0.1:${port}/worker/`);
});

test("a Web Worker, built by Vite", async () => {
  await expectEditingAt(await serve(await viteBuild("worker")));
});

test("the raw WebAssembly, served as an asset by Vite, takes the place of the chunk", async () => {
  const page = await expectEditingAt(await serve(await viteBuild("raw")));
  const fetched = await page.evaluate(() => performance.getEntriesByType("resource").map(({ name }) => name));
  expect(fetched.filter((name) => /-bytes|\.wasm/.test(name))).toEqual([expect.stringMatching(/\.wasm$/)]);
});

test("webpack 5", async () => {
  const folder = temporaryFolder("webpack");
  await run(project, tool(project, "webpack"), ["--mode", "production", "--output-path", folder]);
  await expectFaces(await expectEditingAt(await servePage(folder, '<script src="/main.js"></script>')));
});

test.each([
  ["in one file", [], false],
  ["with splitting, which keeps the WebAssembly out of the first file", ["--splitting", "--format=esm"], true],
])("esbuild, %s", async (_, flags, small) => {
  const folder = temporaryFolder("esbuild");
  await run(project, tool(project, "esbuild"), [
    "src/index.js",
    "--bundle",
    "--minify",
    `--outdir=${folder}`,
    ...flags,
  ]);
  await expectFaces(await expectEditingAt(await servePage(folder, '<script type="module" src="/index.js"></script>')));
  const chunk = statSync(join(project, "node_modules/coroom/npm/wasm/full-bytes.js"));
  expect(statSync(join(folder, "index.js")).size < chunk.size).toBe(small);
});

test("a plain page, with the import map of the docs", async () => {
  const folder = temporaryFolder("plain");
  symlinkSync(join(project, "node_modules/coroom"), join(folder, "coroom"));
  copyFileSync(join(project, "src/edit.js"), join(folder, "edit.js"));
  const importMap = samplesOf("docs/bundlers.md").find(({ code }) => code.includes("importmap"))?.code;
  const script = `<output></output><script type="module">
    import { edit } from "/edit.js";
    edit(location.search, (line) => document.querySelector("output").replaceChildren(line));
  </script>`;
  await expectEditingAt(await servePage(folder, importMap + script));
});

describe("Vite's build", () => {
  let built: string;

  beforeAll(async () => {
    built = await viteBuild(".");
  });

  const documentedPolicy = (): string =>
    (samplesOf("docs/bundlers.md").find(({ language }) => language === "csp")?.code ?? "")
      .trim()
      .replace("wss://relay.example.com", relay.url.replace("http", "ws"))
      .replace("https://relay.example.com", relay.url);

  test("in Chromium, under the Content-Security-Policy of the docs, with no violation", async () => {
    const page = await expectEditingAt(await serve(built, { "content-security-policy": documentedPolicy() }));
    await expectFaces(page);
    expect(await page.evaluate("room.history.list()")).not.toEqual([]);
    expect(await page.evaluate("violations")).toEqual([]);
  });

  test("under a policy that forbids WebAssembly, the join fails and names the policy", async () => {
    const policy = documentedPolicy().replace("'wasm-unsafe-eval'", "");
    const page = await (await freshContext()).newPage();
    await page.goto((await serve(built, { "content-security-policy": policy })) + (await meeting(relay)).query);
    await expect
      .poll(() => page.locator("output").textContent())
      .toMatch(/^invalid: .*check .*Content-Security-Policy/s);
  });

  test("in Firefox, under that policy: editing, presence, and an offline edit that survives a reload", async () => {
    const firefox = await launchFirefox();
    const link = await startLink(relay);
    const { grace, query, expectEditing } = await meeting(relay, link);
    const policy = documentedPolicy().replaceAll(`:${relay.port}`, `:${link.port}`);
    const page = await firefox.newPage();
    await page.goto((await serve(built, { "content-security-policy": policy })) + query);
    const output = () => page.$eval("output", (element) => element.textContent);
    await expectEditing(output);
    await until(grace.presence.users, (users) => users.length === 2);
    const faces = 'document.querySelector("coroom-facepile").shadowRoot.querySelectorAll("[part~=face]").length';
    await expect.poll(() => page.evaluate(faces)).toBe(2);
    expect(await page.evaluate("violations")).toEqual([]);

    link.refuse();
    link.cut();
    await page.evaluate('room.text("title").insert(0, "Offline: ")');
    await expect.poll(output).toBe("Offline: Hello 🌍 | grace,ada | device");
    await page.reload();
    await expect.poll(output).toBe("Offline: Hello 🌍 | grace,ada,ada | device");
    link.restore();
    await until(grace.doc, (doc) => doc.title === "Offline: Hello 🌍" && doc.signed.length === 3, 60_000);
  });
});

test("Next.js renders on the server, with a token from a server component, and edits in the browser", async () => {
  const [next, port] = [tool(project, "next"), await freePort()];
  await run(project, next, ["build"]);
  const server = start(project, next, ["start", "--hostname", "127.0.0.1", "--port", `${port}`], {
    COROOM_SECRET: relay.secret ?? "",
  });
  await server.printed("stdout", /Ready in/);

  const page = await expectEditingAt(`http://127.0.0.1:${port}/`);
  await expectFaces(page);
  expect(await (await fetch(page.url())).text()).toContain("<p>Joining</p>");
});
