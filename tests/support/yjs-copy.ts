import * as Y from "yjs";

/** A stock Yjs document that holds the rooms' states, merged. */
export function yjsCopy(...rooms: { encode(): Uint8Array }[]): Y.Doc {
  const doc = new Y.Doc();
  for (const room of rooms) Y.applyUpdate(doc, room.encode());
  return doc;
}
