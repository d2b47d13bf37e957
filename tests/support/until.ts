import { inspect } from "node:util";
import type { Store } from "coroom";

/** Gives the store's first value, from now on, that `predicate` accepts. A timeout says what the store held. */
export async function until<T>(store: Store<T>, predicate: (value: T) => unknown, timeoutMs = 20_000): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  let unsubscribe: (() => void) | undefined;
  try {
    const reached = await new Promise<{ value: T } | undefined>((resolve, reject) => {
      timer = setTimeout(resolve, timeoutMs, undefined);
      unsubscribe = store.subscribe((value) => {
        // The SDK shields itself from a listener's errors, which would hide a broken predicate.
        try {
          if (predicate(value)) resolve({ value });
        } catch (error) {
          reject(error);
        }
      });
    });
    if (reached) return reached.value;
    const last = inspect(store.get(), { depth: 4, maxStringLength: 200 });
    throw new Error(`waited ${timeoutMs} ms for ${predicate}, but the store holds ${last}`);
  } finally {
    clearTimeout(timer);
    unsubscribe?.();
  }
}
