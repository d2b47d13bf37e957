// What the device's copy does about schemas and contradictions, in Chromium.

import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { freshContext } from "../../support/browser.ts";
import { writtenBy } from "../../support/misfits.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown, storedRows, type TabOptions } from "../../support/tab.ts";
import { newRoomName } from "../../support/together.ts";

let relay: Relay;
let site: Site;
beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

/** One room, and pages of one browser. */
async function browser() {
  const [name, device] = [newRoomName(), await freshContext()];
  const server = backendFor(relay).room(name);
  await server.create({ title: "Plan" });
  async function open(schema: number, options: TabOptions = {}) {
    const tab = await openTab(site, relay, { device, ...options });
    const room = await tab.join(name, { schema });
    const write = (key: string) => room.evaluate((room, key) => room.change((doc) => (doc[key] = true)), key);
    const goOffline = () => tab.client.evaluate((client) => client.disconnect());
    const close = async () => {
      await tab.client.evaluate((client) => client.close());
      await tab.page.close();
    };
    return { ...tab, room, write, goOffline, close };
  }
  return { name, device, server, open };
}

test("an outdated page's unsent edit stays on the device, and the next page sends it", async () => {
  const { server, open } = await browser();
  const old = await open(1);
  await old.goOffline();
  await old.write("byOld");
  await server.schema.set(2);

  await old.goOnline();
  await comesTo(old.room, "error", "outdated");
  await comesTo(old.room, "saved", "device");
  await old.close();

  await comesTo((await open(2)).room, "saved", "relay");
  expect((await server.get()).doc).toEqual({ title: "Plan", byOld: true });
});

test("an older page does not open a copy that a newer one has written, until an admin rolls the schema back", async () => {
  const { server, open } = await browser();
  const newer = await open(2);
  await newer.write("table");
  await comesTo(newer.room, "saved", "relay");
  await newer.goOffline();
  await newer.write("unsent");
  await comesTo(newer.room, "saved", "device");
  const formats = (await storedRows(newer.page)).map(({ data }) => data.charCodeAt(0));
  await newer.close();

  expect(formats.at(-1)).toBeGreaterThan(1);
  for (const offline of [true, false]) await expect(open(1, { offline })).rejects.toThrow("this page is outdated");

  await server.schema.set(1);
  const older = await open(1);
  await comesTo(older.room, "doc", { title: "Plan", table: true, unsent: true });
  await comesTo(older.room, "saved", "relay");
  await older.close();
  expect(await shown((await open(1, { offline: true })).room, "doc")).toEqual({
    title: "Plan",
    table: true,
    unsent: true,
  });
  expect(await server.schema.get()).toBe(1);
});

test("an older tab neither takes nor sends what a newer tab has left unsent, and its own edits are kept", async () => {
  const { server, open } = await browser();
  const [older, newer] = [await open(0), await open(2)];
  await newer.goOffline();
  await newer.write("table");
  await comesTo(newer.room, "saved", "device");
  await newer.close();

  // A page that opens now has read the copy by the time that its edit is stored.
  const reloaded = await open(0);
  await reloaded.write("byOld");
  await comesTo(reloaded.room, "saved", "relay");
  await comesTo(older.room, "doc", { title: "Plan", byOld: true });
  expect([await shown(reloaded.room, "doc"), await server.schema.get()]).toEqual([{ title: "Plan", byOld: true }, 0]);

  await comesTo((await open(2)).room, "doc", { title: "Plan", byOld: true, table: true });
  await comesTo(older.room, "error", "outdated");
  expect(await shown(older.room, "doc")).toEqual({ title: "Plan", byOld: true });
});

test("a newer page that only reads leaves the copy open to an older one", async () => {
  const { open } = await browser();
  await (await open(2)).close();

  expect(await shown((await open(0, { offline: true })).room, "doc")).toEqual({ title: "Plan" });
});

test("an edit that contradicts the room stays in its page, which is told, and does not hold up the next", async () => {
  const { server, open } = await browser();
  const tab = await open(0);
  await tab.goOffline();
  await tab.write("first");
  await comesTo(tab.room, "saved", "device");
  const state = Uint8Array.from(await tab.room.evaluate((room) => [...room.encode()]));
  const writer = Y.decodeUpdate(state).structs.find((block) => block.parentSub === "first").id.client;
  await server.applyUpdate(writtenBy(writer, (doc) => doc.getMap("data").set("forged", true)));

  await tab.goOnline();
  await comesTo(tab.room, "error", "invalid");
  expect([await shown(tab.room, "saved"), await shown(tab.room, "doc")]).toEqual([
    "memory",
    { title: "Plan", first: true },
  ]);
  await expect.poll(() => storedRows(tab.page)).toEqual([]);

  const next = await open(0);
  await next.write("second");
  await comesTo(next.room, "saved", "relay");
  expect(await shown(next.room, "doc")).toEqual({ title: "Plan", forged: true, second: true });
});
