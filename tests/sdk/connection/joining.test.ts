import { createClient as createPresenceClient } from "coroom/presence";
import { beforeAll, expect, test, vi } from "vitest";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { advance, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

test.each(["disconnect", "cut"])("offline by %s and with no storage, an open room is joined at once", async (way) => {
  const link = await startLink(relay);
  const client = clientFor(relay, "ada", { via: link, storage: "memory" });
  const first = await client.join(`notes/${way}`, { initial: { title: "Plan" } });
  link.refuse();
  if (way === "cut") link.cut();
  else client.disconnect();
  await advance(1_000);

  const start = Date.now();
  const second = await client.join(`notes/${way}`, { initial: { title: "Other", done: false } });
  expect([Date.now() - start, second.doc.get()]).toEqual([0, { title: "Plan" }]);

  link.restore();
  client.connect();
  await advance(1_000);
  expect(first.doc.get()).toEqual({ title: "Plan", done: false });
});

test("so is a room of the presence-only client", async () => {
  const client = clientFor(relay, "ada", { create: createPresenceClient as never });
  // This loads the wasm, which takes real time, before any join is timed.
  await client.join("Not a name").catch(() => {});
  await client.join("notes/faces");
  client.disconnect();
  expect((await client.join("notes/faces")).status.get()).toBe("disconnected");
});

test("online, a second join still waits for its own `initial`", async () => {
  const client = clientFor(relay);
  await client.join("notes/seeded", { initial: { a: 1 } });
  expect((await client.join("notes/seeded", { initial: { b: 2 } })).doc.get()).toEqual({ a: 1, b: 2 });
});

test("a join that is still under way gives a second one nothing to show", async () => {
  const client = clientFor(relay);
  client.disconnect();
  const outcomes = await Promise.allSettled([client.join("notes/never"), client.join("notes/never")]);
  expect(outcomes).toMatchObject(Array(2).fill({ reason: { code: "unreachable" } }));
});

test("names that could not be looked up are asked for again in a quiet room, until the client closes", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  defer(() => logged.mockRestore());
  const resolveUsers = vi.fn().mockRejectedValue(new Error("down"));
  const client = clientFor(relay, "ada", { resolveUsers });
  const room = await client.join("notes/names");
  await advance(1_000);
  resolveUsers.mockResolvedValueOnce({ ada: { name: "Ada" } });
  await advance(5_000);
  expect(room.presence.self.get().info).toEqual({ name: "Ada" });

  await clientFor(relay, "grace").join("notes/names");
  await advance(1_000);
  await client.close();
  resolveUsers.mockClear();
  await advance(60_000);
  expect(resolveUsers).not.toHaveBeenCalled();
});
