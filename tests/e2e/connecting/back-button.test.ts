import type { Room } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { contextWithBackCache, openPage } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { openTab } from "../../support/tab.ts";
import { until } from "../../support/until.ts";

let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

// The pages join by script alone, so one that is back in its room was kept, and not loaded again.

test("a page that is kept for the Back button leaves with its locks and last edit, and is back on return", async () => {
  const grace: Room = await clientFor(relay, "grace").join("notes/kept");
  const tab = await openTab(site, relay, { device: await contextWithBackCache() });
  await (await tab.join("notes/kept")).evaluate((room) => {
    room.locks.acquire("title");
    addEventListener("pagehide", () => room.rootText("pad").insert(0, "on the way out"));
  });
  await until(grace.locks.all, (locks) => locks.length === 1);

  await tab.page.goto(`${site.url}?elsewhere`);
  await until(grace.presence.peers, (peers) => peers.length === 0);
  // A lock that was left to expire would still be there after an edit's round trip.
  grace.rootText("other").insert(0, "x");
  await grace.flush();
  expect(grace.locks.all.get()).toEqual([]);
  await until(grace.rootText("pad"), (text) => text === "on the way out");

  await tab.page.evaluate(() => history.back());
  await until(grace.presence.peers, (peers) => peers.length === 1);
  await until(grace.locks.all, (locks) => locks[0]?.userId === "ada");
});

test("so does a face-pile", async () => {
  const grace = await clientFor(relay, "grace").join("notes/faces");
  const page = await openPage(site, await contextWithBackCache());
  await page.evaluate(
    async (html) => {
      document.body.innerHTML = html;
      await importEntry("coroom/elements");
    },
    `<coroom-facepile url="${relay.url}" room="notes/faces" token="${await relay.token()}"></coroom-facepile>`,
  );
  await until(grace.presence.peers, (peers) => peers.length === 1);
  await page.goto(`${site.url}?elsewhere`);
  await until(grace.presence.peers, (peers) => peers.length === 0);
  await page.evaluate(() => history.back());
  await until(grace.presence.peers, (peers) => peers.length === 1);
});
