// Edits and values as the engine takes and gives them. client/src/browser/edits.rs has the other side.

export const MAP = 0;
export const LIST = 1;
export const TEXT = 2;

export const SET = 0;
export const DELETE = 1;
export const SPLICE = 2;
export const TYPE = 3;

export type Atom = null | boolean | number | string | Uint8Array;
export type Step = string | number;

/** A map is `[MAP, key, value, key, value, …]`, a list `[LIST, …items]`, and a text `[TEXT, string]`. */
export type WireValue = Atom | WireValue[];

/** `root` is the name of a root text, or null for `doc`. `path` leads to the map, list or text that is edited. */
export type WireEdit =
  | [typeof SET, root: null, path: Step[], key: string, value: WireValue]
  | [typeof DELETE, root: null, path: Step[], key: string]
  | [typeof SPLICE, root: null, path: Step[], index: number, deleteCount: number, insert: WireValue[]]
  | [typeof TYPE, root: string | null, path: Step[], index: number, deleteCount: number, insert: string];
