import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { freshContext, openPage } from "../../support/browser.ts";
import { expectIntegrityKept } from "../../support/integrity-story.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { runRelay } from "../../support/relay.ts";
import { startSite } from "../../support/site.ts";
import { comesTo, openTab, shown } from "../../support/tab.ts";
import { parseLines, plantRows, relayOn, sample, sqliteCopy } from "./samples.ts";

const FOLDER = "integrity-v1";

test("the sample database keeps its schema, its blocks that wait and its old writers", async () => {
  await expectIntegrityKept(await relayOn(sqliteCopy(FOLDER)));
});

test("so does the sample archive", async () => {
  const { url } = await freshDatabase();
  expect(await runRelay(["import", sample("all.coroom", FOLDER), "--database-url", url])).toMatchObject({ code: 0 });
  await expectIntegrityKept(await relayOn(url));
});

test("the sample of a device's copy opens only for its schema, and its unsent edit is stored", async () => {
  const [relay, site, device] = await Promise.all([relayOn(sqliteCopy(FOLDER)), startSite(), freshContext()]);
  const rows = parseLines(readFileSync(sample("indexeddb.jsonl", FOLDER)));
  await plantRows(await openPage(site, device), rows, `ws://127.0.0.1:${relay.port}/v1/socket`);
  const tab = await openTab(site, relay, { device, offline: true });

  await expect(tab.join("board/schema", { schema: 2 })).rejects.toThrow("this page is outdated");
  const room = await tab.join("board/schema", { schema: 3 });
  expect(await shown(room, "doc")).toEqual({ table: [], unsent: true });

  await tab.goOnline();
  await comesTo(room, "saved", "relay");
  expect((await backendFor(relay).room("board/schema").get()).doc).toEqual({ table: [], unsent: true });
});
