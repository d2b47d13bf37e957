// Joining a room with its document, and the object that the application gets.

import { notify } from "../cell.js";
import { keysOf, stepsOf } from "../document/paths.js";
import { snapshotStore } from "../document/snapshot.js";
import { TextNode } from "../document/text-node.js";
import type { TextDifference } from "../document/view.js";
import type { Recorded } from "../drafts/operations.js";
import { recordChange, recordUpdate } from "../drafts/recording.js";
import { encodeValue, isPlainObject } from "../drafts/values.js";
import type { FullBuild } from "../engine/full.js";
import { CoroomError, checkString, invalid } from "../error.js";
import type { EditOptions, JoinOptions, Room } from "../types.js";
import { DocumentRoom, type FullHandle, type FullHost } from "./document-room.js";
import { Handle } from "./handle.js";
import { historyOf } from "./history.js";
import { locksOf } from "./locks.js";
import { type Editor, textOf } from "./text.js";
import { warnOfTraps } from "./warnings.js";

/** The handle behind a room, for `coroom/yjs`. A symbol survives copies of the room and of this module. */
export const HANDLE = Symbol.for("coroom.handle");

/** For a session: the pass of an invite, or the name to create it with. */
export interface SessionEntry {
  pass?: string;
  create?: string;
}

export async function joinRoom(
  host: FullHost,
  name: string,
  options: JoinOptions<unknown, unknown>,
  { pass, create }: SessionEntry = {},
): Promise<[Room, FullHandle]> {
  const { initial = {}, requireLock, onProgress, schema } = options;
  if (!isPlainObject(initial)) throw invalid("`initial` must be a plain object");
  if (requireLock !== undefined && !Array.isArray(requireLock))
    throw invalid("`requireLock` must be an array of paths");
  if (schema !== undefined && !(typeof schema === "number" && schema >>> 0 === schema))
    throw invalid("`schema` must be a whole number from 0 to 4294967295");
  const required = requireLock?.map(keysOf);
  let stopProgress: (() => void) | undefined;
  const begin = (room: DocumentRoom): void => {
    stopProgress = onProgress && reportProgress(room, onProgress);
  };
  try {
    const make = (id: number, full: string, build: FullBuild): DocumentRoom =>
      new DocumentRoom(host, id, full, build.textDifference as TextDifference);
    const handle = new Handle(
      host,
      await host.open(name, options, { make, begin, pass, document: [encodeValue(initial, []), create, schema] }),
    );
    handle.onEnd(() => stopProgress?.());
    return [roomOf(handle, required), handle];
  } catch (error) {
    stopProgress?.();
    throw error;
  }
}

/** The last report is always of the whole, though the store may go from a part straight to null. */
function reportProgress(room: DocumentRoom, report: NonNullable<JoinOptions["onProgress"]>): () => void {
  let total: number | undefined;
  return room.progress.store.subscribe((progress) => {
    if (progress) report(progress);
    else if (total && !room.editsBlocked) report({ loaded: total, total });
    total = progress && progress.loaded < progress.total ? progress.total : undefined;
  });
}

function roomOf(handle: FullHandle, required: string[][] | undefined): Room {
  const { host, room } = handle;
  const checkNotChanging = (): void => {
    handle.check();
    if (room.changing)
      throw invalid("the room cannot be edited from inside change() or update(): use the draft, or return the result");
  };
  const step = (redo: boolean) => (): void => {
    checkNotChanging();
    handle.call((engine, id) => engine.step(id, redo, required));
  };
  const editor: Editor = {
    submit: (operations, options) => {
      checkNotChanging();
      const group = options?.undoGroup === undefined ? undefined : checkString("`undoGroup`", options.undoGroup);
      if (operations.length > 0) handle.call((engine, id) => engine.change(id, operations, group, required));
    },
    undo: step(false),
    redo: step(true),
  };
  const run = (record: typeof recordChange, edit: (doc: never) => unknown, options: EditOptions | undefined): void => {
    let recorded: Recorded;
    room.changing = true;
    try {
      recorded = record(room.view.tree, room.view.home, edit);
    } finally {
      room.changing = false;
    }
    editor.submit(recorded.operations, options);
    if (host.options.warnings !== false) warnOfTraps(recorded, room.warnings);
  };
  const api: Room = {
    ...handle.presenceRoom(),
    revision: handle.follow(room.revision),
    saved: handle.follow(room.saved),
    progress: handle.follow(room.progress),
    doc: snapshotStore(handle.follow(room.view.doc)),
    canUndo: handle.follow(room.canUndo),
    canRedo: handle.follow(room.canRedo),
    undo: editor.undo,
    redo: editor.redo,
    change: (edit, options) => {
      checkNotChanging();
      if (typeof edit !== "function") throw invalid("change() takes a function that edits the draft");
      run(recordChange, edit, options);
    },
    update: (next, options) => {
      checkNotChanging();
      if (typeof next !== "function") throw invalid("update() takes a function that returns the new document");
      run(recordUpdate, next, options);
    },
    conflicts: {
      all: handle.follow(room.view.conflicts.all),
      dismiss: (id) => {
        room.view.conflicts.dismiss(id === undefined ? id : checkString("a conflict's id", id));
        notify();
      },
    },
    text: (path) => textOf(handle, editor, { root: null, path: stepsOf(keysOf(path), room.view.tree) }),
    rootText: (name) => {
      handle.check();
      const { rootTexts } = room.view;
      if (!rootTexts.has(checkString("the text's name", name)))
        rootTexts.set(name, new TextNode(host.ask((engine) => engine.openText(room.id, name))));
      return textOf(handle, editor, { root: name, path: [] });
    },
    flush: (options) => flush(handle, options?.signal),
    encode: () => handle.call((engine, id) => engine.encode(id)),
    locks: locksOf(handle),
    history: historyOf(handle),
  };
  return Object.assign(api, { [HANDLE]: handle });
}

async function flush(handle: FullHandle, signal: AbortSignal | undefined): Promise<number> {
  const { room } = handle;
  const collecting = room.collectBindings();
  if (collecting) await collecting;
  const target = room.editsMade;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const check = (): void => {
      if (room.editsResolved >= target) resolve(room.revision.value);
      else if (signal?.aborted) reject(signal.reason);
      else if (handle.left)
        reject(new CoroomError("closed", `${room.name} was left before its edits reached the relay`));
      else if (room.editsBlocked) reject(room.error.value);
      else return;
      for (const stop of stops.splice(0)) stop();
    };
    const stops = [room.changed.listen(check), () => signal?.removeEventListener("abort", check)];
    signal?.addEventListener("abort", check);
    stops.push(handle.onEnd(check));
    check();
  });
}
