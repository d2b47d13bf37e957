// Which assignments of a change say "make it if nobody has", as `doc.notes ??= {}` does, and what each assigned before
// the change went on to fill it. The engine writes such a literal so that two people's are one.

import { CounterNode } from "../document/counter-node.js";
import { isMarkedAsList } from "../document/markers.js";
import { TextNode } from "../document/text-node.js";
import { ArrayNode, MapNode } from "../document/tree.js";
import { ARRAY, COUNTER, LIST, MAP, OPAQUE, PLAIN, TEXT, type WireValue } from "../document/wire.js";
import { drafts, encodeValue, isPlainObject, watchingPrototypes } from "./values.js";

/** What has happened to one key of one object. */
interface KeyHistory {
  wasFoundMissing?: boolean;
  wasAssigned?: boolean;
  literal?: WireValue | undefined;
}

export class Defaults {
  /** By a node of the document, or by an object of the application's that lies in a default. */
  readonly #keys = new Map<object, Map<string, KeyHistory>>();
  /** The prototype that each of those objects had. */
  readonly #watched = new Map<object, object | null>();

  /** The literal that a key was first given, if that makes it a default or a conversion. */
  literalAt(object: object, key: string): WireValue | undefined {
    return this.#keys.get(object)?.get(key)?.literal;
  }

  wasFoundMissing(object: object, key: string): boolean {
    return this.#keys.get(object)?.get(key)?.wasFoundMissing === true;
  }

  noteMissing(object: object, key: string): void {
    if (this.#isFollowed(object)) this.#history(object, key).wasFoundMissing = true;
  }

  /** `old` is what the key holds. `isSpreadOfOld` is whether a new object is made from that. */
  noteAssigned(object: object, key: string, value: unknown, old: unknown, isSpreadOfOld = false): void {
    if (typeof value !== "object" || !this.#isFollowed(object)) return;
    const history = this.#history(object, key);
    const isDefault = old === undefined && (history.wasFoundMissing || isEmptyContainer(value));
    if (history.wasAssigned) {
      if (old === undefined || (isPlainObject(value) && !isSpreadOfOld)) history.literal = undefined;
    } else if (
      isDefault ? !(object instanceof MapNode && object.entries.get(key) !== undefined) : isConversion(old, value)
    ) {
      history.literal = literalOf(value);
    }
    history.wasAssigned = true;
    if (history.literal) this.#watch(value);
  }

  /** Gives the application's objects back as they were. */
  end(): void {
    for (const [object, prototype] of this.#watched) Reflect.setPrototypeOf(object, prototype);
  }

  #isFollowed(object: object): boolean {
    return object instanceof MapNode || this.#watched.has(object);
  }

  #history(object: object, key: string): KeyHistory {
    const keys = this.#keys.get(object) ?? new Map<string, KeyHistory>();
    const history = keys.get(key) ?? {};
    this.#keys.set(object, keys.set(key, history));
    return history;
  }

  /**
   * In `((doc.days ??= {})[day] ??= []).push(slot)` the second `??=` is done to the application's own object, where no
   * draft sees it. But JavaScript looks for a missing key in the prototype, so that is a proxy until the change ends.
   */
  #watch(value: unknown): void {
    if (!isPlainObject(value) || drafts.has(value) || this.#watched.has(value) || !Object.isExtensible(value)) return;
    const prototype = Object.getPrototypeOf(value) as object | null;
    const lookUp = (key: string | symbol): void => {
      if (typeof key === "string") this.noteMissing(value, key);
    };
    const watcher = new Proxy(prototype ?? Object.create(null), {
      get: (target, key, receiver) => Reflect.get(target, key, receiver) ?? lookUp(key),
      has: (target, key) => Reflect.has(target, key) || Boolean(lookUp(key)),
      set: (target, key, assigned, receiver) => {
        if (typeof key === "string" && receiver === value) this.noteAssigned(value, key, assigned, undefined);
        return Reflect.set(target, key, assigned, receiver);
      },
    });
    watchingPrototypes.add(watcher);
    this.#watched.set(value, prototype);
    Reflect.setPrototypeOf(value, watcher);
    for (const field of Object.values(value)) this.#watch(field);
  }
}

export function isEmptyContainer(value: unknown): boolean {
  if (value instanceof TextNode || value instanceof CounterNode) return !value.value;
  return (Array.isArray(value) || isPlainObject(value)) && !drafts.has(value) && Object.keys(value).length === 0;
}

/** Whether a new `text()`, `counter()` or `list()` takes the place of a plain string, number or array. */
export function isConversion(old: unknown, value: unknown): boolean {
  if (value instanceof TextNode || value instanceof CounterNode) return !value.origin && value.value === old;
  return isMarkedAsList(value) && old instanceof ArrayNode && !old.isList;
}

/** Absent for an atom, for what only a copy can hold, and for what a document cannot hold yet. */
export function literalOf(value: unknown): WireValue | undefined {
  const isCopy = (wire: WireValue | undefined): boolean =>
    Array.isArray(wire) &&
    (wire[0] === OPAQUE || wire[0] === PLAIN || (wire[0] === TEXT ? !!wire[2] : wire.some(isCopy)));
  try {
    const literal = encodeValue(value, []);
    return Array.isArray(literal) && !isCopy(literal) ? literal : undefined;
  } catch {
    // The change may still mend it. If it does not, the end of the change reports it, with its path.
    return undefined;
  }
}

/** Whether a value is still the kind of container that it was first assigned as. */
export function isOfKind(value: unknown, literal: WireValue): boolean {
  const [kind] = literal as [number];
  if (kind === ARRAY || kind === LIST) return Array.isArray(value);
  return kind === MAP ? isPlainObject(value) : value instanceof (kind === COUNTER ? CounterNode : TextNode);
}
