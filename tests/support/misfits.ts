// Yjs updates that are well formed, and do not fit each other.

import * as Y from "yjs";

/** The update of one edit by Yjs client `id`, on a document that has been given `seen`. */
export function writtenBy(id: number, edit: (doc: Y.Doc) => unknown, ...seen: Uint8Array[]): Uint8Array {
  const doc = new Y.Doc();
  for (const update of seen) Y.applyUpdate(doc, update);
  doc.clientID = id;
  let written = Y.encodeStateAsUpdate(new Y.Doc());
  doc.on("update", (update) => (written = update));
  doc.transact(() => edit(doc));
  return written;
}

/** Client 7 sets `k` to a number. */
export const NUMBER = writtenBy(7, (doc) => doc.getMap("data").set("k", 1));

/** Client 7 sets `k` to a map, under the same id. */
export const MAP = writtenBy(7, (doc) => doc.getMap("data").set("k", new Y.Map()));

/** Client 8 was given that map, and writes inside it. */
export const CHILD = writtenBy(8, (doc) => doc.getMap<Y.Map<number>>("data").get("k")?.set("x", 2), MAP);

/** Two values of one key in one block, which a third splits before their map is deleted: see docs/yrs-fault.md. */
export const OVERWRITTEN_UNDELETED = Uint8Array.from(
  [
    [1, 3, 1, 0],
    [7, 1, 0, 1],
    [40, 0, 1, 0, 0, 2, 126, 126],
    [129, 1, 1, 1],
    [1, 1, 1, 0, 1],
  ].flat(),
);

/** Client 9 gives its clock 2 to a key, then to the middle of a text, and then deletes that text: see docs/yrs-fault.md. */
export const USE_AFTER_FREE = [
  [[1, 1, 9, 2], [0x28, 1, 4, ...Buffer.from("data"), 1, 0x6a, 1, 126], [0]],
  [[1, 2, 9, 0], [7, 1, 1, 0x74, 2], [4, 0, 9, 0, 3, ...Buffer.from("abc")], [0]],
  [[0], [1, 9, 1, 0, 1]],
].map((parts) => Uint8Array.from(parts.flat()));
