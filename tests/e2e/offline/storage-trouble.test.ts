import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown, storedRows, type Tab } from "../../support/tab.ts";
import { EMPTY, leaveUnsent, type Notes, noise, write } from "./notes.ts";

let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

/** What would be left of a room if the tab closed now. */
async function onDevice(tab: Tab, name: string): Promise<unknown> {
  return shown(await (await openTab(site, relay, { device: tab.device, offline: true })).join(name), "doc");
}

/** Adds a row to a room's copy, past the SDK. */
async function plant(tab: Tab, data: number[]): Promise<void> {
  const room = (await storedRows(tab.page))[0]?.room;
  await tab.page.evaluate(
    ({ room, data }) =>
      new Promise((resolve) => {
        const opening = indexedDB.open("coroom");
        opening.onsuccess = () => {
          const transaction = opening.result.transaction("records", "readwrite");
          transaction.objectStore("records").add({ room, data: new Uint8Array(data) });
          transaction.oncomplete = () => resolve(opening.result.close());
        };
      }),
    { room, data },
  );
}

test("with storage full, editing goes on in memory and says so, and all is stored once there is room", async () => {
  const tab = await openTab(site, relay);
  const devtools = await tab.device.newCDPSession(tab.page);
  const { origin } = new URL(site.url);
  await devtools.send("Storage.overrideQuotaForOrigin", { origin, quotaSize: 100_000 });
  const room = await leaveUnsent(tab, "notes/full", "small", "fits");

  const large = noise(400_000);
  await write(room, "large", large);
  await comesTo(room, "error", "storage");
  expect(await room.evaluate((room) => room.error.get()?.message)).toContain("is full");
  await write(room, "later", "still editing");
  expect(await shown(room, "saved")).toBe("memory");

  await devtools.send("Storage.overrideQuotaForOrigin", { origin });
  await comesTo(room, "saved", "device");
  await comesTo(room, "error", null);
  expect(await onDevice(tab, "notes/full")).toEqual({ notes: { small: "fits", large, later: "still editing" } });
});

test("with storage blocked, the room opens from the relay, and an edit is not called stored until it is", async () => {
  const tab = await openTab(site, relay);
  // A deletion waits for this connection to close, and every later `open` waits behind the deletion.
  const blocker = await tab.page.evaluateHandle(
    () =>
      new Promise<IDBDatabase>((resolve) => {
        const opening = indexedDB.open("coroom");
        opening.onsuccess = () => {
          indexedDB.deleteDatabase("coroom").onblocked = () => resolve(opening.result);
        };
      }),
  );
  const room = await tab.join("notes/blocked", EMPTY);
  expect(await shown(room, "error")).toBe("storage");
  await write(room, "online", "reaches the relay");
  await comesTo(room, "saved", "relay");

  await tab.client.evaluate((client) => client.disconnect());
  await write(room, "offline", "waits");
  expect(await shown(room, "saved")).toBe("memory");

  await blocker.evaluate((database) => database.close());
  await comesTo(room, "saved", "device");
  await comesTo(room, "error", null);
  expect(await onDevice(tab, "notes/blocked")).toEqual({ notes: { online: "reaches the relay", offline: "waits" } });
});

test("when site data is cleared under the page, the next edit writes the whole room again", async () => {
  const tab = await openTab(site, relay);
  const room = await leaveUnsent(tab, "notes/cleared", "before", "unsent");
  const devtools = await tab.device.newCDPSession(tab.page);
  await devtools.send("Storage.clearDataForOrigin", { origin: new URL(site.url).origin, storageTypes: "indexeddb" });
  expect(await storedRows(tab.page)).toEqual([]);

  await write(room, "after", "unsent too");
  await comesTo(room, "saved", "device");
  expect(await onDevice(tab, "notes/cleared")).toEqual({ notes: { before: "unsent", after: "unsent too" } });
});

test("a newer schema in another tab is not kept waiting, and this tab goes on through the relay", async () => {
  const tab = await openTab(site, relay);
  const room = await leaveUnsent(tab, "notes/upgraded", "before", "unsent");
  await tab.page.evaluate(
    () =>
      new Promise((resolve) => {
        const opening = indexedDB.open("coroom", 2);
        opening.onsuccess = () => resolve(opening.result.close());
      }),
  );

  await write(room, "after", "in memory");
  await comesTo(room, "error", "storage");
  expect(await shown(room, "saved")).toBe("memory");
  await tab.goOnline();
  await comesTo(room, "saved", "relay");
  const grace = await clientFor(relay, "grace").join<Notes>("notes/upgraded");
  expect(grace.doc.get()).toEqual({ notes: { before: "unsent", after: "in memory" } });
});

test("a copy in a newer format is left as it is, and the room opens from the relay", async () => {
  const old = await openTab(site, relay);
  await leaveUnsent(old, "notes/newer", "unsent", "for the newer version to send");
  await old.client.evaluate((client) => client.close({ force: true }));
  await plant(old, [2, 0, 0]);
  const before = await storedRows(old.page);

  const tab = await openTab(site, relay, { device: old.device });
  const room = await tab.join<Notes>("notes/newer");
  expect(await shown(room, "error")).toBe("storage");
  await write(room, "online", "saved");
  await comesTo(room, "saved", "relay");
  await tab.client.evaluate((client) => client.close());
  expect(await storedRows(tab.page)).toEqual(before);
});

test("a damaged record costs nothing but itself", async () => {
  const tab = await openTab(site, relay);
  await leaveUnsent(tab, "notes/damaged", "unsent", "survives");
  await plant(tab, [1, 255, 255, 255]);
  expect(await onDevice(tab, "notes/damaged")).toEqual({ notes: { unsent: "survives" } });
});
