import { randomBytes } from "node:crypto";
import { type Room, text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { WebsocketProvider } from "y-websocket";
import * as Y from "yjs";
import { callerFor } from "../../support/caller.ts";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { type Cluster, startCluster } from "../../support/cluster.ts";
import { metric, WITH_METRICS } from "../../support/metrics.ts";
import type { Relay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";

type Board = Room<Record<string, unknown>, { cursor?: number }>;

let cluster: Cluster;
let owner: Relay;
let edge: Relay;
let farEdge: Relay;

beforeAll(async () => {
  cluster = await startCluster([...WITH_METRICS, "--idle-close", "1s"]);
  [owner, edge, farEdge] = cluster.nodes;
});

/** Ada on the room's owner, and Bob and Cy on the two nodes that proxy to it. */
async function oneOnEachNode(name: string): Promise<[ada: Board, bob: Board, cy: Board]> {
  return [
    await clientFor(owner, "ada").join(name),
    await clientFor(edge, "bob").join(name),
    await clientFor(farEdge, "cy").join(name),
  ];
}

test("a new room that 12 people open at once through the balancer has one owner and one seed", async () => {
  const rooms = await Promise.all(
    Array.from({ length: 12 }, (_, n) =>
      clientFor(owner, `user-${n}`, { via: cluster.balancer }).join("board/rush", { initial: { title: text("Hi") } }),
    ),
  );

  for (const room of rooms) await until(room.presence.users, (users) => users.length === 12);
  expect(rooms.map((room) => room.doc.get())).toEqual(Array(12).fill({ title: "Hi" }));
  const onEachNode = (name: string) => Promise.all(cluster.nodes.map((node) => metric(node, name)));
  expect(await onEachNode("coroom_connections")).toEqual([4, 4, 4]);
  expect((await onEachNode("coroom_open_rooms")).sort()).toEqual([0, 0, 1]);
  const [lease] = await cluster.redis.command("KEYS", "coroom:room:*rush*");
  const [left] = await cluster.redis.command("PTTL", String(lease));
  expect(Number(left)).toSatisfy((ms: number) => ms > 0 && ms <= 10_000);

  await Promise.all(rooms.map((room) => room.leave()));
  await expect.poll(() => cluster.redis.command("KEYS", "coroom:room:*")).toEqual([]);
});

test("edits made on any node reach every node, under one count of revisions", async () => {
  const rooms = await oneOnEachNode("board/edits");

  const revisions = await Promise.all(
    rooms.map((room, n) => {
      room.change((doc) => {
        doc[`key${n}`] = n;
      });
      return room.flush();
    }),
  );

  expect(Math.max(...revisions)).toBe(3);
  for (const room of rooms) {
    await until(room.revision, (revision) => revision === 3);
    expect(room.doc.get()).toEqual({ key0: 0, key1: 1, key2: 2 });
  }
});

test("an 8 MiB state goes up through one proxying node and down through another", async () => {
  const ada: Board = await clientFor(owner, "ada").join("board/large");
  const bob: Board = await clientFor(edge, "bob").join("board/large");
  const picture = randomBytes(8 << 20);
  const holdsPicture = (doc: Record<string, unknown>) =>
    doc.picture instanceof Uint8Array && picture.equals(doc.picture);

  bob.change((doc) => {
    doc.picture = new Uint8Array(picture);
  });
  await bob.flush();

  await until(ada.doc, holdsPicture);
  const cy: Board = await clientFor(farEdge, "cy").join("board/large");
  expect(holdsPicture(cy.doc.get())).toBe(true);
});

test("a proxying node enforces the token as the owner does", async () => {
  await clientFor(owner, "ada").join("board/guarded");
  const claims = { rooms: { "board/guarded": "read" } };
  const reader = clientFor(edge, "bob", { claims });

  expect((await reader.join("board/guarded")).access.get()).toBe("read");
  await expect(reader.join("board/other")).rejects.toMatchObject({ code: "forbidden" });
  const write = await callerFor(edge, "bob", claims)("PUT /v1/rooms/board/guarded/doc", { a: 1 });
  expect(write.body).toMatchObject({ code: "read_only" });
});

test("presence by socket and by heartbeat is one list on every node", async () => {
  const [ada, bob, cy] = await oneOnEachNode("board/faces");
  const path = "/presence/rooms/board/faces";
  const everyone = async (): Promise<string[]> => {
    const { body } = await callerFor(edge, "ada")(`GET ${path}`);
    return body.participants.map(({ userId }) => userId).sort();
  };

  bob.presence.update({ cursor: 7 });
  await until(cy.presence.peers, (peers) => peers.some((peer) => peer.userId === "bob" && peer.state.cursor === 7));
  await callerFor(farEdge, "dee")(`POST ${path}/heartbeat`, { metadata: "reading" });
  await until(bob.presence.users, (users) => users.some((user) => user.metadata === "reading"));
  expect(await everyone()).toEqual(["ada", "bob", "cy", "dee"]);

  await callerFor(edge, "dee")(`DELETE ${path}`);
  await cy.leave();
  await until(ada.presence.users, (users) => users.length === 2);
  expect(await everyone()).toEqual(["ada", "bob"]);
});

test("a user's status is the same on every node", async () => {
  const status = async () =>
    (await callerFor(farEdge, "ada")<{ status: string }>("GET /presence/users/eve")).body.status;
  expect(await status()).toBe("offline");

  await clientFor(owner, "eve").join("board/status");
  await expect.poll(status).toBe("online");

  await callerFor(edge, "eve")("PUT /presence/my", { status: "busy" });
  expect(await status()).toBe("busy");
});

test("a broadcast reaches the other nodes with its sender", async () => {
  const [ada, bob, cy] = await oneOnEachNode("board/events");
  const heard = [ada, cy].map(
    (room) => new Promise((resolve) => room.onBroadcast((event, from) => resolve([from.userId, event]))),
  );

  bob.broadcast({ wave: true });

  expect(await Promise.all(heard)).toEqual(Array(2).fill(["bob", { wave: true }]));
});

test("a lock held on one node is refused on another, and passes on after the holder's edits", async () => {
  const [ada, bob, cy] = await oneOnEachNode("board/locks");
  const held = bob.locks.acquire("cube");
  expect(await held.settled).toBe(true);
  await until(ada.locks.all, (locks) => locks.length === 1);

  expect(await ada.locks.acquire("cube").settled).toBe(false);
  const next = cy.locks.acquire("cube", { wait: true });
  await until(next.state, (state) => state === "waiting");
  bob.change((doc) => {
    doc.cube = "moved";
  });
  held.release();

  expect(await next.settled).toBe(true);
  expect(cy.doc.get()).toEqual({ cube: "moved" });
});

test("a session made on one node is entered on the others, by its secret or an invite", async () => {
  const made = await clientFor(owner, "ada").sessions.create({ secret: "sesame", initial: { plan: "A" } });
  const bob = clientFor(edge, "bob");

  await expect(bob.sessions.join(made.code, { secret: "barley" })).rejects.toMatchObject({ code: "wrong_secret" });
  const joined = await bob.sessions.join(made.code, { secret: "sesame" });
  const invited = await clientFor(farEdge, "cy").sessions.join(await joined.invite({ base: "https://app.test/" }));

  expect(invited.doc.get()).toEqual({ plan: "A" });
  expect((await invited.members()).map(({ userId }) => userId)).toEqual(["ada", "bob", "cy"]);
});

test("a stock Yjs client on a proxying node shares a text with the SDK on another", async () => {
  const [, bob] = await oneOnEachNode("note/yjs");
  const ydoc = new Y.Doc();
  const provider = new WebsocketProvider(`ws://127.0.0.1:${farEdge.port}/yjs`, "note/yjs", ydoc, {
    params: { token: await farEdge.token({ sub: "yan" }) },
    WebSocketPolyfill: WebSocket as unknown as typeof globalThis.WebSocket,
    disableBc: true,
  });
  defer(() => {
    provider.destroy();
    ydoc.destroy();
  });

  ydoc.getText("body").insert(0, "from Yjs");
  await until(bob.rootText("body"), (body) => body === "from Yjs");
  bob.rootText("body").insert(8, " and back");

  await expect.poll(() => ydoc.getText("body").toString()).toBe("from Yjs and back");
});

test("a write over HTTP on one node is live on the others, and readable on each", async () => {
  const [, , cy] = await oneOnEachNode("board/http");

  const call = callerFor(edge, "dee");
  await call("PUT /v1/rooms/board/http/doc", { title: "Draft" });
  const patch = [{ op: "replace", path: "/title", value: "Final" }];
  const { revision } = (await call<{ revision: number }>("PATCH /v1/rooms/board/http/doc", patch)).body;

  await until(cy.doc, (doc) => doc.title === "Final");
  for (const node of cluster.nodes) {
    const response = await callerFor(node, "dee")("GET /v1/rooms/board/http/doc");
    expect(response.body).toMatchObject({ revision, doc: { title: "Final" } });
  }
});

test("a removal asked of one node turns the user out of another, and keeps them out of the third", async () => {
  const [ada, bob] = await oneOnEachNode("board/removal");
  const oldToken = await owner.token({ sub: "bob" });

  const removal = await callerFor(farEdge, "root", { admin: true })("DELETE /v1/rooms/board/removal/members/bob");

  expect(removal.status).toBe(204);
  await until(bob.error, (error) => error?.code === "forbidden");
  await until(ada.presence.users, (users) => users.every((user) => user.userId !== "bob"));
  const again = clientFor(farEdge, "bob", { token: oldToken }).join("board/removal");
  await expect(again).rejects.toMatchObject({ code: "forbidden" });
});

test("a room deleted through a proxying node is gone on every node", async () => {
  const rooms = await oneOnEachNode("board/doomed");
  await callerFor(owner, "ada")("PUT /v1/rooms/board/doomed/doc", { title: "Soon gone" });

  expect((await callerFor(edge, "root", { admin: true })("DELETE /v1/rooms/board/doomed")).status).toBe(204);

  for (const room of rooms) await until(room.error, (error) => error?.code === "deleted");
  for (const node of cluster.nodes) {
    await expect(clientFor(node, "dee").join("board/doomed")).rejects.toMatchObject({ code: "deleted" });
  }
});

test("tenant a:b's room c and tenant a's room b:c share no content, presence, lock or Redis key", async () => {
  const first: Board = await clientFor(owner, "c", { claims: { tenant: "a:b" } }).join("c");
  const second: Board = await clientFor(edge, "b:c", { claims: { tenant: "a" } }).join("b:c");
  // With the kind between them, this is the pair that a joined string would confuse.
  const third: Board = await clientFor(farEdge, "x", { claims: { tenant: "a:doc:b" } }).join("c");
  const fourth: Board = await clientFor(owner, "y", { claims: { tenant: "a" } }).join("b:doc:c");
  const rooms = [first, second, third, fourth];

  for (const [n, room] of rooms.entries()) {
    expect(await room.locks.acquire("mine").settled).toBe(true);
    room.change((doc) => {
      doc.mine = n;
    });
    expect(await room.flush()).toBe(1);
  }

  for (const [n, room] of rooms.entries()) {
    expect([room.doc.get(), room.presence.peers.get()]).toEqual([{ mine: n }, []]);
  }
  expect(await cluster.redis.command("KEYS", 'coroom:room:*"a[":]*')).toHaveLength(4);
  await expect.poll(() => cluster.redis.command("KEYS", 'coroom:user:*"a[":]*')).toHaveLength(4);
});
