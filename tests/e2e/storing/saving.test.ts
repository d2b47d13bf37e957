import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, newRoomName, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

test.each(["postgres", "sqlite"] as const)(
  "an edit is in %s once acknowledged, even if the relay is then killed",
  async (database) => {
    const doomed = await startRelay({ database });
    const client = clientFor(doomed);
    const room = await client.join("board/1", { initial: { title: text("Kept") } });
    room.text("title").insert(4, " safe");
    const revision = await room.flush();
    await doomed.kill();
    await client.close();

    await doomed.restart();
    const later = await clientFor(doomed, "bob").join("board/1");
    expect([later.doc.get(), later.revision.get()]).toEqual([{ title: "Kept safe" }, revision]);
  },
);

test("a deletion counts as unsaved until it is acknowledged, and is sent again if it was lost", async () => {
  const [name, link] = [newRoomName(), await startLink(relay)];
  const ada = await clientFor(relay, "ada", { via: link }).join(name, { initial: { title: text("Draft!") } });
  const saved = valuesOf(ada.saved);
  link.hold("up");
  ada.text("title").delete(5, 1);
  await expect.poll(() => link.queued("up")).toBeGreaterThan(0);
  expect(saved).toEqual(["relay", "memory"]);

  link.cut();
  link.release();
  await ada.flush();
  expect(saved).toEqual(["relay", "memory", "relay"]);
  expect((await clientFor(relay, "bob").join(name)).doc.get()).toEqual({ title: "Draft" });
});

test("an edit whose acknowledgement was lost is stored once", async () => {
  const [name, link] = [newRoomName(), await startLink(relay)];
  const ada = await clientFor(relay, "ada", { via: link }).join(name, { initial: { list: [] as string[] } });
  const bob = await clientFor(relay, "bob").join<{ list: string[] }>(name);
  link.hold("down");
  ada.change(({ list }) => void list.push("once"));
  await until(bob.doc, ({ list }) => list.length > 0);
  const revision = bob.revision.get();
  expect(ada.saved.get()).toBe("memory");

  link.cut();
  link.release();
  expect(await ada.flush()).toBe(revision);
  expect([ada.doc.get().list, bob.doc.get().list]).toEqual([["once"], ["once"]]);
});

test("50 people who open a new room at once get one copy of one person's initial content", async () => {
  const name = newRoomName();
  const rooms = await Promise.all(
    Array.from({ length: 50 }, async (_, person) => {
      const initial = { title: text(`by ${person}`), list: [person] };
      const room = await clientFor(relay, `user-${person}`).join(name, { initial });
      return { room, seen: valuesOf(room.doc) };
    }),
  );
  await inStep(...rooms.map(({ room }) => room));
  const winner = rooms[0]?.room.doc.get().list[0];
  for (const { room, seen } of rooms) {
    expect([seen, room.revision.get()]).toEqual([[{ title: `by ${winner}`, list: [winner] }], 1]);
  }
});

test("a key that a later version adds to initial is seeded once, and the rest is untouched", async () => {
  const { name, ada } = await twoWriters<Record<string, unknown>>(relay, { title: text("Old"), dropped: [1] });
  ada.text("title").insert(3, " and edited");
  ada.change((doc) => void delete doc.dropped);
  const revision = await ada.flush();

  const initial = { title: text("New"), dropped: [2], tags: ["first"] };
  const upgraded = await Promise.all(["cy", "di"].map((user) => clientFor(relay, user).join(name, { initial })));
  await inStep(ada, ...upgraded);
  for (const room of [ada, ...upgraded]) {
    expect([room.doc.get(), room.revision.get()]).toEqual([{ title: "Old and edited", tags: ["first"] }, revision + 1]);
  }
});

test("a new room is at revision 0, and a reader's initial seeds nothing", async () => {
  const name = newRoomName();
  const reader = clientFor(relay, "rae", { claims: { rooms: { "*": "read" } } });
  const early = await reader.join(name, { initial: { by: "reader" } });
  expect([early.doc.get(), early.revision.get()]).toEqual([{}, 0]);
  await clientFor(relay).join(name, { initial: { by: "writer" } });
  expect(await until(early.doc, ({ by }) => by)).toEqual({ by: "writer" });
});

test("rooms of different tenants share no content, presence or locks, however their names run together", async () => {
  const places = [
    { tenant: "a:b", name: "c" },
    { tenant: "a", name: "b:c" },
    { tenant: "a", name: "c" },
    { tenant: "a/doc", name: "c" },
    { tenant: "a", name: "doc/doc/c" },
  ];
  const visits = [];
  for (const { tenant, name } of places) {
    const owner = `${name} of ${tenant}`;
    const room = await clientFor(relay, owner, { claims: { tenant } }).join(name, { initial: { owner } });
    expect(await room.locks.acquire("owner").settled).toBe(true);
    visits.push({ owner, room });
  }
  for (const { owner, room } of visits) {
    room.rootText("notes").insert(0, owner);
    await room.flush();
    expect([room.doc.get(), room.rootText("notes").get()]).toEqual([{ owner }, owner]);
    expect([room.presence.peers.get(), room.locks.all.get().map(({ userId }) => userId)]).toEqual([[], [owner]]);
  }
});
