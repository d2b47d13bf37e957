// Unsent work that is overruled is told to whichever page comes to hold it.

import type { Room } from "coroom";
import type { JSHandle } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { freshContext } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab } from "../../support/tab.ts";
import { newRoomName } from "../../support/together.ts";

let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

const TOLD = [{ path: ["cards", "k"], cause: "deleted", mine: { title: "Plan", body: "A paragraph" } }];

function isTold(room: JSHandle<Room>, expected: object[]): Promise<void> {
  const conflicts = () =>
    room.evaluate((room) => room.conflicts.all.get().map(({ path, cause, mine }) => ({ path, cause, mine })));
  return expect.poll(conflicts).toEqual(expected);
}

/** A tab that has written in a card offline, on a device of its own. */
async function withUnsentParagraph() {
  const [name, device] = [newRoomName(), await freshContext()];
  const grace = await clientFor(relay, "grace").join(name, { initial: { cards: { k: { title: "Plan" } } } });
  const tab = await openTab(site, relay, { device });
  const room = await tab.join(name);
  const write = async () => {
    await tab.client.evaluate((client) => client.disconnect());
    await room.evaluate((room: Room) => room.change((doc) => Object.assign(doc.cards.k, { body: "A paragraph" })));
    await comesTo(room, "saved", "device");
  };
  const deleteCard = async () => {
    grace.change((doc) => delete doc.cards.k);
    await grace.flush();
  };
  return { name, device, tab, write, deleteCard };
}

test("after a reload", async () => {
  const { name, device, tab, write, deleteCard } = await withUnsentParagraph();
  await write();
  await tab.page.close();
  await deleteCard();
  await isTold(await (await openTab(site, relay, { device })).join(name), TOLD);
});

test("in another tab, which had the deletion before it took the work over", async () => {
  const { name, device, tab, write, deleteCard } = await withUnsentParagraph();
  const other = await (await openTab(site, relay, { device })).join<object>(name);
  await comesTo(other, "status", "active");
  await write();
  await deleteCard();
  await comesTo(other, "doc", { cards: {} });
  await tab.page.close();
  await isTold(other as JSHandle<Room>, TOLD);
});

test("on a new page, when another tab has put the deletion in the device's copy", async () => {
  const { name, device, tab, write, deleteCard } = await withUnsentParagraph();
  const online = await openTab(site, relay, { device });
  const other = await online.join(name);
  await comesTo(other, "status", "active");
  await write();
  await deleteCard();
  await comesTo(other, "doc", { cards: {} });
  await online.client.evaluate((client) => client.close());
  await tab.page.close();
  await isTold(await (await openTab(site, relay, { device, offline: true })).join(name), TOLD);
});
