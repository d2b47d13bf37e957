// Carries Yjs awareness, such as an editor's carets, between a binding and its room.

import {
  type Awareness,
  applyAwarenessUpdate,
  encodeAwarenessUpdate,
  removeAwarenessStates,
} from "y-protocols/awareness";
import type { WireAwareness } from "../engine/events.js";
import { CoroomError } from "../error.js";
import type { FullHandle } from "../room/document-room.js";
import type { Room } from "../types.js";

/** Gives the function that ends it. */
export function bindAwareness(
  handle: FullHandle,
  { status }: Pick<Room, "status">,
  awareness: Awareness,
  report: (error: CoroomError) => void,
): () => void {
  const { host, room } = handle;
  const own = awareness.clientID;
  const announce = ({ added, updated, removed }: Record<"added" | "updated" | "removed", number[]>): void => {
    if (host.closed || ![...added, ...updated, ...removed].includes(own)) return;
    const state = awareness.getLocalState();
    const clock = awareness.meta.get(own)?.clock ?? 0;
    const json = state && JSON.stringify(state);
    try {
      host.call((engine) => engine.awareness(room.id, own, clock, json));
    } catch (error) {
      if (!(error instanceof CoroomError)) throw error;
      report(error);
    }
  };
  awareness.on("update", announce);
  const stopReceiving = room.awareness.listen((entries) => applyAwarenessUpdate(awareness, encode(entries), awareness));
  const stopFollowing = status.subscribe((now) => {
    if (now === "active") {
      // The others removed this client when it was cut off, and take it back only with a higher clock.
      awareness.setLocalState(awareness.getLocalState());
      handle.call((engine, id) => engine.awareness(id, undefined, 0, undefined));
    } else {
      const others = [...awareness.getStates().keys()].filter((client) => client !== own);
      removeAwarenessStates(awareness, others, awareness);
      for (const client of others) awareness.meta.delete(client);
    }
  });
  return () => {
    stopReceiving();
    stopFollowing();
  };
}

/** y-protocols encodes only from an Awareness, of which it reads just these two maps. */
function encode(entries: WireAwareness[]): Uint8Array {
  const meta = new Map(entries.map(([client, clock]) => [client, { clock }]));
  const states = new Map(entries.map(([client, , state]) => [client, state && JSON.parse(state)]));
  return encodeAwarenessUpdate({ meta, states } as unknown as Awareness, [...meta.keys()]);
}
