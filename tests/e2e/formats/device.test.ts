import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { freshContext, openPage } from "../../support/browser.ts";
import { startSite } from "../../support/site.ts";
import { comesTo, openTab, shown } from "../../support/tab.ts";
import { ACME, PLAN, parseLines, plantRows, relayOn, sample, sessions, sqliteCopy } from "./samples.ts";

const rows = parseLines<{ room: string[]; data: string }>(readFileSync(sample("indexeddb.jsonl")));

test("v1's IndexedDB rows open offline; online, their unsent edit is stored and their pass is honoured", async () => {
  const [relay, site, device] = await Promise.all([relayOn(sqliteCopy()), startSite(), freshContext()]);
  await plantRows(await openPage(site, device), rows, `ws://127.0.0.1:${relay.port}/v1/socket`);
  const tab = await openTab(site, relay, { user: "grace", claims: ACME, device, offline: true });
  const { code } = sessions.sqlite;

  const recent = await tab.client.evaluate((client) => client.sessions.recent());
  const plan = await tab.join("board/plan");
  const session = await tab.client.evaluateHandle((client, code) => client.sessions.join(code), code);

  expect(recent).toMatchObject([{ code, name: "Design review", unsaved: false }]);
  expect(await shown(session, "doc")).toEqual({ agenda: "Colours" });
  expect(await shown(plan, "doc")).toEqual({ ...PLAN, title: "Plan B" });
  expect([await shown(plan, "revision"), await shown(plan, "saved")]).toEqual([6, "device"]);

  await tab.goOnline();
  await comesTo(plan, "saved", "relay");
  await comesTo(session, "status", "active");
  const stored = await backendFor(relay, ACME).room("board/plan").get();
  expect(stored).toMatchObject({ revision: 7, doc: { title: "Plan B" } });
});
