import { withIndexes } from "../document/paths.js";
import type { TextNode } from "../document/text-node.js";
import { type Place, TextWatch } from "../document/view.js";
import { TYPE, type WireOperation, withId } from "../document/wire.js";
import { formatPath } from "../drafts/trail.js";
import { checkString, invalid } from "../error.js";
import type { EditOptions, Text } from "../types.js";
import type { FullHandle } from "./document-room.js";

export interface Editor {
  submit(operations: WireOperation[], options?: EditOptions): void;
  undo(): void;
  redo(): void;
}

/** The text at a place. If it is later removed from there, it reads as empty and cannot be edited. */
export function textOf(handle: FullHandle, { submit, undo, redo }: Editor, place: Place): Text {
  const { host, room } = handle;
  const { root } = place;
  const name = formatPath(withIndexes(place.path, room.view.tree));
  const present = (): TextNode => {
    const content = room.view.textAt(place);
    if (content === undefined) throw invalid(`${name} is not a text(): make it with text("…"), or edit it with change`);
    return content;
  };
  const get = (): string => room.view.textAt(place)?.value ?? "";
  const watch = new TextWatch(place, present().value);
  /** Only a text that someone listens to is looked at after each change. */
  const listening = (listen: () => () => void): (() => void) => {
    if (watch.listeners++ === 0) watch.content.value = get();
    room.view.watches.add(watch);
    const stop = listen();
    return handle.onEnd(() => {
      stop();
      if (--watch.listeners === 0) room.view.watches.delete(watch);
    });
  };
  const splice: Text["splice"] = (index, deleteCount, insert = "", options = undefined) => {
    handle.check();
    const content = present();
    checkPosition(content, index, "the index");
    if (!Number.isInteger(deleteCount) || deleteCount < 0)
      throw invalid(`the count is ${deleteCount}: use a whole number, 0 or more`);
    if (deleteCount > 0) checkPosition(content, index + deleteCount, "the end of the deletion");
    if (checkString("the text to insert", insert) || deleteCount)
      submit([withId<WireOperation>(content.id, [TYPE, root, place.path, index, deleteCount, insert])], options);
  };
  return {
    get,
    get length() {
      return get().length;
    },
    subscribe: (listener) => listening(() => watch.content.store.subscribe(listener)),
    onDelta: (listener) => listening(() => watch.deltas.listen(listener)),
    splice,
    insert: (index, text) => splice(index, 0, checkString("the text to insert", text)),
    delete: (index, count) => splice(index, count),
    anchor: (index) => {
      handle.check();
      checkPosition(present(), index, "the index", true);
      return btoa(String.fromCharCode(...host.ask((engine) => engine.anchor(room.id, root, place.path, index))));
    },
    resolve: (anchor) => {
      // Anchors arrive in other peers' presence, so a malformed one is no error.
      if (
        handle.left ||
        typeof anchor !== "string" ||
        !/^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/.test(anchor)
      )
        return null;
      const bytes = Uint8Array.from(atob(anchor), (byte) => byte.charCodeAt(0));
      const index = host.ask((engine) => engine.resolve(room.id, root, place.path, bytes));
      return index === undefined ? null : Math.min(index, get().length);
    },
    undo,
    redo,
  };
}

function checkPosition(content: TextNode, index: number, what: string, maySplit = false): void {
  if (!Number.isInteger(index) || index < 0 || index > content.value.length) {
    throw invalid(`${what} is ${index}, outside the text: use a whole number from 0 to ${content.value.length}`);
  }
  if (!maySplit && content.splitsPair(index))
    throw invalid(`${what} is ${index}, in the middle of a surrogate pair such as an emoji`);
}
