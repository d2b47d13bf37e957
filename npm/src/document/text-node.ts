import type { Origin } from "./origin.js";
import { noteSpent } from "./spent-marker.js";
import type { ValueId } from "./wire.js";

/** The middle piece is cut anew once it is this long. */
const MIDDLE = 512;
/** How much of the text before an edit goes into a new middle piece, for backspace to take. */
const BEHIND = 64;

/** Whether `index` lies between the two halves of a surrogate pair. */
export function splitsPair(text: string, index: number): boolean {
  return (text.charCodeAt(index) & 0xfc00) === 0xdc00 && (text.charCodeAt(index - 1) & 0xfc00) === 0xd800;
}

/**
 * A text in the document, and also what `text()` gives. Engines join strings lazily, but copy the whole to cut or index
 * the result. So this remembers three pieces around the last edit, and typing on touches only the short middle one.
 */
export class TextNode {
  readonly value: string;
  readonly #origin: Origin | undefined;
  #pieces: readonly [head: string, middle: string, tail: string];

  constructor(value: string, origin?: Origin) {
    this.value = value;
    this.#origin = origin;
    this.#pieces = ["", "", value];
  }

  /** Absent for a root text, and for one that is in no document yet. */
  get id(): ValueId | undefined {
    return this.#origin?.id;
  }

  /** Absent for a root text, and for a new `text()`. */
  get origin(): Origin | undefined {
    return this.#origin;
  }

  /** The same text with other characters. */
  retyped(value: string): TextNode {
    return new TextNode(value, this.#origin);
  }

  spliced(index: number, deleteCount: number, insert: string): TextNode {
    let [head, middle, tail] = this.#pieces;
    const end = index + deleteCount;
    if (index < head.length || end > head.length + middle.length || middle.length > MIDDLE) {
      const [from, to] = [Math.max(0, index - BEHIND), end + BEHIND];
      [head, middle, tail] = [this.value.slice(0, from), this.value.slice(from, to), this.value.slice(to)];
    }
    middle = middle.slice(0, index - head.length) + insert + middle.slice(end - head.length);
    const next = this.retyped(head + middle + tail);
    next.#pieces = [head, middle, tail];
    return next;
  }

  /** Whether `index` lies between the two halves of a surrogate pair. */
  splitsPair(index: number): boolean {
    const [head, middle, tail] = this.#pieces;
    const inside = index - head.length;
    const isNear = inside > 0 && (inside < middle.length || tail === "");
    return isNear ? splitsPair(middle, inside) : splitsPair(this.value, index);
  }

  /** Keeps Vue from wrapping a `text()` in a proxy, through which private fields cannot be reached. */
  get __v_skip(): true {
    return true;
  }

  valueOf(): string {
    if (!this.#origin) noteSpent(this);
    return this.value;
  }

  toString(): string {
    return this.value;
  }

  toJSON(): string {
    return this.value;
  }
}
