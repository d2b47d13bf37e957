// What the application is shown: the document, with any changes that wait for a lock on top.

import { Cell, Signal } from "../cell.js";
import type { Delta, Untyped } from "../types.js";
import type { Home } from "./origin.js";
import { noteVersion, plain } from "./snapshot.js";
import { TextNode } from "./text-node.js";
import { applied, child, MapNode, type Node, typed } from "./tree.js";
import { DELETE, SET, type Step, TYPE, type WireEdit } from "./wire.js";

/** A root text by its name, or a text in `doc` by its path. */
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

  preview(edits: WireEdit[]): void {
    this.#preview = edits;
    this.#previewChanged = true;
  }

  /** Shows all that has come since the last time, as one change. */
  settle(): void {
    const [batches, previewed] = [this.#batches, this.#previewChanged || this.#preview.length > 0];
    if (batches.length === 0 && !this.#previewChanged) return;
    [this.#batches, this.#previewChanged] = [[], false];
    this.tree = applied(this.#stored, this.#preview, this.home);
    noteVersion();
    this.doc.value = plain(this.tree) as Untyped;
    for (const watch of this.watches) {
      const [before, after] = [watch.content.value, this.textAt(watch.place)?.value ?? ""];
      const exact = previewed && watch.place.root === null ? undefined : deltasOf(batches, watch.place);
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
  textAt({ root, path }: Place): TextNode | undefined {
    if (root !== null) return this.rootTexts.get(root);
    const node = this.nodeAt(path);
    return node instanceof TextNode ? node : undefined;
  }

  nodeAt(path: readonly Step[]): Node | undefined {
    return path.reduce<Node | undefined>(child, this.tree);
  }
}

/** Absent if the text at that place may have been replaced by another. */
function deltasOf(batches: [WireEdit[], boolean][], { root, path }: Place): [Delta[], boolean][] | undefined {
  const found: [Delta[], boolean][] = [];
  for (const [edits, local] of batches) {
    // How far the last delta reaches. A splice beyond that joins it.
    let reached = Infinity;
    for (const edit of edits) {
      const target = edit[0] === SET || edit[0] === DELETE ? [...edit[2], edit[3]] : edit[2];
      if (edit[1] !== root || !target.every((step, depth) => step === path[depth])) continue;
      if (edit[0] !== TYPE || target.length < path.length) return undefined;
      const [, , , index, deleteCount, insert] = edit;
      if (deleteCount === 0 && !insert) continue;
      if (index < reached) found.push([deltaOf(index, deleteCount, insert), local]);
      else found.at(-1)?.[0].push(...deltaOf(index - reached, deleteCount, insert));
      reached = index + insert.length;
    }
  }
  return found;
}

function deltaOf(retain: number, deleteCount: number, insert: string): Delta[] {
  return [
    ...(retain ? [{ retain }] : []),
    ...(deleteCount ? [{ delete: deleteCount }] : []),
    ...(insert ? [{ insert }] : []),
  ];
}
