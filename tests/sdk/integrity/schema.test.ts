import { list, text } from "coroom";
import { createClient as createPresenceClient } from "coroom/presence";
import { expect, test, vi } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { startStock, syncedStock } from "../../support/stock-provider.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { eventually, startRelay } from "../harness/index.ts";

async function deploy() {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const [relay, name] = [await startRelay(), newRoomName()];
  const oldClient = clientFor(relay, "old");
  const old = await oldClient.join(name, { schema: 1, initial: { title: text("Plan") } });
  const fresh = await clientFor(relay, "new").join(name, { schema: 2 });
  const join = (schema?: number, room = name) => clientFor(relay, "cy").join(room, { schema });
  const raise = async () => {
    fresh.change((doc) => (doc.table = []));
    await fresh.flush();
  };
  return { relay, name, room: backendFor(relay).room(name), oldClient, old, fresh, join, raise };
}

test("joining raises nothing, and the first stored edit does, without reaching the older page", async () => {
  const { room, old, fresh, join, raise } = await deploy();
  old.text("title").insert(4, " A");
  await inStep(old, fresh);
  expect([await room.schema.get(), old.error.get()]).toEqual([1, null]);

  await raise();

  expect(await until(old.error, Boolean)).toEqual(coded("outdated", "schema 1 and the room 2"));
  expect([old.doc.get(), old.status.get(), await room.schema.get()]).toEqual([{ title: "Plan A" }, "disconnected", 2]);
  expect(() => old.text("title").insert(0, "x")).toThrow(coded("outdated"));
  for (const schema of [undefined, 0, 1]) await expect(join(schema)).rejects.toEqual(coded("outdated"));
  for (const schema of [2, 3]) expect((await join(schema)).doc.get()).toEqual({ title: "Plan A", table: [] });
});

test("an older page that was offline cannot write, and is told that its edit is not saved", async () => {
  const { room, oldClient, old, raise } = await deploy();
  oldClient.disconnect();
  old.text("title").insert(0, "Old ");
  await raise();

  oldClient.connect();

  await expect(old.flush()).rejects.toEqual(coded("outdated"));
  expect([old.doc.get(), old.saved.get()]).toEqual([{ title: "Old Plan" }, "memory"]);
  expect((await room.get()).doc).toEqual({ title: "Plan", table: [] });
});

test("stock providers are held to `?schema=`, and raise it too", async () => {
  const { relay, name, room, fresh } = await deploy();
  const [behind, ahead] = await Promise.all(
    ["2", "3"].map((schema) => syncedStock(relay, name, "lin", { params: { schema } })),
  );

  ahead.text.insert(0, "newer");

  expect(await behind.gaveUp).toMatch(/^unsupported_protocol: this page is outdated/);
  expect(await until(fresh.error, Boolean)).toEqual(coded("outdated"));
  await eventually(async () => expect([await room.schema.get(), (await room.get()).texts.body]).toEqual([3, "newer"]));
  expect([behind.text.toString(), ahead.closes]).toEqual(["", []]);
  expect(await (await startStock(relay, name, "lin")).gaveUp).toMatch(/outdated/);
  expect(await (await startStock(relay, name, "lin", { params: { schema: "3.5" } })).gaveUp).toMatch(
    /^invalid: `schema`/,
  );
});

test("HTTP and face-piles are not held to it", async () => {
  const { relay, name, room, raise } = await deploy();
  await raise();

  await room.patch([{ op: "add", path: "/byHttp", value: 1 }]);
  const watcher = await clientFor(relay, "watcher", { create: createPresenceClient as never }).join(name);

  expect([watcher.status.get(), await room.schema.get()]).toEqual(["active", 2]);
});

test("an admin sets it: lower lets older pages in again, and higher turns them out", async () => {
  const { relay, name, room, fresh, join, raise } = await deploy();
  await raise();

  await room.schema.set(1);
  const older = await join(1);
  await inStep(older, fresh);
  expect([await room.schema.get(), fresh.error.get()]).toEqual([1, null]);

  await room.schema.set(2);
  expect(await until(older.error, Boolean)).toEqual(coded("outdated"));
  await expect(backendFor(relay, { admin: false }).room(name).schema.set(0)).rejects.toEqual(coded("forbidden"));
  await expect(backendFor(relay).room("board/none").schema.set(0)).rejects.toEqual(coded("not_found"));
  for (const bad of [-1, 1.5, 2 ** 32, "2"])
    await expect(room.schema.set(bad as number)).rejects.toEqual(coded("invalid"));
});

test("a fork carries it, a merge raises its target's, and a name that is used again starts from 0", async () => {
  const { relay, room, old, join } = await deploy();
  await room.fork("board/fork");
  await expect(join(0, "board/fork")).rejects.toEqual(coded("outdated"));
  const forked = await join(5, "board/fork");
  forked.change((doc) => (doc.chart = 1));
  await forked.flush();

  await room.merge("board/fork");

  expect(await until(old.error, Boolean)).toEqual(coded("outdated"));
  expect([old.doc.get(), await room.schema.get()]).toEqual([{ title: "Plan" }, 5]);
  const again = backendFor(relay).room("board/fork");
  await again.delete();
  await again.create({});
  expect(await again.schema.get()).toBe(0);
});

test("a schema that is no whole number is refused, and so is a second one for an open room", async () => {
  const { name, oldClient, join } = await deploy();

  for (const bad of [-1, 1.5, Number.NaN, 2 ** 32, "1", null, 1n])
    await expect(join(bad as number)).rejects.toEqual(coded("invalid", "`schema`"));
  await expect(oldClient.join(name, { schema: 2 })).rejects.toEqual(coded("invalid", "open with schema 1"));
  expect((await oldClient.join(name)).doc.get()).toEqual({ title: "Plan" });
});

test("the recipe of docs/deploys.md, run by two pages at once, converts once", async () => {
  const [relay, name] = [await startRelay(), newRoomName()];
  await backendFor(relay)
    .room(name)
    .create({ labels: ["a", "b"] });
  const rooms = await Promise.all(["ada", "bob"].map((user) => clientFor(relay, user).join(name, { schema: 2 })));

  for (const room of rooms) {
    room.status.subscribe((status) => {
      if (status !== "active" || room.access.get() !== "write" || room.doc.get().tags) return;
      room.change((doc) => {
        doc.tags ??= list(doc.labels ?? []);
        delete doc.labels;
      });
    });
  }

  expect(rooms.map((room) => room.saved.get())).toEqual(["memory", "memory"]);
  await inStep(...rooms);
  for (const room of rooms) expect([room.doc.get(), room.conflicts.all.get()]).toEqual([{ tags: ["a", "b"] }, []]);
});
