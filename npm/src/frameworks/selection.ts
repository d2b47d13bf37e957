import type { Store } from "../types.js";

/**
 * A store of one part of another's value. It stays quiet while that part is the same, or is an array or plain object
 * with the same members, so a selector such as `Object.keys(doc.shapes)` may build a new one each time.
 */
export function select<T, S>(store: Store<T>, selector: (value: T) => S): Store<S> {
  let last: { source: T; selected: S } | undefined;
  const get = (): S => {
    const source = store.get();
    if (!last) last = { source, selected: selector(source) };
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
  if (!isCollection(previous) || !isCollection(next) || Array.isArray(previous) !== Array.isArray(next)) return next;
  const [before, after] = [Object.keys(previous), Object.keys(next)];
  const alike = after.every((key, index) => before[index] === key && Object.is(previous[key], next[key]));
  return alike && before.length === after.length ? previous : next;
}

function isCollection(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}
