// What the application is shown: the document, with any changes that wait for a lock on top.

import { Cell, Signal } from "../cell.js";
import type { Delta, Untyped } from "../types.js";
import { ConflictLog } from "./conflicts.js";
import { applied, fromWire, typed } from "./edits.js";
import type { Home } from "./origin.js";
import { relocated } from "./paths.js";
import { noteVersion, plain } from "./snapshot.js";
import { TextNode } from "./text-node.js";
import { MapNode, nodeAt } from "./tree.js";
import { DELETE, isItem, SET, type Step, TYPE, type WireEdit, type WireOverruled, type WireValue } from "./wire.js";

/** A root text by its name, or a text in `doc` by its path, which is kept up to date as the items on it move. */
export interface Place {
  root: string | null;
  path: Step[];
}

/** A text that someone listens to. */
export class TextWatch {
  readonly place: Place;
  readonly content: Cell<string>;
  readonly deltas = new Signal<[Delta[], boolean]>();
  listeners = 0;

  constructor(place: Place, content: string) {
    this.place = place;
    this.content = new Cell(content);
  }
}

/** The engine's difference of two texts: the one replacement that turns `before` into `after`. */
export type TextDifference = (before: string, after: string) => [index: number, deleteCount: number, insert: string];

export class View {
  tree = new MapNode();
  readonly doc = new Cell<Untyped>(plain(this.tree) as Untyped);
  readonly rootTexts = new Map<string, TextNode>();
  readonly watches = new Set<TextWatch>();
  readonly conflicts = new ConflictLog();
  /** The tree without the preview. */
  #stored = this.tree;
  #preview: WireEdit[] = [];
  #batches: [edits: WireEdit[], local: boolean][] = [];
  #previewChanged = false;
  readonly #difference: TextDifference;
  readonly home: Home;

  constructor(difference: TextDifference, capture: Home["capture"]) {
    this.#difference = difference;
    this.home = { capture, leafSteps: new Set(), removed: [] };
  }

  apply(edits: WireEdit[], local: boolean): void {
    this.#stored = applied(this.#stored, edits, this.home);
    for (const edit of edits) {
      if (edit[0] !== TYPE || edit[1] === null) continue;
      this.rootTexts.set(edit[1], typed(this.rootTexts.get(edit[1]) ?? new TextNode(""), edit));
    }
    this.#batches.push([edits, local]);
  }

  /** Comes before the edits that overrule, unless the work has never been shown here and `before` has it. */
  noteOverruled(places: WireOverruled[], before: WireValue): void {
    this.conflicts.note(places, before ? fromWire(before, this.home) : this.#stored);
  }

  preview(edits: WireEdit[]): void {
    this.#preview = edits;
    this.#previewChanged = true;
  }

  /** Shows all that has come since the last time, as one change. */
  settle(): void {
    const [batches, previewed] = [this.#batches, this.#previewChanged || this.#preview.length > 0];
    this.conflicts.settle(this.#stored);
    if (batches.length === 0 && !this.#previewChanged) return;
    [this.#batches, this.#previewChanged] = [[], false];
    this.tree = applied(this.#stored, this.#preview, this.home);
    noteVersion();
    this.doc.value = plain(this.tree) as Untyped;
    for (const watch of this.watches) {
      const [before, after] = [watch.content.value, this.textAt(watch.place)?.value ?? ""];
      const exact =
        previewed && watch.place.root === null ? undefined : deltasOf(batches, watch.place, before !== after);
      if (exact) {
        for (const [delta, local] of exact) watch.deltas.emit(delta, local);
      } else if (before !== after) {
        const isLocal = batches.every(([, local]) => local);
        watch.deltas.emit(deltaOf(...this.#difference(before, after)), isLocal);
      }
      watch.content.value = after;
    }
  }

  /** Absent when what is there is not a text. */
  textAt(place: Place): TextNode | undefined {
    if (place.root !== null) return this.rootTexts.get(place.root);
    place.path = relocated(place.path, this.tree) ?? place.path;
    const node = nodeAt(this.tree, place.path);
    return node instanceof TextNode ? node : undefined;
  }
}

/** Absent if the text at that place may have been replaced by another, or has gone with an item around it. */
function deltasOf(
  batches: [WireEdit[], boolean][],
  { root, path }: Place,
  hasChanged: boolean,
): [Delta[], boolean][] | undefined {
  const found: [Delta[], boolean][] = [];
  const item = path.findLast(isItem);
  for (const [edits, local] of batches) {
    // How far the last delta reaches. A splice beyond that joins it.
    let reached = Infinity;
    for (const edit of edits) {
      const target = edit[0] === SET || edit[0] === DELETE ? [...edit[2], edit[3]] : edit[2];
      // An edit inside the text's item may have been made while that was elsewhere.
      const [theirs, ours] =
        item && target.includes(item)
          ? ([target, path].map((steps) => steps.slice(steps.indexOf(item))) as [Step[], Step[]])
          : [target, path];
      if (edit[1] !== root || !theirs.every((step, depth) => step === ours[depth])) continue;
      if (edit[0] !== TYPE || theirs.length < ours.length) return undefined;
      const [, , , index, deleteCount, insert] = edit;
      if (deleteCount === 0 && !insert) continue;
      if (index < reached) found.push([deltaOf(index, deleteCount, insert), local]);
      else found.at(-1)?.[0].push(...deltaOf(index - reached, deleteCount, insert));
      reached = index + insert.length;
    }
  }
  return hasChanged && found.length === 0 ? undefined : found;
}

function deltaOf(retain: number, deleteCount: number, insert: string): Delta[] {
  return [
    ...(retain ? [{ retain }] : []),
    ...(deleteCount ? [{ delete: deleteCount }] : []),
    ...(insert ? [{ insert }] : []),
  ];
}
