// Nodes as the plain frozen values that applications read.

import type { Store } from "../types.js";
import { hiddenField } from "./hidden-field.js";
import type { Chunk, SharedArray } from "./shared-array.js";
import type { SharedMap } from "./shared-map.js";
import { ArrayNode, isContainer, isLeaf, type MapNode, type Node } from "./tree.js";
import type { Step } from "./wire.js";

/** Copying an object takes time for every key, so one with more keys than this is read through a proxy instead. */
const MOST_KEYS_COPIED = 1_000;
/** Longer bytes are looked over once for each version of the document, since `doc.get()` may be called for each byte. */
const MOST_BYTES_CHECKED_OFTEN = 4_096;

/** Node's `console.log` looks past a proxy's traps and leaves getters alone, unless it finds a method of this name. */
export const INSPECT = Symbol.for("nodejs.util.inspect.custom");

const sources = /* @__PURE__ */ hiddenField<ArrayNode | MapNode | Uint8Array>();
const byteCopies = new WeakMap<Uint8Array, { copy: Uint8Array; checkedAt: number }>();
let versions = 0;
let gets = 0;

/** The frozen value that an application reads. It is made once for each node. */
export function plain(node: Node): unknown {
  if (typeof node !== "object") return node;
  if (isLeaf(node)) return node.value;
  if (!isContainer(node)) return node && copyOfBytes(node);
  if (!node.plain) {
    const isLazy = !(node instanceof ArrayNode) && node.entries.size > MOST_KEYS_COPIED;
    if (node instanceof ArrayNode) node.plain = arrayOf(node.items);
    else node.plain = isLazy ? lazyObject(node.entries) : fill({}, node.entries);
    sources.set(node.plain, node);
    if (!isLazy) Object.freeze(node.plain);
  }
  return node.plain;
}

/** The node behind a part of a snapshot, so that assigning that part keeps its texts. */
export function sourceOf(value: unknown): ArrayNode | MapNode | Uint8Array | undefined {
  return sources.get(value);
}

/** Tells that a document has changed. */
export function noteVersion(): void {
  versions++;
}

/** The store of a document's snapshots, as the application gets it. */
export function snapshotStore<T>({ get, subscribe }: Store<T>): Store<T> {
  return {
    get: () => {
      gets++;
      return get();
    },
    subscribe,
  };
}

/**
 * Bytes cannot be frozen, so the application gets a copy. If it writes to that, the next snapshot that it takes has
 * another, and shows what everyone else sees.
 */
function copyOfBytes(bytes: Uint8Array): Uint8Array {
  const now = versions + (bytes.length > MOST_BYTES_CHECKED_OFTEN ? 0 : gets);
  const known = byteCopies.get(bytes);
  if (known?.checkedAt === now) return known.copy;
  const copy = known && areSameBytes(known.copy, bytes) ? known.copy : bytes.slice();
  byteCopies.set(bytes, { copy, checkedAt: now });
  if (copy !== known?.copy) sources.set(copy, bytes);
  return copy;
}

export function areSameBytes(a: Uint8Array, b: Uint8Array): boolean {
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  return same === a.length && same === b.length;
}

/** Sets an own property, whatever its name. */
export function define(target: object, key: string, value: unknown): void {
  // Plain assignment would call `__proto__`'s setter, and fail for any name that a frozen Object.prototype has.
  if (key in Object.prototype)
    Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
  else (target as Record<string, unknown>)[key] = value;
}

function defineBytes(target: object, step: Step, bytes: Uint8Array): void {
  Object.defineProperty(target, step, { get: () => copyOfBytes(bytes), enumerable: true });
  Object.defineProperty(target, INSPECT, { value: shallowCopy });
}

function shallowCopy(this: object): object {
  return Array.isArray(this) ? [...this] : { ...this };
}

function arrayOf({ chunks }: SharedArray<Node>): object {
  const array = ([] as unknown[]).concat(...chunks.map(shownItems));
  let start = 0;
  for (const { items, isShown } of chunks) {
    if (!isShown)
      items.forEach((item, at) => void (item instanceof Uint8Array && defineBytes(array, start + at, item)));
    start += items.length;
  }
  return array;
}

/** Bytes are left out, since each reading of them is a copy. */
function shownItems(chunk: Chunk<Node>): unknown[] {
  if (chunk.isShown) return chunk.shown;
  const { items, shown } = chunk;
  chunk.isShown = true;
  for (let at = shown.indexOf(undefined); at >= 0; at = shown.indexOf(undefined, at + 1)) {
    if (items[at] instanceof Uint8Array) chunk.isShown = false;
    else shown[at] = plain(items[at] as Node);
  }
  return shown;
}

function fill(target: object, entries: SharedMap<Node>): object {
  for (const [key, node] of entries.whole()) {
    if (node instanceof Uint8Array) defineBytes(target, key, node);
    else define(target, key, plain(node));
  }
  return target;
}

/** Reads single keys from the entries, and becomes an ordinary frozen object when something needs them all. */
function lazyObject(entries: SharedMap<Node>): object {
  const whole = (target: object): object => {
    if (!Object.isExtensible(target)) return target;
    Reflect.deleteProperty(target, INSPECT);
    return Object.freeze(fill(target, entries));
  };
  const find = (key: string | symbol): Node | undefined => (typeof key === "string" ? entries.get(key) : undefined);
  return new Proxy<object>(Object.defineProperty({}, INSPECT, { value: shallowCopy, configurable: true }), {
    get: (target, key) => {
      const node = find(key);
      return node === undefined ? Reflect.get(target, key) : plain(node);
    },
    has: (target, key) => find(key) !== undefined || key in target,
    getOwnPropertyDescriptor: (target, key) => {
      const node = find(key);
      if (node === undefined || !Object.isExtensible(target)) return Reflect.getOwnPropertyDescriptor(target, key);
      return { value: plain(node), enumerable: true, configurable: true };
    },
    ownKeys: (target) => Reflect.ownKeys(whole(target)),
    isExtensible: (target) => Reflect.isExtensible(whole(target)),
    preventExtensions: (target) => Reflect.preventExtensions(whole(target)),
    defineProperty: (target, key, descriptor) => Reflect.defineProperty(whole(target), key, descriptor),
    deleteProperty: (target, key) => Reflect.deleteProperty(whole(target), key),
    setPrototypeOf: () => false,
    set: () => false,
  });
}
