import { splitsPair } from "../document/text-node.js";
import type { Edit } from "./alignment.js";

/**
 * The one stretch in which two values of a field differ, since a browser does not say what a key replaced. It does not
 * ask the engine: `bindTextarea` takes any `Text`, also an application's own in a page that has loaded no engine.
 */
export function changedRange(before: string, after: string): Edit {
  const shorter = Math.min(before.length, after.length);
  let start = 0;
  while (start < shorter && before[start] === after[start]) start++;
  if (splitsPair(before, start) || splitsPair(after, start)) start--;
  let end = 0;
  while (end < shorter - start && before[before.length - 1 - end] === after[after.length - 1 - end]) end++;
  if (end > 0 && (splitsPair(before, before.length - end) || splitsPair(after, after.length - end))) end--;
  return { index: start, deleteCount: before.length - start - end, insert: after.slice(start, after.length - end) };
}
