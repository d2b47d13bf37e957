// `coroom/yjs`: a room behind the application's own Y.Doc, for editor bindings.

import { Awareness, applyAwarenessUpdate, encodeAwarenessUpdate, removeAwarenessStates } from "y-protocols/awareness";
import * as Y from "yjs";
import type { WireAwareness } from "./engine/events.js";
import { CoroomError, invalid } from "./error.js";
import type { FullHandle } from "./room/document-room.js";
import type { Room } from "./types.js";

/** A Y.Doc that is bound to a room. */
export interface YDocBinding {
  /** For an editor's carets. It is shared with other bindings, and with stock y-websocket providers in the room. */
  awareness: Awareness;
  /** Ends the binding. The room and the Y.Doc stay. */
  destroy(): void;
}

/** What `bindYDoc` takes. */
export interface BindYDocOptions {
  /** Told when the room will not take an edit, such as a reader's. The default logs it. */
  onError?: (error: CoroomError) => void;
}

/**
 * Keeps `ydoc` and the room equal, so that the room's offline copy, saved state and history cover it. What `ydoc`
 * holds already is merged into the room. Its edits are not checked against locks.
 */
export function bindYDoc<D, P>(
  room: Room<D, P>,
  ydoc: Y.Doc,
  { onError = console.error }: BindYDocOptions = {},
): YDocBinding {
  const handle = (room as unknown as Record<symbol, FullHandle | undefined>)?.[Symbol.for("coroom.handle")];
  if (!handle) throw invalid('bindYDoc takes a room from createClient of "coroom"');
  if (!(ydoc instanceof Y.Doc))
    throw invalid("bindYDoc takes a Y.Doc, from the same copy of yjs that coroom/yjs finds");
  handle.check();
  const awareness = new Awareness(ydoc);
  const attempt = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (!(error instanceof CoroomError)) throw error;
      onError(error);
    }
  };
  const stops = [bindUpdates(handle, ydoc, awareness, attempt), bindAwareness(handle, room, awareness, attempt)];
  const destroy = handle.onEnd(() => {
    ydoc.off("destroy", destroy);
    awareness.destroy();
    for (const stop of stops) stop();
  });
  ydoc.on("destroy", destroy);
  return { awareness, destroy };
}

/** `origin` marks what comes from the room, so that it is neither sent back nor undone by the editor. */
function bindUpdates(handle: FullHandle, ydoc: Y.Doc, origin: object, attempt: (work: () => void) => void): () => void {
  const { host, room } = handle;
  const send = (update: Uint8Array, from?: unknown): void => {
    if (from === origin) return;
    attempt(() =>
      handle.call((engine, id) => {
        engine.applyUpdate(id, update);
        room.updates.emit(update, origin);
      }),
    );
  };
  room.mirrors++;
  const state = handle.call((engine, id) => {
    engine.mirror(id, true);
    return engine.encode(id);
  });
  const stopReceiving = room.updates.listen((update, from) => from !== origin && Y.applyUpdate(ydoc, update, origin));
  const own = ydoc.store.clients.size > 0 && Y.encodeStateAsUpdate(ydoc, Y.encodeStateVectorFromUpdate(state));
  Y.applyUpdate(ydoc, state, origin);
  if (own && room.access.value === "write") send(own);
  ydoc.on("update", send);
  return () => {
    ydoc.off("update", send);
    stopReceiving();
    if (--room.mirrors === 0 && !host.closed) host.ask((engine) => engine.mirror(room.id, false));
  };
}

function bindAwareness(
  handle: FullHandle,
  { status }: Pick<Room, "status">,
  awareness: Awareness,
  attempt: (work: () => void) => void,
): () => void {
  const { host, room } = handle;
  const own = awareness.clientID;
  const announce = ({ added, updated, removed }: Record<"added" | "updated" | "removed", number[]>): void => {
    if (host.closed || ![...added, ...updated, ...removed].includes(own)) return;
    const state = awareness.getLocalState();
    const clock = awareness.meta.get(own)?.clock ?? 0;
    attempt(() => host.call((engine) => engine.awareness(room.id, own, clock, state && JSON.stringify(state))));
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
