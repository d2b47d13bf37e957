// What the operations of arrays and of lists need of operations.ts, which calls them in turn.

import type { Home } from "../document/origin.js";
import type { Container, Node } from "../document/tree.js";
import type { Step, WireOperation, WireValue } from "../document/wire.js";
import type { Defaults } from "./defaults.js";
import type { Draft } from "./draft.js";
import type { Lookalikes } from "./lookalikes.js";
import type { Trail, TrailStep } from "./trail.js";

/**
 * How a new value is known to be a version of an old one. In `change` the drafts have seen it being made. In `update`
 * there is only likeness. And a default is by definition a version of the `literal` that it was first assigned as.
 */
export type Mode = "change" | "update" | "literal";

/** What was seen of the application's function while it ran. */
export interface Traces {
  readonly mode: Mode;
  readonly home: Home;
  readonly lookalikes: Lookalikes;
  readonly defaults: Defaults;
  /** The objects whose drafts were spread, with the order of that. */
  readonly spread: ReadonlyMap<Node, number>;
  /** By a node, or by an object or array of the application's. */
  readonly drafted: ReadonlyMap<unknown, Draft>;
}

export interface Reviser {
  readonly traces: Traces;
  /** Adds an operation on the container at `path`, which has no node if this change makes it. */
  plan(container: Container | undefined, path: Trail, make: (path: Step[]) => WireOperation): void;
  /**
   * Makes what is at a step into `value`: in place if that is a version of it, as `isSure` can say, and otherwise by
   * writing over it.
   */
  revise(
    parent: Container | undefined,
    path: Trail,
    step: TrailStep,
    old: Node,
    value: unknown,
    mode: Mode,
    isSure?: boolean,
  ): void;
  /** Tells that a node leaves the document, so that the items of lists in it are free to move. */
  drop(node: Node | undefined): void;
  encode(value: unknown, path: Trail, before?: Node): WireValue;
  /** The value that a draft's slot holds. */
  unwrap(slot: unknown): unknown;
  /** What is directly in a new object or array, with the texts and XML that it was made from. */
  entriesOf(container: object, path: Trail, before: Node): [Step, unknown][];
}
