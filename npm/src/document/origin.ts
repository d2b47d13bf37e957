// A snapshot shows a text without its formatting, and XML as null. To copy either, the engine is asked for the rest.

import type { ValueId } from "./wire.js";

/** Stands for any index of an array. */
export const ITEM = 0;

/** What the nodes of one room share. */
export interface Home {
  /** All that a text or XML holds: null if that is only its characters, and undefined if it is not in the document. */
  capture(id: ValueId): Uint8Array | null | undefined;
  /** Each key under which a nested object has held a text or XML, and `ITEM` if an array has. */
  readonly leafSteps: Set<string | number>;
  /** The nodes of the last objects with texts or XML in them that changes here have removed, newest first. */
  removed: object[];
}

/** Which text or XML a node stands for. Every version of a text has the same. */
export class Origin {
  /** Absent for an atom, and in a preview. Those come with what was captured. */
  readonly id: ValueId | undefined;
  readonly #home: Home;
  #captured: Uint8Array | null | undefined;

  constructor(home: Home, id: ValueId | undefined, captured: Uint8Array | undefined) {
    this.id = id;
    this.#home = home;
    this.#captured = captured;
  }

  /** What it holds now, or else what it held when this was last asked. So a snapshot can outlive its value. */
  capture(): Uint8Array | null | undefined {
    const now = this.id && this.#home.capture(this.id);
    if (now !== undefined) this.#captured = now;
    return this.#captured;
  }
}
