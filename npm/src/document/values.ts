// The application's values on their way into a document.

import { CoroomError, checkString, invalid, isWellFormed } from "../error.js";
import { sourceOf } from "./snapshot.js";
import { TextNode } from "./text-node.js";
import { ListNode, MapNode, toWire } from "./tree.js";
import { LIST, MAP, type Step, type WireValue } from "./wire.js";

/** Deeper than any relay allows, so that the relay's own limit gives the error. */
const DEEPEST = 251;

/**
 * Marks a string as text that several people edit at once, character by character. It reads as a string in `doc`.
 * A plain string is replaced whole.
 */
export function text(initial = ""): string {
  return new TextNode(checkString("the argument of text()", initial)) as unknown as string;
}

/** For what stands in for a value during a `change`: a function that gives that value as it is now. */
export const standIns = new WeakMap<object, () => unknown>();

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  const prototype =
    typeof value === "object" && value !== null && !Array.isArray(value) ? Object.getPrototypeOf(value) : undefined;
  // Another frame's or realm's Object.prototype is not this one's.
  return prototype === null || (prototype !== undefined && Object.getPrototypeOf(prototype) === null);
}

/** Copies a value, or throws with the path of the first part of it that a document cannot hold. */
export function encodeValue(given: unknown, path: Step[], ancestors: unknown[] = []): WireValue {
  const value = (typeof given === "object" && given && (standIns.get(given)?.() ?? sourceOf(given))) || given;
  if (value === null || typeof value === "boolean" || (typeof value === "number" && Number.isFinite(value)))
    return value;
  if (typeof value === "string" && isWellFormed(value)) return value;
  if (value instanceof TextNode || value instanceof ListNode || value instanceof MapNode) return toWire(value);
  if (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array")
    return value as Uint8Array;
  const entries = value instanceof Entries ? value.list : isPlainObject(value) && Object.entries(value);
  if (!entries && !Array.isArray(value))
    throw invalid(
      `${shown(path)} is ${describe(value)}, which a document cannot hold: use JSON values, text() or a Uint8Array`,
    );
  if (ancestors.includes(given)) throw invalid(`${shown(path)} contains itself`);
  if (path.length > DEEPEST)
    throw new CoroomError("too_large", `${shown(path.slice(0, 8))}… is nested deeper than the limit: flatten it`);
  const wire: WireValue[] = [entries ? MAP : LIST];
  ancestors.push(given);
  for (const [step, item] of entries || (value as unknown[]).entries()) {
    path.push(step);
    if (typeof step === "string") wire.push(checkKey(step, path));
    wire.push(encodeValue(item, path, ancestors));
    path.pop();
  }
  ancestors.pop();
  return wire;
}

/** A map's entries, for a stand-in to give. */
export class Entries {
  readonly list: [string, unknown][];

  constructor(list: [string, unknown][]) {
    this.list = list;
  }
}

export function checkKey(key: string, path: readonly Step[]): string {
  if (!isWellFormed(key)) throw invalid(`the key of ${shown(path)} holds half of a surrogate pair`);
  return key;
}

export function shown(path: readonly Step[]): string {
  return `doc${path.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`)).join("")}`;
}

function describe(value: unknown): string {
  if (typeof value === "string") return "a string with half of a surrogate pair";
  if (value === undefined || typeof value === "number") return `${value}`;
  return `a ${typeof value === "object" ? (value?.constructor?.name ?? "object") : typeof value}`;
}
