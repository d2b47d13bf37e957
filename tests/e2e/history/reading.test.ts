import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

/** Joins a counter's room. `count` makes one revision, and gives it. */
async function counter(name: string, user = "ada", claims = {}) {
  const room = await clientFor(relay, user, { claims }).join(name, { initial: { count: 0 } });
  const count = (value: number): Promise<number> => {
    room.change((doc) => {
      doc.count = value;
    });
    return room.flush();
  };
  return { room, count };
}

test("edits made in one sitting are one stretch, with everyone who made them", async () => {
  const name = unused("board/");
  const started = Date.now();
  const [ada, bob] = [await counter(name, "ada"), await counter(name, "bob")];
  await counter(name, "onlooker");
  await ada.count(1);
  const last = await bob.count(2);

  const stretches = await ada.room.history.list();

  expect(stretches).toEqual([{ from: 1, to: last, at: expect.any(String), userIds: ["ada", "bob"] }]);
  // The relay's steady clock may differ a little from the wall clock.
  expect(Math.abs(Date.parse(stretches[0]?.at ?? "") - started)).toBeLessThan(120_000);
});

test("a named version ends a stretch, and pages cover every revision exactly once", async () => {
  const { room, count } = await counter(unused("board/"));
  for (const draft of [1, 2, 3, 4]) {
    await count(draft * 10);
    await count(draft * 10 + 1);
    await room.history.save(`Draft ${draft}`);
  }
  await count(50);

  const first = await room.history.list({ limit: 2 });
  const second = await room.history.list({ limit: 2, before: first.at(-1)?.from });
  const third = await room.history.list({ limit: 2, before: second.at(-1)?.from });

  expect([first, second, third].map((page) => page.map(({ from, to, label }) => [from, to, label]))).toEqual([
    [
      [10, 10, undefined],
      [8, 9, "Draft 4"],
    ],
    [
      [6, 7, "Draft 3"],
      [4, 5, "Draft 2"],
    ],
    [[1, 3, "Draft 1"]],
  ]);
  expect(await room.history.list({ before: 1 })).toEqual([]);
});

test("any revision reads back, root texts included, and the live document is untouched", async () => {
  const room = await clientFor(relay).join(unused("board/"), { initial: { title: text("One"), tags: ["a"] } });
  room.rootText("notes").insert(0, "first 😀");
  const early = await room.flush();
  room.text("title").splice(0, 3, "Two");
  room.change((doc) => doc.tags.push("b"));
  room.rootText("notes").splice(0, 5, "second");
  const late = await room.flush();
  const live = room.doc.get();

  expect(await room.history.at(0)).toEqual({ doc: {}, texts: {} });
  expect(await room.history.at(early)).toEqual({ doc: { title: "One", tags: ["a"] }, texts: { notes: "first 😀" } });
  expect(await room.history.at(late)).toEqual({ doc: live, texts: { notes: "second 😀" } });
  expect(room.doc.get()).toBe(live);
  expect(room.revision.get()).toBe(late);
});

test("a version that is saved right after an edit holds that edit", async () => {
  const { room } = await counter(unused("board/"));
  room.change((doc) => {
    doc.count = 7;
  });

  const revision = await room.history.save("Seven");

  expect((await room.history.at(revision)).doc).toEqual({ count: 7 });
  expect(await room.history.list()).toMatchObject([{ to: revision, label: "Seven" }]);
});

test("a back end can name an earlier revision, and naming it again replaces the name", async () => {
  const name = unused("board/");
  const { room, count } = await counter(name);
  const earlier = await count(1);
  await count(2);
  const { history } = backendFor(relay).room(name);

  await history.save("Frist", { revision: earlier });
  await history.save("First", { revision: earlier });

  expect((await room.history.list()).map(({ to, label }) => [to, label])).toEqual([
    [earlier + 1, undefined],
    [earlier, "First"],
  ]);
});

test("a revision that does not exist yet is not found, and one that cannot exist is invalid", async () => {
  const { history } = (await counter(unused("board/"))).room;

  await expect(history.at(99)).rejects.toMatchObject({ code: "not_found" });
  await expect(history.restore(99)).rejects.toMatchObject({ code: "not_found" });
  await expect(history.at(-1)).rejects.toMatchObject({ code: "invalid" });
  await expect(history.at(1.5)).rejects.toMatchObject({ code: "invalid" });
  await expect(history.save("")).rejects.toMatchObject({ code: "invalid" });
});

test("a reader gets none of the history, since it shows what was deleted", async () => {
  const name = unused("board/");
  await (await counter(name)).count(1);
  const { history } = await clientFor(relay, "reader", { claims: { rooms: { "*": "read" } } }).join(name);
  const backend = backendFor(relay, { admin: false, rooms: { "*": "read" } }).room(name);

  for (const attempt of [
    () => history.list(),
    () => history.at(1),
    () => history.save("Mine"),
    () => history.restore(1),
    () => backend.encode({ revision: 1 }),
    () => backend.fork(unused("board/"), { revision: 1 }),
  ]) {
    await expect(attempt()).rejects.toMatchObject({ code: "read_only" });
  }
});

test("an author whom the caller may not see is null", async () => {
  const name = unused("board/");
  await (await counter(name, "colleague", { groups: ["staff"] })).count(1);
  await (await counter(name, "auditor", { groups: ["audit"] })).count(2);
  const { room, count } = await counter(name, "ada", { sees: ["staff"] });
  await count(3);

  await expect.poll(() => room.history.list()).toMatchObject([{ userIds: ["ada", "colleague", null] }]);
});

test("a room that nobody has edited has an empty history", async () => {
  const room = await clientFor(relay).join(unused("board/"));

  expect(await room.history.list()).toEqual([]);
});
