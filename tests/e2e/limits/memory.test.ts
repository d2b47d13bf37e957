// Inputs that are within the limits on bytes, and cost hundreds of times their size to build.

import { join } from "node:path";
import { expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { sized, varint } from "../../support/bytes.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { writtenBy } from "../../support/misfits.ts";
import { coded } from "../../support/observing.ts";
import { RawPeer } from "../../support/raw-peer.ts";
import { runRelay, startRelay } from "../../support/relay.ts";
import { syncedStock } from "../../support/stock-provider.ts";
import { cappedRelay, MIB } from "./capped.ts";

const SMALL_WORKERS = ["--max-worker-memory=64MiB"];
const tooCostly = coded("too_large", "--max-worker-memory");

const emptyObjects = (count: number): object[] => Array(count).fill({});

/** One writer appends `count` empty maps to the root array "list". */
function emptyMaps(count: number): Buffer {
  const next = (clock: number) => Buffer.concat([Buffer.of(0x87, 9), varint(clock), Buffer.of(1)]);
  const first = Buffer.concat([Buffer.of(7, 1), sized("list"), Buffer.of(1)]);
  const others = Array.from({ length: count - 1 }, (_, clock) => next(clock));
  return Buffer.concat([Buffer.of(1), varint(count), Buffer.of(9, 0), first, Buffer.concat(others), Buffer.of(0)]);
}

test("a document that fits a worker is created, one that does not is refused, and typing goes on", async () => {
  const relay = await cappedRelay(SMALL_WORKERS);
  const [backend, typist] = [backendFor(relay), await clientFor(relay).join("board/other")];

  await backend.room("board/under").create({ items: emptyObjects(40_000) });
  await expect(backend.room("board/over").create({ items: emptyObjects(400_000) })).rejects.toEqual(tooCostly);

  expect((await backend.room<{ items: object[] }>("board/under").get()).doc.items).toHaveLength(40_000);
  await expect(backend.room("board/over").get()).rejects.toEqual(coded("not_found"));
  typist.rootText("body").insert(0, "still here");
  expect(await typist.flush()).toBe(1);
});

test("under the default cap, two million empty objects are refused by a relay that has less memory still", async () => {
  const room = backendFor(await cappedRelay([])).room("board/1");

  await expect(room.create({ items: emptyObjects(2_000_000) })).rejects.toEqual(tooCostly);
  expect(await room.create({ title: "Small" })).toBe(1);
});

test("a patch that doubles the document again and again changes nothing", async () => {
  const room = backendFor(await cappedRelay(SMALL_WORKERS)).room("board/1");
  await room.create({ items: [{}] });

  const doubling = Array(18).fill({ op: "copy", from: "/items", path: "/items/-" });
  await expect(room.patch(doubling)).rejects.toEqual(tooCostly);
  expect(await room.get()).toMatchObject({ revision: 1, doc: { items: [{}] } });
});

test("a room that no worker can build keeps its log, and still takes edits and joins that want a diff", async () => {
  const relay = await cappedRelay(SMALL_WORKERS);
  const room = backendFor(relay).room("board/1");
  await room.applyUpdate(emptyMaps(300_000));
  await expect.poll(() => relay.output).toContain("no snapshot was made");
  await expect(room.get()).rejects.toEqual(tooCostly);

  const doc = new Y.Doc();
  doc.getText("body").insert(0, "written offline");
  await syncedStock(relay, "board/1", "ada", { doc });

  expect(doc.getArray("list")).toHaveLength(300_000);
  await expect.poll(async () => (await backendFor(relay).rooms.list()).rooms[0]?.revision).toBe(2);
});

const inMap = (fill: (data: Y.Map<unknown>) => unknown) => (): Uint8Array =>
  writtenBy(9, (doc) => fill(doc.getMap("data")));
const numbered = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));

test.each<[string, () => Uint8Array]>([
  ["empty maps", inMap((data) => data.set("k", Y.Array.from(numbered(100_000, () => new Y.Map()))))],
  [
    "maps of one key",
    inMap((data) => data.set("k", Y.Array.from(numbered(50_000, (index) => new Y.Map([["a", index]]))))),
  ],
  [
    "plain objects",
    inMap((data) =>
      data.set(
        "k",
        numbered(150_000, () => ({ a: {} })),
      ),
    ),
  ],
  [
    "subdocuments",
    inMap((data) => data.set("k", Y.Array.from(numbered(40_000, (index) => new Y.Doc({ guid: `${index}` }))))),
  ],
  ["letters that JSON escapes", inMap((data) => data.set("k", new Y.Text("\u0001".repeat(8 * MIB))))],
])(
  "a room of %s that has outgrown the cap can be exported, and opens with the cap that its error names",
  async (_, state) => {
    const relay = await startRelay({ database: "sqlite", flags: ["--max-worker-memory=32MiB"] });
    const room = backendFor(relay).room("board/1");
    await room.applyUpdate(state());
    const file = join(temporaryFolder("outgrown"), "room.coroom");

    const error = await room.get().catch((error) => error);
    expect(error).toEqual(coded("too_large", /set --max-worker-memory \d+[MG]iB$/));
    const cap = error.message.split(" ").at(-1);
    expect(await runRelay(["export", file, "--database-url", relay.databaseUrl])).toMatchObject({ code: 0 });
    await relay.restart([`--max-worker-memory=${cap}`]);

    expect(Object.keys((await room.get()).doc)).toEqual(["k"]);
    expect(await room.patch([{ op: "remove", path: "/k" }])).toBe(2);
  },
);

test("an edit of a million pieces is taken, and one more is refused", async () => {
  const peer = await RawPeer.connect(await cappedRelay(SMALL_WORKERS));
  const [under, over] = [await peer.join("board/under"), await peer.join("board/over")];

  // The writer is one piece, and each map another.
  peer.edit(over, emptyMaps(1_000_000));
  await expect(peer.next(over, "ack")).rejects.toThrow("too_large: the edit has over a million objects");
  peer.edit(under, emptyMaps(999_999));
  await peer.next(under, "ack");
});

test("a cap that no worker could start under is refused", async () => {
  const { code, stderr } = await runRelay(["serve", "--max-worker-memory=1MiB"]);

  expect([code, stderr]).toEqual([2, expect.stringContaining("16MiB or more")]);
});
