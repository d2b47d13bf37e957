import type { Session } from "coroom";
import type { JSHandle } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown, storedRows, type Tab } from "../../support/tab.ts";

type Plan = Record<string, unknown>;
let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

async function create(tab: Tab, options: { name?: string; secret?: string; initial?: Plan } = {}) {
  const session = await tab.client.evaluateHandle((client, options) => client.sessions.create<Plan>(options), options);
  return { session, code: await session.evaluate(({ code }) => code) };
}

function resume(tab: Tab): Promise<JSHandle<Session<Plan>>> {
  return tab.client.evaluateHandle(async (client) => (await client.sessions.resume<Plan>()) as Session<Plan>);
}

function resumedCode(tab: Tab): Promise<string | null> {
  return tab.client.evaluate(async (client) => (await client.sessions.resume())?.code ?? null);
}

function recent(tab: Tab, query?: string) {
  return tab.client.evaluate((client, query) => client.sessions.recent(query), query);
}

function forget(tab: Tab, code: string, force?: boolean): Promise<string> {
  return tab.client.evaluate(
    (client, { code, force }) =>
      client.sessions.forget(code, { force }).then(
        () => "forgotten",
        (error) => error.code,
      ),
    { code, force },
  );
}

test("after a reload, resume gets back in with a pass, and the device never held the secret", async () => {
  const before = await openTab(site, relay);
  const { code } = await create(before, { name: "Guarded", secret: "open sesame", initial: { topic: "plans" } });
  await expect.poll(() => recent(before)).toMatchObject([{ code }]);
  await before.page.close();

  const after = await openTab(site, relay, { device: before.device });
  const session = await resume(after);
  await comesTo(session, "status", "active");
  await comesTo(session, "doc", { topic: "plans" });
  const webStorage = await after.page.evaluate(() => JSON.stringify([localStorage, sessionStorage, document.cookie]));
  const stored = JSON.stringify(await storedRows(after.page)) + webStorage;
  expect(stored).toContain("Guarded");
  expect(stored).not.toContain("sesame");
});

test("after a crash, resume rejoins the last session, with the edits that were unsent", async () => {
  const before = await openTab(site, relay);
  await create(before, { name: "Earlier" });
  const { session, code } = await create(before, { name: "Later" });
  await before.client.evaluate((client) => client.disconnect());
  await session.evaluate((session) => session.change((doc) => Object.assign(doc, { topic: "unsent" })));
  await comesTo(session, "saved", "device");
  const crashed = before.page.waitForEvent("crash");
  void (await before.device.newCDPSession(before.page)).send("Page.crash").catch(() => {});
  await crashed;

  expect(await resumedCode(await openTab(site, relay, { device: before.device }))).toBe(code);
  const grace = await clientFor(relay, "grace").sessions.join(code);
  await expect.poll(() => grace.doc.get()).toEqual({ topic: "unsent" });
});

test("resume passes over a session that was left, but not one whose client only closed", async () => {
  const first = await openTab(site, relay);
  expect(await resumedCode(first)).toBeNull();
  const { code } = await create(first);
  await first.client.evaluate((client) => client.close());

  const second = await openTab(site, relay, { device: first.device });
  const session = await resume(second);
  expect(await session.evaluate((session) => session.code)).toBe(code);
  await session.evaluate((session) => session.leave());
  expect(await resumedCode(await openTab(site, relay, { device: first.device }))).toBeNull();
});

test("a session made offline outlives its tab, and reaches the relay on the next visit", async () => {
  const plane = await openTab(site, relay, { offline: true });
  const { session, code } = await create(plane, { name: "Airborne", initial: { topic: "clouds" } });
  await comesTo(session, "saved", "device");
  await plane.page.close();

  const landed = await openTab(site, relay, { device: plane.device, offline: true });
  expect(await recent(landed)).toMatchObject([{ code, name: "Airborne", state: "created", unsaved: true }]);
  const resumed = await resume(landed);
  expect(await shown(resumed, "status")).toBe("created");
  await landed.goOnline();
  await comesTo(resumed, "saved", "relay");

  const grace = clientFor(relay, "grace").sessions;
  expect((await grace.join(code)).doc.get()).toEqual({ topic: "clouds" });
  expect(await grace.recent()).toMatchObject([{ code, name: "Airborne", state: "active", unsaved: false }]);
});

test("recent lists this user's sessions newest first, counts their entries, and searches by name", async () => {
  const tab = await openTab(site, relay);
  const initial = { notes: { a: { x: 1 }, b: { x: 2 } }, arrows: [1, 2, 3], title: "not a collection" };
  const retro = await create(tab, { name: "Sprint retro", initial });
  await retro.session.evaluate((session) => session.leave());
  await (await create(tab, { name: "Roadmap" })).session.evaluate((session) => session.leave());
  await create(tab, { name: "Sprint planning" });
  await tab.join("board/not-a-session", { initial });
  await tab.client.evaluate((client) => client.close());

  const later = await openTab(site, relay, { device: tab.device, offline: true });
  const names = async (query?: string) => (await recent(later, query)).map(({ name }) => name);
  expect(await names("SPRINT")).toEqual(["Sprint planning", "Sprint retro"]);
  expect(await names("budget")).toEqual([]);
  expect(await names()).toEqual(["Sprint planning", "Roadmap", "Sprint retro"]);
  expect(await recent(later, "retro")).toMatchObject([{ code: retro.code, entityCount: 5, state: "left" }]);
  expect(await recent(await openTab(site, relay, { device: tab.device, user: "grace" }))).toEqual([]);
});

test("forget saves unsent work first, and leaves the session to its other members", async () => {
  const before = await openTab(site, relay);
  const { session, code } = await create(before);
  await before.client.evaluate((client) => client.disconnect());
  await session.evaluate((session) => session.change((doc) => Object.assign(doc, { topic: "unsent" })));
  await comesTo(session, "saved", "device");
  await before.page.close();

  const tab = await openTab(site, relay, { device: before.device, offline: true });
  expect(await forget(tab, code)).toBe("unsaved");
  expect(await recent(tab)).toMatchObject([{ code, unsaved: true }]);

  await tab.goOnline();
  expect(await forget(tab, code)).toBe("forgotten");
  expect(await storedRows(tab.page)).toEqual([]);
  expect((await clientFor(relay, "grace").sessions.join(code)).doc.get()).toEqual({ topic: "unsent" });
});

test("forced, forget drops unsent work, and the open session does not write it back", async () => {
  const tab = await openTab(site, relay, { offline: true });
  const { session, code } = await create(tab, { initial: { topic: "scrap" } });
  await comesTo(session, "saved", "device");

  expect(await forget(tab, code.toUpperCase(), true)).toBe("forgotten");
  expect(await recent(tab)).toEqual([]);
  await tab.client.evaluate((client) => client.close({ force: true }));
  expect(await storedRows(tab.page)).toEqual([]);
});
