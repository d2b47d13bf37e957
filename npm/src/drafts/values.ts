// The application's values on their way into a document.

import { CounterNode } from "../document/counter-node.js";
import { hiddenField } from "../document/hidden-field.js";
import { isMarkedAsList } from "../document/markers.js";
import { sourceOf } from "../document/snapshot.js";
import { TextNode } from "../document/text-node.js";
import {
  ArrayNode,
  type Container,
  child,
  entriesOf,
  isContainer,
  isIndex,
  isLeaf,
  isList,
  type Leaf,
  MapNode,
  type Node,
  shown,
} from "../document/tree.js";
import {
  ARRAY,
  COUNTER,
  LIST,
  MAP,
  OPAQUE,
  PLAIN,
  type Step,
  TEXT,
  type WireContainer,
  type WireValue,
} from "../document/wire.js";
import { CoroomError, invalid, isWellFormed } from "../error.js";
import { formatPath, type Trail } from "./trail.js";

/** Deeper than any relay allows, so that the relay's own limit gives the error. */
const DEEPEST = 251;

/** How an embed reads in a text. */
const EMBED = "\ufffc";

/** The key under which a draft shows its XML, which reads as null, so that a spread of it takes that along. */
export const SPREAD_XML = Symbol("coroom: XML");

/** A value that was put into a draft. It is copied only when the change ends, and until then can still be changed. */
export class Assigned {
  value: unknown;
  /** What it took the place of. */
  readonly before: Node | undefined;
  /** A text or XML that reads the same, and that this becomes if the change goes on to remove that. */
  lookalike: Leaf | undefined;
  /** Whether it is only a copy of the bytes that were there, made so that they can be written to. */
  isOpenedBytes = false;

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

export const drafts = /* @__PURE__ */ hiddenField<Drafted>();

/** For each writable copy of a part of a snapshot: the node of that part. */
export const copies = new WeakMap<object, Container>();

/** The proxies that stand in for the prototypes of plain objects: see defaults.ts. */
export const watchingPrototypes = new WeakSet<object>();

/** The node that a draft or a part of a snapshot stands for, and otherwise the value itself. */
export function baseOf(value: unknown): unknown {
  return drafts.get(value as object)?.base ?? sourceOf(value) ?? value;
}

/** The container or leaf that a value is, or is a changed copy of. */
export function nodeOf(value: unknown): Container | Leaf | undefined {
  const base = baseOf(value);
  return isContainer(base) || isLeaf(base) ? base : copies.get(base as object);
}

/** Tells what the application's values were made from. */
export interface Recogniser {
  assigned(slot: Assigned): unknown;
  /** With a text or XML in place of each string or null that was taken from one. */
  entries(container: object, before: Node | undefined, path: Trail): Iterable<[Step, unknown]>;
  /** The key of the item that a value in a new list is, if it moves there. `source` is what that list is made from. */
  movedItem(value: unknown, list: Trail, index: number, source: Node | undefined): number | undefined;
  /** Whether a property that is `undefined` counts as absent. */
  readonly skipsUndefined: boolean;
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
  if (!prototype) return prototype === null;
  // Another frame's or realm's Object.prototype is not this one's.
  return Object.getPrototypeOf(prototype) === null || watchingPrototypes.has(prototype);
}

/** Whether this is an object of the application's, of a snapshot or of the document, or a draft of one. */
export function isObjectValue(value: unknown): value is object {
  return value instanceof MapNode || isPlainObject(value);
}

export function isListValue(value: unknown): boolean {
  return isList(nodeOf(value)) || isMarkedAsList(baseOf(value));
}

/** The keys and values of any object, without a draft's noticing. Anything else has none. */
export function fieldsOf(value: unknown): Iterable<[string, unknown]> {
  if (value instanceof MapNode) return value.entries.whole();
  if (!isPlainObject(value)) return [];
  return (drafts.get(value)?.entries() as Iterable<[string, unknown]> | undefined) ?? Object.entries(value);
}

const ID_KEYS = ["id", "_id", "uuid"];

function idAt(value: unknown, key: string): unknown {
  const id = shown(value instanceof MapNode ? value.entries.get(key) : isPlainObject(value) && value[key]);
  return typeof id === "string" || typeof id === "number" ? id : undefined;
}

/** An object's id: a string or a number under one of the usual keys. */
export function idOf(value: unknown): unknown {
  return ID_KEYS.reduce<unknown>((id, key) => id ?? idAt(value, key), undefined);
}

/** Whether both are objects with an id under one key, and not the same one. */
export function differInId(a: unknown, b: unknown): boolean {
  const key = ID_KEYS.find((key) => idAt(a, key) !== undefined && idAt(b, key) !== undefined);
  return key !== undefined && idAt(a, key) !== idAt(b, key);
}

let lastItemKey: number | undefined;

/** The keys of one page run on from a random one of 2^52. */
export function newItemKey(): number {
  lastItemKey ??= Number((crypto.getRandomValues(new BigUint64Array(1))[0] as bigint) >> 12n);
  lastItemKey = (lastItemKey + 1) % 2 ** 52;
  return -1 - lastItemKey;
}

/** What is directly in an object or array, once that is seen to hold nothing that a copy would leave out. */
export function openedEntries(
  given: object,
  path: Trail,
  recogniser?: Recogniser,
  before?: Node,
): Iterable<[Step, unknown]> {
  const [base, draft] = [baseOf(given) as object, drafts.get(given)];
  if (isContainer(base)) return draft?.entries() ?? entriesOf(base);
  checkProperties(base, path);
  return draft?.entries() ?? recogniser?.entries(base, before, path) ?? ownEntries(base);
}

/** Copies a value, or throws with the path of the first part of it that a document cannot hold. */
export function encodeValue(
  given: unknown,
  path: Trail,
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
  if (isLeaf(given)) return encodeLeaf(given);
  const isArray = Array.isArray(given) || given instanceof ArrayNode;
  if (!isArray && !isObjectValue(given))
    throw invalid(
      `${formatPath(path)} is ${describe(given)}, which a document cannot hold: use JSON values, text(), list(), counter() or a Uint8Array`,
    );
  if (ancestors.includes(given)) throw invalid(`${formatPath(path)} contains itself`);
  if (path.length > DEEPEST)
    throw new CoroomError("too_large", `${formatPath(path.slice(0, 8))}… is nested deeper than the limit: flatten it`);

  const node = nodeOf(given) as Container | undefined;
  const kind = isArray ? (isListValue(given) || (!node && isList(before)) ? LIST : ARRAY) : MAP;
  const wire: WireContainer = [kind];
  ancestors.push(given);
  for (const [step, item] of openedEntries(given as object, path, recogniser, before)) {
    if (item === undefined && kind === MAP && recogniser?.skipsUndefined) continue;
    const moved =
      kind === LIST &&
      recogniser?.movedItem(
        item instanceof Assigned ? recogniser.assigned(item) : item,
        path,
        step as number,
        node ?? before,
      );
    const key = kind === LIST && (moved || newItemKey());
    path.push(key ? { item: key, index: step as number } : step);
    if (kind !== ARRAY) wire.push(key || checkKey(step as string, path));
    wire.push(moved ? undefined : encodeValue(item, path, recogniser, before && child(before, step), ancestors));
    path.pop();
  }
  ancestors.pop();
  return node?.isAtom ? [PLAIN, wire] : wire;
}

/** With all that a copy of it needs. */
function encodeLeaf(leaf: Leaf): WireValue {
  const { value, origin } = leaf;
  if (leaf instanceof CounterNode) return [COUNTER, value];
  if (!origin) return leaf instanceof TextNode ? [TEXT, value] : value;
  const captured = origin.capture();
  if (captured === undefined && origin.id && (typeof value !== "string" || value.includes(EMBED)))
    throw invalid("the value holds XML or an embed that has since left its document: take it from doc.get() again");
  return [leaf instanceof TextNode ? TEXT : OPAQUE, value, captured ?? null];
}

function copyOfBytes(bytes: Uint8Array, path: Trail): Uint8Array {
  try {
    return new Uint8Array(bytes);
  } catch (cause) {
    throw invalid(`the buffer of ${formatPath(path)} has been transferred: transfer a copy instead`, cause);
  }
}

/** Refuses what a copy would leave out. */
function checkProperties(container: object, path: Trail): void {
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

export function checkKey(key: string, path: Trail): string {
  if (!isWellFormed(key)) throw invalid(`the key of ${formatPath(path)} holds half of a surrogate pair`);
  return key;
}

function describe(value: unknown): string {
  if (typeof value === "string") return "a string with half of a surrogate pair";
  if (value === undefined || typeof value === "number") return `${value}`;
  return `a ${typeof value === "object" ? (value?.constructor?.name ?? "object") : typeof value}`;
}
