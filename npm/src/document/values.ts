// The application's values on their way into a document.

import { CoroomError, checkString, invalid, isWellFormed } from "../error.js";
import { sourceOf } from "./snapshot.js";
import { TextNode } from "./text-node.js";
import {
  child,
  isContainer,
  isIndex,
  isLeaf,
  type Leaf,
  type ArrayNode,
  type MapNode,
  type Node,
  toWire,
} from "./tree.js";
import { ARRAY, MAP, PLAIN, type Step, type WireContainer, type WireValue, withId } from "./wire.js";

/** Deeper than any relay allows, so that the relay's own limit gives the error. */
const DEEPEST = 251;

/**
 * Marks a string as text that several people edit at once, character by character. It reads as a string in `doc`.
 * A plain string is replaced whole.
 */
export function text(initial = ""): string {
  return new TextNode(checkString("the argument of text()", initial)) as unknown as string;
}

/** The key under which a draft shows its XML, which reads as null, so that a spread of it takes that along. */
export const SPREAD_XML = Symbol("coroom: XML");

/** A value that was put into a draft. It is copied only when the change ends, and until then can still be changed. */
export class Assigned {
  value: unknown;
  /** What it took the place of. */
  readonly before: Node | undefined;
  /** A text or XML that reads the same, and that this becomes if the change goes on to remove that. */
  lookalike: Leaf | undefined;

  constructor(value: unknown, before?: Node, lookalike?: Leaf) {
    this.value = value;
    this.before = before;
    this.lookalike = lookalike;
  }
}

/** What a proxy from `change` stands for. */
export interface Drafted {
  /** A part of the document, or an object or array of the application's. */
  readonly base: object;
  entries(): Iterable<[Step, unknown]>;
}

export const drafts = new WeakMap<object, Drafted>();

/** For each writable copy of a part of a snapshot: the node of that part. */
export const copies = new WeakMap<object, ArrayNode | MapNode>();

/** The node that a draft or a part of a snapshot stands for, and otherwise the value itself. */
export function baseOf(value: unknown): unknown {
  return drafts.get(value as object)?.base ?? sourceOf(value) ?? value;
}

/** Tells which of the application's strings and nulls were taken from texts and XML. */
export interface Recogniser {
  assigned(slot: Assigned): unknown;
  entries(container: object, before: Node | undefined, path: readonly Step[]): Iterable<[Step, unknown]>;
}

export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array";
}

export function ownEntries(container: object): Iterable<[Step, unknown]> {
  return Array.isArray(container) ? container.entries() : Object.entries(container);
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  const prototype =
    typeof value === "object" && value !== null && !Array.isArray(value) ? Object.getPrototypeOf(value) : undefined;
  // Another frame's or realm's Object.prototype is not this one's.
  return prototype === null || (prototype !== undefined && Object.getPrototypeOf(prototype) === null);
}

/** Copies a value, or throws with the path of the first part of it that a document cannot hold. */
export function encodeValue(
  given: unknown,
  path: Step[],
  recogniser?: Recogniser,
  before?: Node,
  ancestors: unknown[] = [],
): WireValue {
  if (given === null || typeof given === "boolean" || (typeof given === "number" && Number.isFinite(given)))
    return given;
  if (typeof given === "string" && isWellFormed(given)) return given;
  if (given instanceof Assigned)
    return encodeValue(
      recogniser ? recogniser.assigned(given) : given.value,
      path,
      recogniser,
      given.before,
      ancestors,
    );
  if (isBytes(given)) return copyOfBytes(given, path);
  const [value, draft] = [baseOf(given), drafts.get(given as object)];
  if (isLeaf(value) || (isContainer(value) && !draft)) return toWire(value);
  if (!(draft || Array.isArray(value) || isPlainObject(value)))
    throw invalid(
      `${formatPath(path)} is ${describe(value)}, which a document cannot hold: use JSON values, text() or a Uint8Array`,
    );
  if (ancestors.includes(given)) throw invalid(`${formatPath(path)} contains itself`);
  if (path.length > DEEPEST)
    throw new CoroomError("too_large", `${formatPath(path.slice(0, 8))}… is nested deeper than the limit: flatten it`);

  const container = value as object;
  const node = isContainer(container) ? container : copies.get(container);
  if (node !== container) checkProperties(container, path);
  const entries = draft?.entries() ?? recogniser?.entries(container, before, path) ?? ownEntries(container);
  const wire = withId<WireContainer>(node?.id, [Array.isArray(given) ? ARRAY : MAP]);
  ancestors.push(given);
  for (const [step, item] of entries) {
    path.push(step);
    if (typeof step === "string") wire.push(checkKey(step, path));
    wire.push(encodeValue(item, path, recogniser, before && child(before, step), ancestors));
    path.pop();
  }
  ancestors.pop();
  return node?.isAtom ? [PLAIN, wire] : wire;
}

function copyOfBytes(bytes: Uint8Array, path: readonly Step[]): Uint8Array {
  try {
    return new Uint8Array(bytes);
  } catch (cause) {
    throw invalid(`the buffer of ${formatPath(path)} has been transferred: transfer a copy instead`, cause);
  }
}

/** Refuses what a copy would leave out. */
function checkProperties(container: object, path: readonly Step[]): void {
  for (const symbol of Object.getOwnPropertySymbols(container)) {
    if (symbol !== SPREAD_XML && Object.getOwnPropertyDescriptor(container, symbol)?.enumerable)
      throw invalid(`${formatPath(path)} has ${symbol.toString()} for a key, which a document cannot hold`);
  }
  if (!Array.isArray(container)) return;
  // An array's other keys come after its indexes.
  const keys = Object.keys(container);
  const last = keys.at(-1);
  if (last !== undefined && !isIndex(last))
    throw invalid(`${formatPath([...path, last])} is not an index of the array: assign [...array] to leave it out`);
  if (keys.length < container.length) {
    const hole = container.findIndex((_, index) => !(index in container));
    throw invalid(`${formatPath([...path, hole])} is a hole, which a document cannot hold: fill it, or use splice`);
  }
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
