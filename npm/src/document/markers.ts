// `text()`, `list()` and `counter()`: values that read as a string, an array and a number, and merge as more than that.

import { checkString, invalid } from "../error.js";
import { CounterNode } from "./counter-node.js";
import { TextNode } from "./text-node.js";

/** A hidden key of an array that `list()` has given. Unlike a set of such arrays, it shows through a framework's proxy. */
const LIST = Symbol("coroom: list");

/**
 * Marks a string as text that several people edit at once, character by character. It reads as a string in `doc`.
 * A plain string is replaced whole.
 */
export function text(initial = ""): string {
  return new TextNode(checkString("the argument of text()", initial)) as unknown as string;
}

/**
 * Marks an array as a list, whose items keep their identity when they move, also to another list. It reads as an array
 * in `doc`. A plain array moves an item by deleting it and inserting a copy.
 */
// biome-ignore lint/suspicious/noExplicitAny: an empty list says nothing of what it will hold
export function list<T = any>(items: readonly T[] | readonly [] = []): T[] {
  if (!Array.isArray(items)) throw invalid("the argument of list() must be an array");
  return markAsList(Array.from(items));
}

/**
 * Marks a number as a counter: assigning to it adds the difference, so `doc.votes += 1` by two people at once adds 2.
 * It reads as a number in `doc`. Of two assignments to a plain number, one wins.
 */
export function counter(start = 0): number {
  if (!Number.isFinite(start)) throw invalid("the argument of counter() must be a finite number");
  return new CounterNode(start) as unknown as number;
}

export function markAsList<T>(array: T[]): T[] {
  return Object.defineProperty(array, LIST, { value: true, configurable: true });
}

export function unmarkAsList(array: unknown[]): void {
  Reflect.deleteProperty(array, LIST);
}

export function isMarkedAsList(value: unknown): boolean {
  return Array.isArray(value) && LIST in value;
}
