// After a deploy that adds tables, a tab of the last one is still open. Its editor drops what it does not know.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { BrowserContext, Page } from "playwright-core";
import { build } from "vite";
import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { checkout } from "../../../scripts/checkout.ts";
import { freshContext, openPage } from "../../support/browser.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { newRoomName } from "../../support/together.ts";

let relay: Relay;

beforeAll(async () => {
  const outDir = temporaryFolder("tiptap");
  // The editor's packages are the examples', and there must be one Yjs.
  const packages = ["core", "extension-collaboration", "extension-table", "starter-kit"].map(
    (name) => `@tiptap/${name}`,
  );
  await build({
    configFile: false,
    logLevel: "error",
    root: join(checkout, "examples"),
    resolve: { dedupe: [...packages, "yjs", "y-protocols"] },
    build: {
      outDir,
      emptyOutDir: false,
      minify: false,
      rolldownOptions: { input: join(import.meta.dirname, "tiptap-page.ts"), output: { entryFileNames: "page.js" } },
    },
  });
  writeFileSync(
    join(outDir, "index.html"),
    '<!doctype html><link rel="icon" href="data:,"><body><script type="module" src="/page.js"></script>',
  );
  relay = await startRelay({ open: true, flags: ["--static", outDir] });
});

const open = (device: BrowserContext, room: string, query: string): Promise<Page> =>
  openPage({ url: `${relay.url}/?room=${room}&${query}` }, device);

const comesTo = (page: Page, state: "error" | "saved", value: string) =>
  page.waitForSelector(`body[data-${state}=${value}]`, { state: "attached" });

async function type(page: Page, text: string): Promise<void> {
  await page.locator(".tiptap").pressSequentially(text);
}

async function addTable(page: Page): Promise<void> {
  await page.getByText("Before").waitFor();
  await page.evaluate(() => editor.chain().focus("end").insertTable({ rows: 2, cols: 2 }).insertContent("Cell").run());
}

async function storedXml(room: string): Promise<string> {
  const doc = new Y.Doc();
  Y.applyUpdate(doc, new Uint8Array(await (await relay.fetch(`/v1/rooms/${room}/yjs?user=ada`)).arrayBuffer()));
  return doc.getXmlFragment("default").toString();
}

async function deploy(schema: string, isOneBrowser: boolean) {
  const [room, device] = [newRoomName(), await freshContext()];
  const old = await open(device, room, "schema=0");
  await type(old, "Before");
  await comesTo(old, "saved", "relay");
  const newDevice = isOneBrowser ? device : await freshContext();
  return { room, device, newDevice, old, fresh: await open(newDevice, room, `table&schema=${schema}`) };
}

test("without a schema, the old tab deletes the table for everyone", async () => {
  const { room, old, fresh } = await deploy("0", false);

  await addTable(fresh);
  await comesTo(fresh, "saved", "relay");
  await type(old, "!");

  await fresh.locator("table").waitFor({ state: "detached" });
  await expect.poll(() => storedXml(room)).not.toContain("Cell");
});

test.each([
  ["two browsers", false],
  ["two tabs of one browser", true],
])("with a schema, in %s, the old tab is outdated and the table survives", async (_, isOneBrowser) => {
  const { room, newDevice, old, fresh } = await deploy("1", isOneBrowser);

  await addTable(fresh);
  await comesTo(old, "error", "outdated");
  await type(old, "!");
  await comesTo(fresh, "saved", "relay");

  for (const query of ["schema=0", "schema=0&offline"])
    await comesTo(await open(newDevice, room, query), "error", "outdated");
  await (await open(newDevice, room, "table&schema=1")).locator("table", { hasText: "Cell" }).waitFor();
  expect([await storedXml(room), await fresh.locator("table").count()]).toEqual([expect.stringContaining("Cell"), 1]);
});

test("a table that the new tab could not send does not reach the old tab through the device", async () => {
  const { room, device, old, fresh } = await deploy("1", true);
  await fresh.getByText("Before").waitFor();
  await fresh.evaluate(() => client.disconnect());
  await addTable(fresh);
  await comesTo(fresh, "saved", "device");
  await fresh.close();

  // It reads the copy again when it rejoins.
  await old.evaluate(() => [client.disconnect(), client.connect()]);
  await type(old, "!");
  await expect.poll(() => storedXml(room)).toContain("!");
  const next = await open(device, room, "table&schema=1");

  await comesTo(old, "error", "outdated");
  await comesTo(next, "saved", "relay");
  expect(await storedXml(room)).toContain("Cell");
});
