import { beforeAll, describe, expect, test } from "vitest";
import { freshContext } from "../support/browser.ts";
import { startLink } from "../support/link.ts";
import type { Relay } from "../support/relay.ts";
import { startSite } from "../support/site.ts";
import { comesTo, openTab, shown } from "../support/tab.ts";
import { inStep } from "../support/together.ts";
import { until } from "../support/until.ts";
import { type Board, meet } from "./board.ts";
import { mixes, releases, today } from "./versions.ts";

describe.each(mixes)("$title", (mix) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await mix.relay.startRelay();
  });

  // Up to 1,000 revisions are replayed. Beyond that the relay sends a difference.
  test.each([3, 1100])("offline edits merge with %i revisions that were made meanwhile", async (count) => {
    const { ada, bob, bobsClient } = await meet(mix, relay);
    const start = ada.revision.get();
    bobsClient.disconnect();
    for (let index = 0; index < 100; index++) bob.text("title").insert(4 + index, "b");
    for (let x = 1; x <= count; x++) {
      ada.change((doc) => Object.assign(doc.shape, { x }));
      // Flushing often keeps the SDK from merging these as a backlog.
      if (x % 50 === 0) await ada.flush();
    }
    expect([await ada.flush(), bob.saved.get()]).toEqual([start + count, "memory"]);

    bobsClient.connect();
    await inStep(ada, bob);
    expect(bob.doc.get()).toMatchObject({ title: `Plan${"b".repeat(100)}`, shape: { x: count } });
    expect(ada.doc.get()).toEqual(bob.doc.get());
  });

  test("an edit whose answer is lost is sent again, and stored once", async () => {
    const link = await startLink(relay);
    const { name, ada } = await meet(mix, relay);
    const bob = await mix.bob.clientFor(relay, "bob", { via: link }).join<Board>(name);
    const start = ada.revision.get();
    link.hold("down");
    bob.text("title").insert(4, "!");
    await until(ada.doc, (doc) => doc.title === "Plan!");
    link.cut();
    link.release();
    expect([await bob.flush(), bob.doc.get().title]).toEqual([start + 1, "Plan!"]);
  });

  test("what Ada's SDK left unsent in a browser, Bob's SDK opens offline and then sends", async () => {
    const { name, bob: watcher } = await meet(mix, relay);
    // Storage belongs to an origin, so one address serves first the one package and then the other.
    const deployed = { port: 0 };
    const link = await startLink(deployed);
    const origin = { url: `${link.url}/`, served: [] };
    const device = await freshContext();
    const load = async (folder: string, offline: boolean) => {
      const site = await startSite(folder);
      deployed.port = Number(new URL(site.url).port);
      const tab = await openTab(origin, relay, { device, offline });
      const room = await tab.join<Board>(name);
      expect(site.served).toContain("npm/wasm/full-bytes.js");
      return { tab, room };
    };

    const before = await load(mix.ada.packageFolder, false);
    await before.tab.client.evaluate((client) => client.disconnect());
    await before.room.evaluate((room) => room.text("title").insert(4, " from the plane"));
    await comesTo(before.room, "saved", "device");
    await before.tab.page.close();
    link.cut();

    const after = await load(mix.bob.packageFolder, true);
    expect(await shown(after.room, "doc")).toMatchObject({ title: "Plan from the plane" });
    expect(watcher.doc.get().title).toBe("Plan");
    await after.tab.goOnline();
    await until(watcher.doc, (doc) => doc.title === "Plan from the plane");
    await comesTo(after.room, "saved", "relay");
  });
});

test.each(releases)("both SDKs edit on while relay $name is replaced by today's", async (release) => {
  const old = await release.startRelay();
  const serving = { port: old.port };
  const { name, ada, bob } = await meet({ ada: release, bob: today }, old, await startLink(serving));
  await old.stop();
  ada.text("title").insert(0, "The ");
  bob.text("title").insert(4, " B");

  const upgraded = await today.startRelay({ database: { url: old.databaseUrl }, secret: old.secret });
  serving.port = upgraded.port;
  await inStep(ada, bob);
  const late = await release.clientFor(upgraded, "grace").join<Board>(name);
  expect([ada, bob, late].map((room) => room.doc.get().title)).toEqual(Array(3).fill("The Plan B"));
});
