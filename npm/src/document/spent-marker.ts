// `counter(0) + 1` is a plain number, and `text("") + "a"` a plain string. The marker is then spent, and this remembers it.

import type { Leaf } from "./tree.js";

let spent: Leaf | undefined;

export function noteSpent(marker: Leaf): void {
  if (!marker.origin) spent = marker;
}

/** Gives the last marker that was spent, if it suits, and forgets it. */
export function takeSpent(suits: (marker: Leaf) => boolean = () => true): Leaf | undefined {
  const marker = spent;
  if (!marker || !suits(marker)) return undefined;
  spent = undefined;
  return marker;
}
