// The application names an item of a list by its index. Inside, a path holds the item's key, and so follows it.

import { checkString, invalid } from "../error.js";
import type { Path } from "../types.js";
import { ArrayNode, child, hasList, indexIn, isIndex, isList, type Node, nodeAt, stableEntriesOf } from "./tree.js";
import { isItem, type Step } from "./wire.js";

/** Marks a step of a lock's path as an item. document/src/ids.rs has the other side. */
const ITEM_STEP = "coroom:item:";

/** A path as the engine compares it: every step a string. */
export function keysOf(path: Path): string[] {
  const steps = typeof path === "string" ? [path] : path;
  if (!Array.isArray(steps)) throw invalid("a path must be a string, or an array of keys and indexes");
  return steps.map((step) => (Number.isFinite(step) ? `${step}` : checkString("each step of a path", step)));
}

/** The same path with an index wherever the document has an array, and an item wherever it has a list. */
export function stepsOf(keys: readonly string[], tree: Node): Step[] {
  let node: Node | undefined = tree;
  return keys.map((key) => {
    let step: Step = key;
    if (key.startsWith(ITEM_STEP)) step = -1 - Number.parseInt(key.slice(ITEM_STEP.length), 16) || key;
    else if (node instanceof ArrayNode && isIndex(key)) step = node.items.keyAt(Number(key)) ?? Number(key);
    node = child(node, step);
    return step;
  });
}

/** The path of a lock on what is at `path` now. */
export function lockPathOf(path: Path, tree: Node): string[] {
  const keyOf = (step: Step): string =>
    isItem(step) ? ITEM_STEP + (-1 - Number(step)).toString(16).padStart(13, "0") : `${step}`;
  return stepsOf(keysOf(path), tree).map(keyOf);
}

/** The same path by way of wherever its innermost item is now. Absent if that has left the document. */
export function relocated(path: Step[], tree: Node): Step[] | undefined {
  const at = path.findLastIndex(isItem);
  if (at < 0 || nodeAt(tree, path.slice(0, at + 1)) !== undefined) return path;
  return pathToItem(tree, path[at] as number)?.concat(path.slice(at + 1));
}

export function pathToItem(node: Node, item: number): Step[] | undefined {
  if (!hasList(node)) return undefined;
  if (isList(node) && node.items.indexOfKey(item) >= 0) return [item];
  for (const [step, inner] of stableEntriesOf(node)) {
    const below = pathToItem(inner, item);
    if (below) return [step, ...below];
  }
  return undefined;
}

/** A path as the application writes it. Its items must be where it says. */
export function withIndexes(path: readonly Step[], tree: Node): Step[] {
  let node: Node | undefined = tree;
  return path.map((step) => {
    const shown = isItem(step) && node instanceof ArrayNode ? indexIn(node, step) : step;
    node = child(node, shown);
    return shown;
  });
}
