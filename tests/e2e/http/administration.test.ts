import { createServerClient, createToken } from "coroom/server";
import { beforeAll, describe, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { typistIn } from "../../support/keystrokes.ts";
import { type Database, freshDatabase } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { richDocument } from "../../support/rich-document.ts";
import { until } from "../../support/until.ts";

let relay: Relay;
let database: Database;
beforeAll(async () => {
  database = await freshDatabase();
  relay = await startRelay({ database });
});

const initial = { count: 0 };

describe.each(["postgres", "sqlite"] as const)("listing on %s", (kind) => {
  test("rooms come in pages, by kind, and by part of their id taken literally", async () => {
    const tenant = unused("tenant-");
    const backend = backendFor(kind === "sqlite" ? await startRelay({ database: kind }) : relay, { tenant });
    const names = ["board/100%", "board/Zebra", "board/a_b", "board/axb", "board/é/1", "doc/zebra crossing"];
    for (const name of names.toReversed()) await backend.room(name).create(initial);
    await backend.room("board/only-presence").presence.heartbeat();
    await backend.room("board/axb").patch([{ op: "add", path: "/a", value: 1 }]);
    const found = async (query: object): Promise<string[]> => {
      const listed = [];
      for await (const { name } of backend.rooms.all(query)) listed.push(name);
      return listed;
    };

    expect((await backend.rooms.list({ limit: 4 })).rooms).toHaveLength(4);
    expect(await found({ limit: 2 })).toEqual(names);
    expect(await found({ kind: "board", limit: 1 })).toEqual(names.slice(0, 5));
    expect(await found({ q: "ZEBRA" })).toEqual(["board/Zebra", "doc/zebra crossing"]);
    expect([await found({ q: "%" }), await found({ q: "a_b" })]).toEqual([["board/100%"], ["board/a_b"]]);
    const time = expect.stringMatching(/^\d{4}-.*Z$/);
    expect(await backend.rooms.list({ q: "axb" })).toEqual({
      rooms: [
        { name: "board/axb", kind: "board", id: "axb", title: null, revision: 2, createdAt: time, updatedAt: time },
      ],
      next: null,
    });
  });
});

test("members are everyone who came, and show who has left", async () => {
  const name = unused("board/");
  await clientFor(relay, "ada").join(name, { initial });
  await (await clientFor(relay, "bob").join(name)).leave();

  await expect
    .poll(() => backendFor(relay).room(name).members())
    .toEqual([
      { userId: "ada", joinedAt: expect.any(String), leftAt: null },
      { userId: "bob", joinedAt: expect.any(String), leftAt: expect.any(String) },
    ]);
});

describe("removing a user", () => {
  const tokenFor = (sub: string): Promise<string> => createToken({ sub, rooms: { "*": "write" } }, relay.secret ?? "");

  test("turns them out of that room alone, and voids their older tokens but not a newer one", async () => {
    const name = unused("board/");
    const token = await tokenFor("bob");
    const ada = await clientFor(relay).join(name, { initial });
    const client = clientFor(relay, "bob", { token });
    const [bob, elsewhere] = [await client.join(name), await client.join(unused("board/"), { initial })];
    await until(ada.presence.peers, (peers) => peers.length === 1);

    await backendFor(relay).room(name).removeMember("bob");

    expect(await until(bob.error, Boolean)).toMatchObject({ code: "forbidden" });
    await until(ada.presence.peers, (peers) => peers.length === 0);
    expect([elsewhere.status.get(), elsewhere.error.get()]).toEqual(["active", null]);
    const overHttp = createServerClient({ url: relay.url, token }).room(name);
    for (const attempt of [
      () => overHttp.get(),
      () => overHttp.history.list(),
      () => overHttp.presence.heartbeat(),
      () => overHttp.applyUpdate(Y.encodeStateAsUpdate(richDocument())),
    ]) {
      await expect(attempt()).rejects.toMatchObject({ code: "not_found" });
    }
    const returned = await clientFor(relay, "bob", { token: await tokenFor("bob") }).join(name);
    expect(returned.doc.get()).toEqual(initial);
  });

  test("lasts through a restart, and covers a token that does not say when it was issued", async () => {
    const name = unused("board/");
    const token = await tokenFor("bob");
    await backendFor(relay).room(name).create(initial);
    await backendFor(relay).room(name).removeMember("bob");

    await relay.restart();

    await expect(clientFor(relay, "bob", { token }).join(name)).rejects.toMatchObject({ code: "forbidden" });
    await expect(clientFor(relay, "bob").join(name)).rejects.toMatchObject({ code: "forbidden" });
  });

  test("closes their Yjs socket", async () => {
    const name = unused("board/");
    await backendFor(relay).room(name).create(initial);
    const type = await typistIn(relay, name);

    const [outcome] = await Promise.allSettled([type([]), backendFor(relay).room(name).removeMember("typist")]);

    expect(outcome).toMatchObject({ reason: { message: expect.stringContaining("closed: 44") } });
  });

  test("voids their pass to a session, even with a new token, and nobody else's", async () => {
    const { code } = await clientFor(relay).sessions.create({ initial, secret: "open sesame" });
    const session = backendFor(relay).session(code);
    const pass = await session.invite();
    const asUser = (sub: string) =>
      createServerClient({ url: relay.url, token: () => tokenFor(sub) }).session(code, { pass });
    expect((await asUser("bob").get()).doc).toEqual(initial);

    await session.removeMember("bob");

    await expect(asUser("bob").get()).rejects.toMatchObject({ code: "wrong_secret" });
    expect((await asUser("cy").get()).doc).toEqual(initial);
  });
});

describe("deleting a room", () => {
  test("tells its peers, and leaves none of its content or history in the database", async () => {
    const name = unused("board/");
    const peer = await clientFor(relay).join(name, { initial });
    await peer.history.save("First");
    const [{ id } = { id: "" }] = await database.query<{ id: string }>(
      "SELECT id FROM coroom_rooms WHERE 'board/' || name = $1",
      [name],
    );
    const tablesInUse = (): Promise<unknown[]> =>
      database.query(
        ["log", "snapshots", "versions", "members"]
          .map((table) => `SELECT '${table}' FROM coroom_${table} WHERE room = $1`)
          .join(" UNION "),
        [id],
      );
    await expect.poll(tablesInUse).toHaveLength(4);
    const backend = backendFor(relay);

    await backend.room(name).delete();

    expect(await until(peer.error, Boolean)).toMatchObject({ code: "deleted" });
    expect(await tablesInUse()).toEqual([]);
    await expect(backend.room(name).get({ revision: 1 })).rejects.toMatchObject({
      code: "deleted",
      cause: { status: 404 },
    });
    expect((await backend.rooms.list({ q: name.slice("board/".length) })).rooms).toEqual([]);
  });

  test("is final for writers: no join, update or PUT of theirs brings it back", async () => {
    const name = unused("board/");
    await backendFor(relay).room(name).create(initial);
    await backendFor(relay).room(name).delete();
    const writer = backendFor(relay, { admin: false }).room(name);

    await expect(clientFor(relay).join(name, { initial })).rejects.toMatchObject({ code: "deleted" });
    await expect(writer.applyUpdate(Y.encodeStateAsUpdate(richDocument()))).rejects.toMatchObject({ code: "deleted" });
    await expect(writer.create(initial)).rejects.toMatchObject({ code: "deleted" });
  });

  test("lets an admin use the name again, and keeps a copy of the old room out of the new one", async () => {
    const name = unused("board/");
    const traveller = clientFor(relay);
    const old = await traveller.join(name, { initial });
    traveller.disconnect();
    old.change((doc) => {
      doc.count = 1;
    });
    const room = backendFor(relay).room(name);
    await room.delete();

    expect(await room.create({ fresh: true })).toBe(1);
    traveller.connect();

    await until(old.error, (error) => error?.code === "deleted");
    expect(old.doc.get()).toEqual({ count: 1 });
    expect((await clientFor(relay, "bob").join(name)).doc.get()).toEqual({ fresh: true });
    expect(await room.get()).toEqual({ revision: 1, doc: { fresh: true }, texts: {} });
  });
});
