import type { Store } from "../types.js";

/** What is nested deeper counts as changed, which ends the comparison of a value that holds itself. */
const DEEPEST = 16;

/**
 * A store of one part of another's value. It stays quiet while that part has the same members, so a selector such as
 * `Object.keys(doc.shapes)` may build a new array each time. `previous` is what an earlier selector gave.
 */
export function select<T, S>(store: Store<T>, selector: (value: T) => S, previous?: S): Store<S> {
  let last: { source: T; selected: S } | undefined;
  const get = (): S => {
    const source = store.get();
    if (!last) last = { source, selected: keepIfAlike(previous, selector(source)) };
    else if (!Object.is(last.source, source)) last = { source, selected: keepIfAlike(last.selected, selector(source)) };
    return last.selected;
  };
  return changesOf(get, [store]);
}

/** A store of what `get` gives, looked at again whenever a source changes. */
export function changesOf<T>(get: () => T, sources: Store<unknown>[]): Store<T> {
  return {
    get,
    subscribe(listener) {
      let delivered = get();
      const check = (): void => {
        const value = get();
        if (Object.is(delivered, value)) return;
        delivered = value;
        listener(value);
      };
      listener(delivered);
      const stops = sources.map((source) => source.subscribe(check));
      return () => {
        for (const stop of stops) stop();
      };
    },
  };
}

/** Gives `previous` in place of a `next` that has the same members. */
export function keepIfAlike<T>(previous: T | undefined, next: T): T {
  return areAlike(previous, next, 0) ? (previous as T) : next;
}

function areAlike(one: unknown, other: unknown, depth: number): boolean {
  if (Object.is(one, other)) return true;
  if (!isObject(one) || !isObject(other) || depth > DEEPEST) return false;
  // The document's parts are frozen, and keep their identity until they change.
  if (depth > 0 && Object.isFrozen(other)) return false;
  if (Object.getPrototypeOf(one) !== Object.getPrototypeOf(other)) return false;
  const [before, after] = [membersOf(one), membersOf(other)];
  if (!before || before.length !== after?.length) return false;
  return before.every((member, index) => areAlike(member, after[index], depth + 1));
}

/** Absent for an instance of a class, which may hold more than it shows. */
function membersOf(value: object): unknown[] | undefined {
  if (Array.isArray(value) || value instanceof Set) return [...value];
  if (value instanceof Map) return [...value].flat();
  if (value instanceof Date) return [value.getTime()];
  return [Object.prototype, null].includes(Object.getPrototypeOf(value)) ? Object.entries(value).flat() : undefined;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}
