// A value that was assigned during a `change` is copied only when the change ends, so until then it behaves as it would
// in any object: `(doc.tags ??= []).push("a")` works. Read back through the draft, a text() in it acts as a string.

import { define, sourceOf } from "./snapshot.js";
import { TextNode } from "./text-node.js";
import { ListNode, MapNode, type Node } from "./tree.js";
import { isPlainObject, proxyContents, text } from "./values.js";

type Container = Record<string, unknown>;

/** These move items about, which must not turn a text into a string. */
const MOVERS = new Set(["copyWithin", "pop", "reverse", "shift", "splice", "unshift"]);

const views = new WeakMap<object, object>();

/** A value that may be changed: a part of a snapshot, or anything else frozen, is copied. */
export function writable(value: unknown): unknown {
  if (typeof value !== "object" || !value || proxyContents.has(value)) return value;
  const node = sourceOf(value);
  if (node) return writableCopyOf(node);
  if (!Object.isFrozen(value)) return value;
  return Array.isArray(value) ? [...value] : isPlainObject(value) ? { ...value } : value;
}

function writableCopyOf(node: Node): unknown {
  if (node instanceof ListNode) return node.items.map(writableCopyOf);
  if (!(node instanceof MapNode)) return node;
  const object = {};
  for (const [key, item] of node.entries.whole()) define(object, key, writableCopyOf(item));
  return object;
}

/** What the application sees of a writable value. */
export function viewOf(value: unknown): unknown {
  if (value instanceof TextNode) return value.value;
  if (!(Array.isArray(value) || isPlainObject(value)) || proxyContents.has(value)) return value;
  let view = views.get(value);
  if (!view) {
    view = new Proxy(value as Container, handler);
    views.set(value, view);
    proxyContents.set(view, () => value);
  }
  return view;
}

const handler: ProxyHandler<Container> = {
  get(target, key) {
    if (typeof key === "symbol" || !Object.hasOwn(target, key)) {
      const inherited = Reflect.get(target, key);
      if (typeof key === "symbol" || !Array.isArray(target) || !MOVERS.has(key))
        return key === "__proto__" ? undefined : inherited;
      return (...values: unknown[]) => viewOf(inherited.apply(target, values));
    }
    const value = writable(target[key]);
    if (value !== target[key]) define(target, key, value);
    return viewOf(value);
  },
  set(target, key, value) {
    if (typeof key === "symbol") return false;
    define(target, key, target[key] instanceof TextNode && typeof value === "string" ? text(value) : value);
    return true;
  },
};
