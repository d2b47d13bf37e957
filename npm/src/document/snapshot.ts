// Nodes as the plain frozen values that applications read.

import type { Store } from "../types.js";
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

const sources = new WeakMap<object, ArrayNode | MapNode | Uint8Array>();
const byteCopies = new WeakMap<Uint8Array, { copy: Uint8Array; checkedAt: number }>();
/** Each chunk of an array as it reads, with null for bytes, and where those are. */
const shownChunks = new WeakMap<Chunk<Node>, { values: unknown[]; bytesAt: number[] }>();
let versions = 0;
let gets = 0;

/** The frozen value that an application reads. It is made once for each node. */
export function plain(node: Node): unknown {
  if (typeof node !== "object") return node;
  if (isLeaf(node)) return node.value;
  if (!isContainer(node)) return node && copyOfBytes(node);
  if (!node.plain) {
    if (node instanceof ArrayNode) node.plain = frozenArray(node.items);
    else node.plain = node.entries.size > MOST_KEYS_COPIED ? lazyObject(node.entries) : fillAndFreeze({}, node.entries);
    sources.set(node.plain, node);
  }
  return node.plain;
}

/** The node behind a part of a snapshot, so that assigning that part keeps its texts. */
export function sourceOf(value: unknown): ArrayNode | MapNode | Uint8Array | undefined {
  return sources.get(value as object);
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
  sources.set(copy, bytes);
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

function frozenArray({ chunks }: SharedArray<Node>): object {
  const parts = chunks.map(shownChunk);
  const array = ([] as unknown[]).concat(...parts.map(({ values }) => values));
  let start = 0;
  for (const [nth, { items }] of chunks.entries()) {
    for (const at of parts[nth]?.bytesAt ?? []) defineBytes(array, start + at, items[at] as Uint8Array);
    start += items.length;
  }
  return Object.freeze(array);
}

function shownChunk(chunk: Chunk<Node>): { values: unknown[]; bytesAt: number[] } {
  let part = shownChunks.get(chunk);
  if (!part) {
    const bytesAt: number[] = [];
    const values = chunk.items.map((item, at) => {
      if (!(item instanceof Uint8Array)) return plain(item);
      bytesAt.push(at);
      return null;
    });
    part = { values, bytesAt };
    shownChunks.set(chunk, part);
  }
  return part;
}

function fillAndFreeze(target: object, entries: SharedMap<Node>): object {
  for (const [key, node] of entries.whole()) {
    if (node instanceof Uint8Array) defineBytes(target, key, node);
    else define(target, key, plain(node));
  }
  return Object.freeze(target);
}

/** Reads single keys from the entries, and becomes an ordinary frozen object when something needs them all. */
function lazyObject(entries: SharedMap<Node>): object {
  const whole = (target: object): object => {
    if (!Object.isExtensible(target)) return target;
    Reflect.deleteProperty(target, INSPECT);
    return fillAndFreeze(target, entries);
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
