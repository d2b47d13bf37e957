// What crosses to and from the engine: operations go in, and edits come out. client/src/browser/edits.rs has the other
// side.

// The kinds of container.
export const MAP = 0;
export const ARRAY = 1;
export const TEXT = 2;
export const PLAIN = 3;
export const OPAQUE = 4;

// The kinds of edit.
export const SET = 0;
export const DELETE = 1;
export const SPLICE = 2;
export const TYPE = 3;

// The kinds of operation, with `SPLICE` and `TYPE`.
export const ASSIGN = 0;
export const REMOVE = 1;
export const REARRANGE = 4;

export type Atom = null | boolean | number | string | Uint8Array;
export type Step = string | number;

/** The identity of a map, array or text, which it keeps however its path changes. Only the engine makes one. */
export type ValueId = readonly [client: number, clock: number];

interface Identified {
  id?: ValueId | undefined;
}

/**
 * A map is `[MAP, key, value, key, value, …]` and an array `[ARRAY, …items]`, inside `[PLAIN, …]` if Yjs holds it as one
 * atom. A text is `[TEXT, string, captured?]`, and what JSON cannot show is `[OPAQUE, what it reads as, captured?]`.
 * `captured` is the engine's record of all that the value holds in Yjs, from which it makes a copy.
 */
export interface WireContainer extends Array<WireValue>, Identified {}

export type WireValue = Atom | WireContainer;

type Splice = [typeof SPLICE, root: null, path: Step[], index: number, deleteCount: number, insert: WireValue[]];
export type Typing = [
  typeof TYPE,
  root: string | null,
  path: Step[],
  index: number,
  deleteCount: number,
  insert: string,
];

/**
 * What the application did, for the engine to decide the meaning of (document/src/operation.rs). `root` is the name of
 * a root text, or null for `doc`. `path` and `id` name the map, array or text that it was done to.
 */
export type WireOperation = Identified &
  (
    | [typeof ASSIGN, root: null, path: Step[], step: Step, value: WireValue, textBefore: WireValue | undefined]
    | [typeof REMOVE, root: null, path: Step[], step: Step]
    | [typeof REARRANGE, root: null, path: Step[], index: number, items: WireValue[]]
    | Splice
    | Typing
  );

/** What has happened to the document. `root` and `path` are as in an operation. */
export type WireEdit =
  | [typeof SET, root: null, path: Step[], key: string, value: WireValue]
  | [typeof DELETE, root: null, path: Step[], key: string]
  | Splice
  | Typing;

/** Marks a container or an operation with an identity, if there is one. */
export function withId<T extends WireContainer | WireOperation>(id: ValueId | undefined, target: T): T {
  if (id) target.id = id;
  return target;
}
