// The application's values on their way into a document.

import { CoroomError, checkString, invalid, isWellFormed } from "../error.js";
import { sourceOf } from "./snapshot.js";
import { TextNode } from "./text-node.js";
import { ListNode, MapNode, toWire } from "./tree.js";
import { LIST, MAP, type Step, type ValueId, type WireContainer, type WireValue, withId } from "./wire.js";

/** Deeper than any relay allows, so that the relay's own limit gives the error. */
const DEEPEST = 251;

/**
 * Marks a string as text that several people edit at once, character by character. It reads as a string in `doc`.
 * A plain string is replaced whole.
 */
export function text(initial = ""): string {
  return new TextNode(checkString("the argument of text()", initial)) as unknown as string;
}

/** For each proxy that a `change` has handed out: a function that gives the value behind it, as it is now. */
export const proxyContents = new WeakMap<object, () => unknown>();

/** What an object or an array holds. That of a draft has the identity of the value that it is a draft of. */
export class Contents {
  readonly id: ValueId | undefined;
  readonly kind: typeof MAP | typeof LIST;
  readonly entries: Iterable<[Step, unknown]>;

  constructor(id: ValueId | undefined, kind: typeof MAP | typeof LIST, entries: Iterable<[Step, unknown]>) {
    this.id = id;
    this.kind = kind;
    this.entries = entries;
  }
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  const prototype =
    typeof value === "object" && value !== null && !Array.isArray(value) ? Object.getPrototypeOf(value) : undefined;
  // Another frame's or realm's Object.prototype is not this one's.
  return prototype === null || (prototype !== undefined && Object.getPrototypeOf(prototype) === null);
}

/** Copies a value, or throws with the path of the first part of it that a document cannot hold. */
export function encodeValue(given: unknown, path: Step[], ancestors: unknown[] = []): WireValue {
  const value = (typeof given === "object" && given && (proxyContents.get(given)?.() ?? sourceOf(given))) || given;
  if (value === null || typeof value === "boolean" || (typeof value === "number" && Number.isFinite(value)))
    return value;
  if (typeof value === "string" && isWellFormed(value)) return value;
  if (value instanceof TextNode || value instanceof ListNode || value instanceof MapNode) return toWire(value);
  if (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array")
    return value as Uint8Array;
  const contents = contentsOf(value);
  if (!contents)
    throw invalid(
      `${formatPath(path)} is ${describe(value)}, which a document cannot hold: use JSON values, text() or a Uint8Array`,
    );
  if (ancestors.includes(given)) throw invalid(`${formatPath(path)} contains itself`);
  if (path.length > DEEPEST)
    throw new CoroomError("too_large", `${formatPath(path.slice(0, 8))}… is nested deeper than the limit: flatten it`);
  const wire = withId<WireContainer>(contents.id, [contents.kind]);
  ancestors.push(given);
  for (const [step, item] of contents.entries) {
    path.push(step);
    if (typeof step === "string") wire.push(checkKey(step, path));
    wire.push(encodeValue(item, path, ancestors));
    path.pop();
  }
  ancestors.pop();
  return wire;
}

function contentsOf(value: unknown): Contents | undefined {
  if (value instanceof Contents) return value;
  if (Array.isArray(value)) return new Contents(undefined, LIST, value.entries());
  return isPlainObject(value) ? new Contents(undefined, MAP, Object.entries(value)) : undefined;
}

export function checkKey(key: string, path: readonly Step[]): string {
  if (!isWellFormed(key)) throw invalid(`the key of ${formatPath(path)} holds half of a surrogate pair`);
  return key;
}

/** A path as an error shows it, such as `doc.cards[2].title`. */
export function formatPath(path: readonly Step[]): string {
  return `doc${path.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`)).join("")}`;
}

function describe(value: unknown): string {
  if (typeof value === "string") return "a string with half of a surrogate pair";
  if (value === undefined || typeof value === "number") return `${value}`;
  return `a ${typeof value === "object" ? (value?.constructor?.name ?? "object") : typeof value}`;
}
