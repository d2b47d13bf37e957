// Nodes as the plain frozen values that applications read.

import type { SharedMap } from "./shared-map.js";
import { TextNode } from "./text-node.js";
import { ListNode, MapNode, type Node } from "./tree.js";

/** Copying an object takes time for every key, so one with more keys than this is read through a proxy instead. */
const MOST_KEYS_COPIED = 1_000;

const sources = new WeakMap<object, ListNode | MapNode>();

/** The frozen value that an application reads. It is made once for each node. */
export function plain(node: Node): unknown {
  if (node instanceof TextNode) return node.value;
  if (!(node instanceof MapNode || node instanceof ListNode)) return node;
  if (!node.plain) {
    if (node instanceof ListNode) node.plain = Object.freeze(node.items.map(plain));
    else node.plain = node.entries.size > MOST_KEYS_COPIED ? lazyObject(node.entries) : fillAndFreeze({}, node.entries);
    sources.set(node.plain, node);
  }
  return node.plain;
}

/** The node behind a part of a snapshot, so that assigning that part keeps its texts. */
export function sourceOf(value: object): ListNode | MapNode | undefined {
  return sources.get(value);
}

/** Sets an own property, whatever its name. */
export function define(target: object, key: string, value: unknown): void {
  // Plain assignment would call `__proto__`'s setter, and fail for any name that a frozen Object.prototype has.
  if (key in Object.prototype)
    Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
  else (target as Record<string, unknown>)[key] = value;
}

function fillAndFreeze(target: object, entries: SharedMap<Node>): object {
  for (const [key, node] of entries.whole()) define(target, key, plain(node));
  return Object.freeze(target);
}

/** Reads single keys from the entries, and becomes an ordinary frozen object when something needs them all. */
function lazyObject(entries: SharedMap<Node>): object {
  const whole = (target: object): object => (Object.isExtensible(target) ? fillAndFreeze(target, entries) : target);
  const find = (key: string | symbol): Node | undefined => (typeof key === "string" ? entries.get(key) : undefined);
  return new Proxy(
    {},
    {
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
    },
  );
}
