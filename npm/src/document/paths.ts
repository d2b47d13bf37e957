import { checkString, invalid } from "../error.js";
import type { Path } from "../types.js";
import { child, isIndex, ArrayNode, type Node } from "./tree.js";
import type { Step } from "./wire.js";

/** A path as the engine compares it: every step a string. */
export function keysOf(path: Path): string[] {
  const steps = typeof path === "string" ? [path] : path;
  if (!Array.isArray(steps)) throw invalid("a path must be a string, or an array of keys and indexes");
  return steps.map((step) => (Number.isFinite(step) ? `${step}` : checkString("each step of a path", step)));
}

/** The same path with a number wherever the document has an array. */
export function stepsOf(keys: readonly string[], tree: Node): Step[] {
  let node: Node | undefined = tree;
  return keys.map((key) => {
    const step = node instanceof ArrayNode && isIndex(key) ? Number(key) : key;
    node = child(node, step);
    return step;
  });
}
