import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { richDocument } from "../../support/rich-document.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

/** A room with a peer in it, and the check that it came to no harm. */
async function occupiedRoom() {
  const name = unused("board/");
  const peer = await clientFor(relay).join(name, { initial: { count: 0 } });
  const room = backendFor(relay).room(name);
  const expectStillWorking = async (): Promise<void> => {
    peer.change((doc) => {
      doc.count = 1;
    });
    await peer.flush();
    expect((await room.get()).doc).toMatchObject({ count: 1 });
    expect((await clientFor(relay, "newcomer").join(name)).doc.get()).toMatchObject({ count: 1 });
  };
  return { room, peer, expectStillWorking };
}

function updatesOf(edit: (doc: Y.Doc) => void): Uint8Array[] {
  const [doc, updates] = [new Y.Doc(), [] as Uint8Array[]];
  doc.on("update", (update: Uint8Array) => updates.push(update));
  edit(doc);
  return updates;
}

test("an update that is cut short at any byte is refused", async () => {
  const { room, expectStillWorking } = await occupiedRoom();
  const whole = Y.encodeStateAsUpdate(richDocument());

  for (let length = 0; length < whole.length; length++) {
    await expect(room.applyUpdate(whole.subarray(0, length)), `${length} bytes`).rejects.toMatchObject({
      code: "invalid",
    });
  }

  expect((await room.get()).revision).toBe(1);
  await expectStillWorking();
});

const BILLIONS = [0xff, 0xff, 0xff, 0xff, 0x0f];
/** One block of client 9, of the given kind, in the root "r". */
const block = (info: number, ...rest: number[][]): number[] => [1, 1, 9, 0, info, 1, 1, 0x72, ...rest.flat(), 0];
const KEY = [1, 0x6b];

test.each([
  ["billions of clients", [...BILLIONS, ...Array(15).fill(0)]],
  ["billions of blocks", [1, ...BILLIONS, 9, 0, ...Array(12).fill(0)]],
  ["billions of values", block(0x28, KEY, BILLIONS, [126, 126, 126, 126])],
  ["billions of deletions", [0, 1, 9, ...BILLIONS, ...Array(12).fill(1)]],
  ["text that is not UTF-8", block(0x04, [2, 0xc3, 0x28])],
  ["a block of length 0", block(0x04, [0])],
  ["values nested 50,000 deep", block(0x28, KEY, [1], Array(50_000).fill([117, 1]).flat(), [126])],
])("an update with %s is refused", async (_, bytes) => {
  const { room, expectStillWorking } = await occupiedRoom();

  await expect(room.applyUpdate(Uint8Array.from(bytes))).rejects.toMatchObject({ code: "invalid" });

  expect((await room.get()).revision).toBe(1);
  await expectStillWorking();
});

test("the same blocks, written properly, are accepted", async () => {
  for (const bytes of [block(0x04, [2, 0xc3, 0xa9]), block(0x28, KEY, [1], [117, 1], [126])]) {
    expect(await backendFor(relay).room(unused("board/")).applyUpdate(Uint8Array.from(bytes))).toBe(1);
  }
});

const nestedMaps = (levels: number): Uint8Array[] =>
  updatesOf((doc) => {
    let map = doc.getMap<unknown>("data");
    for (let level = 0; level < levels; level++) map = map.set("deeper", new Y.Map());
  });

test("maps that are nested by many small updates are stopped at the limit", async () => {
  const { room, expectStillWorking } = await occupiedRoom();
  const updates = nestedMaps(103);

  for (const update of updates.slice(0, 102)) await room.applyUpdate(update);

  await expect(room.applyUpdate(updates[102] as Uint8Array)).rejects.toMatchObject({ code: "too_large" });
  await expectStillWorking();
});

test("maps nested 50,000 deep that wait for their outermost never get into the document", async () => {
  const { room, expectStillWorking } = await occupiedRoom();
  const varint = (value: number): number[] => (value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >> 7)]);
  // Each is a map under the key "k" of the map before it. Yjs itself could not build this.
  const inner = Array.from({ length: 50_000 }, (_, parent) => [0x27, 0, 9, ...varint(parent), ...KEY, 1]);
  const waiting = Uint8Array.from([1, ...varint(inner.length), 9, 1, ...inner.flat(), 0]);

  const outcomes = [];
  for (const update of [waiting, Uint8Array.from(block(0x27, KEY, [1]))]) {
    outcomes.push(await room.applyUpdate(update).catch((error) => error.code));
  }

  expect(outcomes).toContain("too_large");
  await expectStillWorking();
});

test.each([
  ["in reverse", [3, 2, 1, 0]],
  ["with a gap that is filled later", [0, 2, 3, 1]],
  ["with a deletion before the insert that it deletes", [0, 3, 1, 2]],
  ["twice each", [0, 0, 1, 1, 2, 3, 2, 3]],
])("updates that arrive %s converge, one revision each", async (_, order) => {
  const { room, peer } = await occupiedRoom();
  const updates = updatesOf((doc) => {
    const text = doc.getText("notes");
    for (const word of ["one ", "two ", "three"]) text.insert(text.length, word);
    text.delete(4, 4);
  });

  for (const index of order) await room.applyUpdate(updates[index] as Uint8Array);

  expect(await room.get()).toMatchObject({ revision: 5, texts: { notes: "one three" } });
  await expect.poll(() => peer.rootText("notes").get()).toBe("one three");
});
