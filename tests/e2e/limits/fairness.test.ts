import pg from "pg";
import { expect, test } from "vitest";
import type { WebSocket } from "ws";
import { backendFor } from "../../support/backend.ts";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { RawPeer } from "../../support/raw-peer.ts";
import type { Relay } from "../../support/relay.ts";
import { syncedStock } from "../../support/stock-provider.ts";
import type { Claims } from "../../support/tokens.ts";
import { until } from "../../support/until.ts";
import { cappedRelay, updateOfSize } from "./capped.ts";

const EDIT_BYTES = 1000;

/** Sends `count` edits at once, each to a key of its own. */
async function burst(relay: Relay, count: number, claims: Claims) {
  const peer = await RawPeer.connect(relay, claims);
  const channel = await peer.join("board/1");
  for (let edit = 0; edit < count; edit++) peer.edit(channel, updateOfSize(EDIT_BYTES, `${claims.sub}-${edit}`));
  return { peer, stored: peer.next(channel, "ack", count) };
}

test.each([
  { flag: "--max-message-rate=50", senders: 1 },
  { flag: `--max-byte-rate=${50 * EDIT_BYTES}`, senders: 1 },
  { flag: "--max-tenant-message-rate=50", senders: 4 },
  { flag: `--max-tenant-byte-rate=${50 * EDIT_BYTES}`, senders: 4 },
])("under $flag, 100 edits at once are slowed down and all stored", async ({ flag, senders }) => {
  const relay = await cappedRelay([flag]);
  const start = performance.now();

  const bursts = Array.from({ length: senders }, (_, index) => burst(relay, 100 / senders, { sub: `user-${index}` }));
  for (const { stored } of await Promise.all(bursts)) await stored;

  // A second's worth passes at once, and the rest takes another. A busy machine can only add to that.
  expect(performance.now() - start).toBeGreaterThan(900);
  expect(Object.keys((await backendFor(relay).room("board/1").get()).doc)).toHaveLength(100);
});

test("a tenant that is far over its rate does not hold up another", async () => {
  const relay = await cappedRelay(["--max-tenant-message-rate=10"]);
  const { peer: noisy } = await burst(relay, 1000, { sub: "eve", tenant: "noisy" });
  await expect.poll(() => noisy.count("ack")).toBeGreaterThan(10);

  await (await burst(relay, 5, { sub: "ada", tenant: "quiet" })).stored;

  expect(noisy.count("ack")).toBeLessThan(500);
  expect(noisy.heard.filter(({ error }) => error)).toEqual([]);
});

test("a peer that stops reading is kept under the backlog limit, dropped over it, and loses nothing", async () => {
  const relay = await cappedRelay(["--max-backlog-size=1MiB"]);
  const link = await startLink(relay);
  const join = (user: string, via?: typeof link) =>
    clientFor(relay, user, { via }).join<Record<string, Uint8Array>>("board/1");
  const [writer, reader, stalled] = [await join("ada"), await join("grace"), await join("alan", link)];
  let revision = 0;
  async function write(edits: number): Promise<void> {
    for (let edit = 0; edit < edits; edit++) {
      writer.change((doc) => Object.assign(doc, { [`blob-${revision}`]: new Uint8Array(50_000) }));
      revision = await writer.flush();
      await until(reader.revision, (seen) => seen === revision);
    }
  }

  link.hold("down");
  await write(20);
  link.release();
  await until(stalled.revision, (seen) => seen === revision);
  expect(link.connections).toBe(1);

  // Eight large records may be on their way, beside the backlog.
  link.hold("down");
  await write(32);
  await until(reader.presence.peers, (peers) => peers.length === 1);
  await write(1);
  link.release();

  await until(stalled.revision, (seen) => seen === revision);
  expect(link.connections).toBe(2);
  expect(Object.keys(stalled.doc.get())).toHaveLength(53);
});

test("a Yjs provider that stops reading is dropped, nobody else is held up, and it catches up", async () => {
  const relay = await cappedRelay(["--max-backlog-size=1MiB"]);
  const stalled = await syncedStock(relay, "board/1", "alan");
  const writer = await clientFor(relay).join<Record<string, Uint8Array>>("board/1");
  await until(writer.presence.peers, (peers) => peers.length === 1);

  // The kernel's buffers fill first, so how much it takes depends on the machine.
  (stalled.provider.ws as unknown as WebSocket).pause();
  let edits = 0;
  while (writer.presence.peers.get().length > 0) {
    writer.change((doc) => Object.assign(doc, { [`blob-${edits++}`]: new Uint8Array(250_000) }));
    await writer.flush();
  }
  (stalled.provider.ws as unknown as WebSocket).resume();

  await expect.poll(() => stalled.doc.getMap("data").size).toBe(edits);
  expect(stalled.closes).toHaveLength(1);
});

test("costly requests queue, the one too many is refused at once, and another tenant is served", async () => {
  const relay = await cappedRelay(["--max-costly-queue=3"], { database: "postgres" });
  const noisy = backendFor(relay, { tenant: "noisy" }).room("board/1");
  const quiet = backendFor(relay, { tenant: "quiet" }).room("board/1");
  await Promise.all([noisy.create({ title: "Noisy" }), quiet.create({ title: "Quiet" })]);
  // Listing history reads this table, so the two requests that run cannot end until it is let go.
  const blocker = new pg.Client(relay.databaseUrl);
  await blocker.connect();
  defer(() => blocker.end());
  await blocker.query("BEGIN; LOCK TABLE coroom_versions");

  const answers = Array.from({ length: 2 + 3 + 1 }, () =>
    noisy.history.list().then(
      () => "served",
      (error) => error.code,
    ),
  );

  expect(await Promise.race(answers)).toBe("rate_limited");
  expect((await quiet.get()).doc).toEqual({ title: "Quiet" });
  await blocker.query("COMMIT");
  expect((await Promise.all(answers)).sort()).toEqual(["rate_limited", ...Array(5).fill("served")]);
});
