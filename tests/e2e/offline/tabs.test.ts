import { beforeAll, expect, test } from "vitest";
import { freshContext } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown, type Tab } from "../../support/tab.ts";
import { until } from "../../support/until.ts";
import { EMPTY, leaveUnsent, type Notes, write } from "./notes.ts";

let relay: Relay;
let site: Site;
let rooms = 0;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

const endings = {
  "is closed": (tab: Tab) => tab.page.close(),
  "goes to another page": (tab: Tab) => tab.page.goto("about:blank"),
  "closes its client": (tab: Tab) => tab.client.evaluate((client) => client.close()),
  async crashes(tab: Tab) {
    const devtools = await tab.device.newCDPSession(tab.page);
    await Promise.all([tab.page.waitForEvent("crash"), void devtools.send("Page.crash").catch(() => {})]);
  },
};

test.each([
  ["is closed", "older", true],
  ["is closed", "newer", true],
  ["crashes", "newer", true],
  ["goes to another page", "older", true],
  ["closes its client", "newer", true],
  ["goes to another page", "newer", false],
  ["closes its client", "older", false],
] as const)("when a tab %s, the %s one sends what it left (Web Locks: %s)", async (ending, stayer, hasLocks) => {
  const name = `notes/${++rooms}`;
  const device = await freshContext();
  if (!hasLocks) await device.addInitScript(() => Reflect.deleteProperty(Navigator.prototype, "locks"));
  const [staying, going] = [await openTab(site, relay, { device }), await openTab(site, relay, { device })];
  if (stayer === "older") await staying.join(name, EMPTY);
  const unsent = await going.join(name, EMPTY);
  const room = await staying.join<Notes>(name);
  await comesTo(room, "status", "active");
  await going.client.evaluate((client) => client.disconnect());
  await write(unsent, "left", "unsent");
  await comesTo(unsent, "saved", "device");

  // A tab that works offline on purpose keeps its edits to itself.
  const grace = await clientFor(relay, "grace").join<Notes>(name);
  await write(room, "staying", "sent");
  expect(await until(grace.doc, (doc) => doc.notes.staying)).toEqual({ notes: { staying: "sent" } });

  await endings[ending](going);
  await until(grace.doc, (doc) => doc.notes.left === "unsent");
  await comesTo(room, "saved", "relay");
});

/** Keeps a write transaction open in `tab`, until the function that this gives is called. */
async function holdStorage(tab: Tab): Promise<() => Promise<unknown>> {
  const hold = await tab.page.evaluateHandle(
    () =>
      new Promise<{ ended: boolean }>((resolve) => {
        const hold = { ended: false };
        const opening = indexedDB.open("coroom");
        opening.onsuccess = () => {
          const store = opening.result.transaction("records", "readwrite").objectStore("records");
          const ask = (): void => {
            if (!hold.ended) store.count().onsuccess = ask;
            resolve(hold);
          };
          store.count().onsuccess = ask;
        };
      }),
  );
  return () => hold.evaluate((hold) => Object.assign(hold, { ended: true }));
}

test.each([3_500, 8_000])("offline, with storage held by another tab for %i ms, the copy opens", async (ms) => {
  const name = `notes/${++rooms}`;
  const holder = await openTab(site, relay);
  await leaveUnsent(holder, name, "first", "unsent");
  const release = await holdStorage(holder);

  const tab = await openTab(site, relay, { device: holder.device, offline: true });
  await tab.client.evaluate((client) => client.sessions.join("").catch(() => {}));
  await tab.page.clock.install();
  const joining = tab.join<Notes>(name);
  await tab.page.evaluate(() => {});
  await tab.page.clock.runFor(ms);
  await release();
  const room = await joining;
  expect([await shown(room, "doc"), await shown(room, "error")]).toEqual([{ notes: { first: "unsent" } }, null]);

  await tab.goOnline();
  const grace = await clientFor(relay, "grace").join<Notes>(name);
  await until(grace.doc, (doc) => doc.notes.first);
});

test("a connection that the browser has closed is opened again, with no error", async () => {
  const device = await freshContext();
  await device.addInitScript(() => {
    const { transaction } = IDBDatabase.prototype;
    IDBDatabase.prototype.transaction = function (...values) {
      Object.assign(globalThis, { closeConnection: () => this.close() });
      return transaction.apply(this, values);
    };
  });
  const tab = await openTab(site, relay, { device });
  const left = await leaveUnsent(tab, "notes/reopened", "first", "unsent");
  await left.evaluate((room) => room.leave());

  await tab.page.evaluate("closeConnection()");
  const room = await tab.join<Notes>("notes/reopened");
  expect([await shown(room, "doc"), await shown(room, "error")]).toEqual([{ notes: { first: "unsent" } }, null]);
});

test("an edit is on the device only after a write that is synced to the disk", async () => {
  const tab = await openTab(site, relay);
  const room = await leaveUnsent(tab, "notes/synced", "first", "unsent");
  const durabilities = await tab.page.evaluateHandle(() => {
    const [seen, { add }] = [[] as string[], IDBObjectStore.prototype];
    IDBObjectStore.prototype.add = function (...values) {
      seen.push(this.transaction.durability);
      return add.apply(this, values);
    };
    return seen;
  });
  await write(room, "second", "unsent");
  await comesTo(room, "saved", "device");
  expect(await durabilities.jsonValue()).toContain("strict");
});
