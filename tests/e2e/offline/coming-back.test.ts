import { beforeAll, expect, test } from "vitest";
import { persistentContext } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startLink } from "../../support/link.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown, storedRows } from "../../support/tab.ts";
import { until } from "../../support/until.ts";
import { EMPTY, leaveUnsent, type Notes, noise, revise, write } from "./notes.ts";

let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay({ flags: ["--max-message-rate", "100000"] }), startSite()]);
});

test("edits made offline outlive the browser, and merge with 5,000 that others made meanwhile", async () => {
  const profile = temporaryFolder("profile");
  const before = await openTab(site, relay, { device: await persistentContext(profile) });
  await leaveUnsent(before, "notes/plane", "ada", "written on the plane");
  await before.device.close();

  const grace = await clientFor(relay, "grace").join<Notes>("notes/plane");
  await revise(grace, 5000, (doc, index) => {
    doc.notes[`grace-${index % 500}`] = `edit ${index}`;
  });
  expect(grace.revision.get()).toBe(5001);
  const both = { notes: { ...grace.doc.get().notes, ada: "written on the plane" } };

  const after = await openTab(site, relay, { device: await persistentContext(profile) });
  const ada = await after.join<Notes>("notes/plane");
  await comesTo(ada, "doc", both);
  await expect.poll(() => grace.doc.get()).toEqual(both);
  await comesTo(ada, "saved", "relay");
});

test("the copy opens with no network and no token, takes edits, and syncs when both are back", async () => {
  const link = await startLink(relay);
  const first = await openTab(site, relay, { via: link });
  await leaveUnsent(first, "notes/tunnel", "first", "before");
  await first.page.close();
  link.blackHole();

  const second = await openTab(site, relay, { via: link, device: first.device, offline: true });
  const room = await second.join<Notes>("notes/tunnel", EMPTY);
  expect(await shown(room, "doc")).toEqual({ notes: { first: "before" } });
  expect(await shown(room, "revision")).toBe(1);
  expect(await shown(room, "saved")).toBe("device");
  await write(room, "second", "during");

  link.restore();
  await second.goOnline();
  await comesTo(room, "saved", "relay");
  const grace = await clientFor(relay, "grace").join<Notes>("notes/tunnel");
  expect(grace.doc.get()).toEqual({ notes: { first: "before", second: "during" } });
});

test("two tabs that edit offline lose nothing, and either sends what the other left", async () => {
  const left = await openTab(site, relay);
  const right = await openTab(site, relay, { device: left.device });
  const rooms = [
    await leaveUnsent(left, "notes/tabs", "left", "0"),
    await leaveUnsent(right, "notes/tabs", "right", "0"),
  ];
  // Enough writes from each that both compact the store while the other is adding to it.
  const typing = rooms.map((room, tab) =>
    room.evaluate(async (room, tab) => {
      for (let index = 0; index < 250; index++) {
        room.change((doc) => Object.assign(doc.notes, { [`${tab}-${index}`]: "typed" }));
        await new Promise<void>((resolve) => room.saved.subscribe((saved) => saved === "device" && resolve()));
      }
    }, tab),
  );
  await Promise.all(typing);
  expect((await storedRows(left.page)).length).toBeLessThan(250);
  await left.page.close();

  await right.goOnline();
  const grace = await clientFor(relay, "grace").join<Notes>("notes/tabs");
  await expect.poll(() => Object.keys(grace.doc.get().notes).length).toBe(502);
});

test.each([
  ["online", false],
  ["offline", true],
])("a keystroke just before its tab closes, %s, reaches the relay by the next visit", async (name, offline) => {
  const tab = await openTab(site, relay);
  await tab.client.evaluate(
    async (client, { name, offline }) => {
      const room = await client.join(`notes/${name}`);
      const textarea = document.body.appendChild(document.createElement("textarea"));
      (await importEntry("coroom")).bindTextarea(textarea, room.rootText("pad"));
      textarea.focus();
      if (offline) client.disconnect();
    },
    { name, offline },
  );
  await tab.page.keyboard.press("x");
  await tab.page.close();

  await (await openTab(site, relay, { device: tab.device })).join(`notes/${name}`);
  const grace = await clientFor(relay, "grace").join(`notes/${name}`);
  await expect.poll(() => grace.rootText("pad").get()).toBe("x");
});

test("a device that returns with nothing new moves almost no bytes, and makes no revision", async () => {
  const link = await startLink(relay);
  const first = await openTab(site, relay, { via: link });
  const room = await first.join("notes/unchanged", EMPTY);
  await write(room, "large", noise(200_000));
  const revision = await room.evaluate((room) => room.flush());
  await first.client.evaluate((client) => client.close());
  await expect.poll(() => link.open).toBe(0);
  const before = link.bytes();

  const second = await openTab(site, relay, { via: link, device: first.device });
  const again = await second.join("notes/unchanged", EMPTY);
  await comesTo(again, "status", "active");
  expect(await again.evaluate((room) => room.flush())).toBe(revision);
  // Most of this is the WebSocket's handshake and the token.
  expect(link.bytes() - before).toBeLessThan(2000);
  expect((await clientFor(relay, "grace").join("notes/unchanged")).revision.get()).toBe(revision);
});

test("others' edits are kept on the device too, so the next visit opens with them", async () => {
  const tab = await openTab(site, relay);
  await tab.join("notes/heard", EMPTY);
  const grace = await clientFor(relay, "grace").join<Notes>("notes/heard");
  grace.change((doc) => Object.assign(doc.notes, { grace: "overheard" }));
  await until(grace.saved, (saved) => saved === "relay");
  await expect.poll(async () => (await storedRows(tab.page)).some(({ data }) => data.includes("overheard"))).toBe(true);
  await tab.page.close();

  const room = await (await openTab(site, relay, { device: tab.device, offline: true })).join("notes/heard");
  expect(await shown(room, "doc")).toEqual({ notes: { grace: "overheard" } });
  expect(await shown(room, "revision")).toBe(2);
});

test("100,000 small updates are stored as about one snapshot, and the store stays small on the way", async () => {
  const tab = await openTab(site, relay);
  const room = await tab.join("notes/long");
  const storedBytes = async () => (await storedRows(tab.page)).reduce((sum, { data }) => sum + data.length, 0);
  for (let round = 0; round < 4; round++) {
    await room.evaluate(async (room) => {
      const pad = room.rootText("pad");
      for (let burst = 0; burst < 125; burst++) {
        for (let key = 0; key < 200; key++) pad.insert(pad.length, "x");
        await room.flush();
      }
    });
    expect((await storedRows(tab.page)).length).toBeLessThan(250);
    // Each update takes some 20 bytes to say "x", and is written twice: when it is made, and when it is acknowledged.
    expect(await storedBytes()).toBeLessThan(1_500_000);
  }
  const snapshotBytes = await room.evaluate((room) => room.encode().length);
  await tab.client.evaluate((client) => client.close());

  const next = await openTab(site, relay, { device: tab.device, offline: true });
  const reopened = await next.join("notes/long");
  expect(await reopened.evaluate((room) => room.rootText("pad").length)).toBe(100_000);
  await expect.poll(storedBytes).toBeLessThan(snapshotBytes * 1.3);
});
