import type { Store } from "coroom";
import { expect } from "vitest";
import { defer } from "./cleanup.ts";

/** Every value of a store from now on, the present one first. */
export function valuesOf<T>(store: Store<T>): T[] {
  const values: T[] = [];
  defer(store.subscribe((value) => void values.push(value)));
  return values;
}

/** Matches a `CoroomError` with this code, whose message holds `mention`. */
export function coded(code: string, mention: string | RegExp = /\w/): Error {
  const message = typeof mention === "string" ? expect.stringContaining(mention) : expect.stringMatching(mention);
  return expect.objectContaining({ name: "CoroomError", code, message });
}
