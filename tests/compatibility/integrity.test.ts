// Rooms that a release let be spoiled, and schemas between versions.

import { describe, expect, test } from "vitest";
import { backendFor } from "../support/backend.ts";
import { freshContext } from "../support/browser.ts";
import { startLink } from "../support/link.ts";
import { CHILD, MAP, NUMBER, USE_AFTER_FREE, writtenBy } from "../support/misfits.ts";
import { coded } from "../support/observing.ts";
import { freshDatabase } from "../support/postgres.ts";
import type { Relay } from "../support/relay.ts";
import { type Site, startSite } from "../support/site.ts";
import { syncedStock } from "../support/stock-provider.ts";
import { comesTo, openTab, shown, storedRows } from "../support/tab.ts";
import { inStep } from "../support/together.ts";
import { until } from "../support/until.ts";
import { releases, today } from "./versions.ts";

const NAME = "board/1";
const setting = (id: number, key: string) => writtenBy(id, (doc) => doc.getMap("data").set(key, true));

describe.each(releases)("release $name", (release) => {
  /** `upgrade` puts today's relay in the place of the release's. */
  async function released(flags: string[] = []) {
    const database = await freshDatabase();
    const old = await release.startRelay({ database });
    const upgrade = async (): Promise<Relay> => {
      await old.stop();
      return today.startRelay({ database, secret: old.secret, port: old.port, flags });
    };
    return { database, old, room: backendFor(old).room(NAME), upgrade };
  }

  test.each([
    ["a child of a plain value", [NUMBER, CHILD], [3], { k: 1 }],
    ["a child that came before that value", [CHILD, NUMBER], [2], { k: 1 }],
    ["an id with two meanings", USE_AFTER_FREE, [3], { j: null }],
  ])(
    "a room that it let be spoiled by %s comes back, and a repair lists the revision",
    async (_, updates, dropped, read) => {
      const { room, upgrade } = await released();
      for (const update of [setting(1, "before"), ...updates, setting(2, "after")]) await room.applyUpdate(update);
      const [doc, revision] = [{ before: true, ...read, after: true }, updates.length + 2];

      const relay = await upgrade();

      const readers = await Promise.all([today, release].map((version) => version.clientFor(relay).join(NAME)));
      expect([(await room.get()).doc, ...readers.map((reader) => reader.doc.get())]).toEqual([doc, doc, doc]);
      await expect(backendFor(relay, { admin: false }).room(NAME).repair()).rejects.toEqual(coded("forbidden"));
      expect([await room.repair(), await room.repair()]).toEqual([
        { revision, dropped },
        { revision, dropped: [] },
      ]);
      readers[1].change((draft) => (draft.again = true));
      await inStep(...readers);
      expect(readers[0].doc.get()).toEqual({ ...doc, again: true });
      expect((await room.history.list()).at(-1)?.from).toBe(1);
      expect(relay.output).toContain("stored edits that cannot be applied are left out");
    },
  );

  test("a sound room, with a gap and with a block that waits, reads as it did and needs no repair", async () => {
    const { database, room, upgrade } = await released(["--idle-close", "100ms"]);
    const pastAGap = writtenBy(1, (doc) => doc.getMap("data").set("second", true), setting(1, "first"));
    for (const update of [pastAGap, CHILD]) await room.applyUpdate(update);
    const { doc } = await room.get();

    const relay = await upgrade();
    await (await today.clientFor(relay).join(NAME)).leave();
    await expect.poll(() => database.query("SELECT 1 FROM coroom_snapshots")).toHaveLength(1);
    await relay.restart();

    await room.fork("board/fork");
    expect([doc, (await room.get()).doc, (await backendFor(relay).room("board/fork").get()).doc]).toEqual(
      Array(3).fill({ second: true }),
    );
    expect(await room.repair()).toEqual({ revision: 2, dropped: [] });
    await room.applyUpdate(MAP);
    expect((await room.get()).doc).toEqual({ second: true, k: { x: 2 } });
  });

  test("today's SDK bears what the released relay passes on, in that room and in its others", async () => {
    const { old, room } = await released();
    const client = today.clientFor(old);
    const [ada, other] = [await client.join(NAME), await client.join("board/other")];

    for (const update of [CHILD, NUMBER, ...USE_AFTER_FREE]) await room.applyUpdate(update);

    await until(ada.revision, (revision) => revision === 5);
    for (const open of [ada, other]) open.change((doc) => (doc.goesOn = true));
    expect([await ada.flush(), await other.flush(), ada.doc.get()]).toEqual([6, 1, { k: 1, j: null, goesOn: true }]);
  });

  test("a client that the released relay told `corrupt` rejoins by itself, with its unsent work", async () => {
    const { old, room, upgrade } = await released();
    await room.applyUpdate(NUMBER);
    const client = today.clientFor(old);
    const ada = await client.join(NAME);
    client.disconnect();
    ada.change((doc) => (doc.unsent = true));
    // So far behind, it is sent a diff, which that relay cannot make.
    await room.applyUpdate(CHILD);
    const typist = await syncedStock(old, "board/1", "typist");
    for (let count = 0; count < 1_001; count++) typist.text.insert(0, "x");
    await expect.poll(async () => (await backendFor(old).rooms.list()).rooms[0]?.revision).toBe(1_003);
    typist.provider.destroy();
    client.connect();
    expect(await until(ada.error, Boolean)).toEqual(coded("corrupt"));

    await upgrade();

    await until(ada.error, (error) => error === null);
    expect([await ada.flush(), (await room.get()).doc]).toEqual([1_004, { k: 1, unsent: true }]);
  });

  test("a released page that was `corrupt` gets its room back on reloading, though a snapshot has passed it", async () => {
    const { database, old, room, upgrade } = await released(["--idle-close", "100ms"]);
    await room.applyUpdate(NUMBER);
    const [site, device, link] = [await startSite(release.packageFolder), await freshContext(), await startLink(old)];
    const tab = await openTab(site, old, { device, via: link });
    const spoiled = await tab.join(NAME);
    link.hold("up");
    await spoiled.evaluate((room) => room.change((doc) => (doc.unsent = true)));
    await comesTo(spoiled, "saved", "device");
    await room.applyUpdate(CHILD);
    await comesTo(spoiled, "error", "corrupt");
    await tab.page.close();
    link.cut();

    const relay = await upgrade();
    await room.applyUpdate(setting(2, "after"));
    await expect.poll(() => database.query("SELECT 1 FROM coroom_snapshots")).toHaveLength(1);
    link.release();
    const reloaded = await (await openTab(site, relay, { device, via: link })).join(NAME);

    await comesTo(reloaded, "doc", { k: 1, unsent: true, after: true });
    await comesTo(reloaded, "saved", "relay");
    expect(await shown(reloaded, "error")).toBe(null);
  });

  test("its relay refuses a schema and the new routes by name, and the client's other rooms go on", async () => {
    const { old, room } = await released();
    const client = today.clientFor(old);
    const other = await client.join("board/other", { schema: 0, initial: { a: 1 } });

    await expect(client.join(NAME, { schema: 1, initial: { a: 1 } })).rejects.toEqual(
      coded("unsupported_protocol", "upgrade the relay"),
    );

    for (const call of [room.repair, room.schema.get])
      await expect(call()).rejects.toEqual(coded("unsupported_protocol", "upgrade"));
    other.change((doc) => (doc.a = 2));
    expect([await other.flush(), (await backendFor(old).rooms.list()).rooms.length]).toEqual([2, 1]);
  });

  test("its SDK counts as schema 0, and leaves a newer page's copy alone", async () => {
    const [relay, device] = [await today.startRelay(), await freshContext()];
    const client = release.clientFor(relay);
    const [old, other] = [await client.join(NAME, { initial: { a: 1 } }), await client.join("board/other")];
    // Both deploys are served from one origin, and so share a database.
    const deployed = { port: Number(new URL((await startSite()).url).port) };
    const origin = await startLink(deployed);
    const site = { url: origin.url } as Site;
    const tab = await openTab(site, relay, { device });
    const newer = await tab.join(NAME, { schema: 1 });

    await newer.evaluate((room) => room.change((doc) => (doc.table = [])));

    expect(await until(old.error, Boolean)).toEqual(coded("unsupported_protocol", "outdated"));
    expect([old.doc.get(), other.status.get()]).toEqual([{ a: 1 }, "active"]);
    await tab.client.evaluate((client) => client.close());
    const rows = await storedRows(tab.page);
    deployed.port = Number(new URL((await startSite(release.packageFolder)).url).port);
    origin.cut();
    const older = await openTab(site, relay, { device, offline: true });
    await expect(older.join(NAME)).rejects.toThrow();
    expect(await storedRows(older.page)).toEqual(rows);
  });
});
