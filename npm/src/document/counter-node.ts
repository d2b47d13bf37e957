import type { Origin } from "./origin.js";
import { noteSpent } from "./spent-marker.js";

/** A counter in the document, and also what `counter()` gives. */
export class CounterNode {
  readonly value: number;
  readonly #origin: Origin | undefined;

  constructor(value: number, origin?: Origin) {
    this.value = value;
    this.#origin = origin;
  }

  /** Absent for a new `counter()`. */
  get origin(): Origin | undefined {
    return this.#origin;
  }

  /** The same counter with another total. */
  retyped(value: number): CounterNode {
    return new CounterNode(value, this.#origin);
  }

  /** Keeps Vue from wrapping a `counter()` in a proxy, through which private fields cannot be reached. */
  get __v_skip(): true {
    return true;
  }

  valueOf(): number {
    if (!this.#origin) noteSpent(this);
    return this.value;
  }

  toString(): string {
    return `${this.value}`;
  }

  toJSON(): number {
    return this.value;
  }
}
