// `coroom/yjs`: a room behind the application's own Y.Doc, for editor bindings.

import { Awareness } from "y-protocols/awareness";
import * as Y from "yjs";
import { callSafely } from "./cell.js";
import { type CoroomError, invalid } from "./error.js";
import type { FullHandle } from "./room/document-room.js";
import type { Room } from "./types.js";
import { bindAwareness } from "./yjs/awareness.js";
import { UpdateBinding } from "./yjs/updates.js";

/** A Y.Doc that is bound to a room. */
export interface YDocBinding {
  /** For an editor's carets. It is shared with other bindings, and with stock y-websocket providers in the room. */
  awareness: Awareness;
  /** Ends the binding. The room and the Y.Doc stay. */
  destroy(): void;
}

/** What `bindYDoc` takes. */
export interface BindYDocOptions {
  /**
   * Told when the room does not take an edit, such as a reader's, and with `unsaved` if the binding ends before it has.
   * The default logs it.
   */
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
  if (!ydoc.gc)
    console.warn(
      "coroom: a room does not keep deleted content, even for a Y.Doc with `gc: false`, so a Y.snapshot read in another Y.Doc lacks deleted text. For earlier versions use Coroom's history: room.history",
    );
  const awareness = new Awareness(ydoc);
  // An exception inside an `update` listener would stop Yjs's events for good.
  const report = (error: CoroomError): void => callSafely(() => onError(error));
  const updates = new UpdateBinding(handle, ydoc, awareness, report);
  const stopAwareness = bindAwareness(handle, room, awareness, report);
  const destroy = handle.onEnd(() => {
    ydoc.off("destroy", destroy);
    awareness.destroy();
    stopAwareness();
    updates.end();
  });
  ydoc.on("destroy", destroy);
  return { awareness, destroy };
}
