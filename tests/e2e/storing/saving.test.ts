import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, newRoomName } from "../../support/together.ts";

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
