// What crosses to and from the engine: operations go in, and edits come out. client/src/browser/edits.rs has the other
// side.

// The kinds of container.
export const MAP = 0;
export const ARRAY = 1;
export const TEXT = 2;
export const PLAIN = 3;
export const OPAQUE = 4;
export const LIST = 5;
export const COUNTER = 6;

// The kinds of edit.
export const SET = 0;
export const DELETE = 1;
export const SPLICE = 2;
export const TYPE = 3;
export const TAKE = 4;
export const PLACE = 5;
export const COUNT = 6;

// The kinds of operation, with `SPLICE` and `TYPE`.
export const ASSIGN = 0;
export const REMOVE = 1;
export const ARRANGE = 4;
export const ENSURE = 5;

export type Atom = null | boolean | number | string | Uint8Array;

/** A key, an index, or an item of a list. An item's key is a negative number, and the same wherever it moves. */
export type Step = string | number;

export function isItem(step: Step): boolean {
  return typeof step === "number" && step < 0;
}

/** The identity of a map, array or text, which it keeps however its path changes. Only the engine makes one. */
export type ValueId = readonly [client: number, clock: number];

interface Identified {
  id?: ValueId | undefined;
}

/**
 * A map is `[MAP, key, value, key, value, …]` and an array `[ARRAY, …items]`, inside `[PLAIN, …]` if Yjs holds it as one
 * atom. A text is `[TEXT, string, captured?]`, and what JSON cannot show is `[OPAQUE, what it reads as, captured?]`.
 * `captured` is the engine's record of all that the value holds in Yjs, from which it makes a copy. A counter is
 * `[COUNTER, total]`, and a list `[LIST, item, value, item, value, …]`, where an item that only moves has no value.
 */
export interface WireContainer extends Array<WireValue | undefined>, Identified {}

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
    | [typeof ASSIGN, root: null, path: Step[], step: Step, value: WireValue, before: WireValue | undefined]
    | [typeof REMOVE, root: null, path: Step[], step: Step]
    | [typeof ENSURE, root: null, path: Step[], key: string, value: WireValue]
    | [typeof ARRANGE, root: null, path: Step[], after: number | null, before: number[], list: WireContainer]
    | Splice
    | Typing
  );

/** What has happened to the document. `root` and `path` are as in an operation. */
export type WireEdit =
  | [typeof SET, root: null, path: Step[], step: Step, value: WireValue]
  | [typeof DELETE, root: null, path: Step[], key: string]
  | [typeof TAKE, root: null, path: Step[], items: number[]]
  | [typeof PLACE, root: null, path: Step[], after: number | null, list: WireContainer]
  | [typeof COUNT, root: null, path: Step[], from: number | undefined, to: number]
  | Splice
  | Typing;

/** Where this client's work was overruled: at a step of a container, in a container, or at an item of any list. */
export type WireOverruled = [container: ValueId | null, step: Step | null, isOnlyPlace: boolean];

/** Marks a container or an operation with an identity, if there is one. */
export function withId<T extends WireContainer | WireOperation>(id: ValueId | undefined, target: T): T {
  if (id) target.id = id;
  return target;
}
