// Presence states and broadcasts cross the engine as JSON text.

import { checkString, invalid } from "../error.js";

export function toJson(what: string, value: unknown): string {
  let json: string | undefined;
  try {
    // Half of a surrogate pair would be written as an escape that the relay's parser refuses.
    json = JSON.stringify(value, (key, item) => {
      checkString("a key", key);
      return typeof item === "string" ? checkString("a string", item) : item;
    });
  } catch (cause) {
    throw invalid(`${what} is not JSON (${cause})`, cause);
  }
  if (json === undefined) throw invalid(`${what} is not JSON`);
  return json;
}

export function mergeState(state: object | undefined, patch: unknown): [json: string, metadata: string | undefined] {
  if (typeof patch !== "object" || !patch || Array.isArray(patch)) throw invalid("a presence state must be an object");
  const merged: { metadata?: unknown } = { ...state, ...patch };
  const metadata = merged.metadata ?? undefined;
  return [
    toJson("the presence state", merged),
    metadata === undefined ? metadata : checkString("`metadata`", metadata),
  ];
}
