// What the draft of an array in the document holds. It keeps only what differs from its node, so a move in a list of
// 10,000 costs no more than one in a list of 100.

import { type ArrayNode, isContainer, type Node, shown } from "../document/tree.js";
import type { Step } from "../document/wire.js";
import type { IndexedSlots } from "./slots.js";
import { Assigned } from "./values.js";

/** A run of the node's items, or of slots that were inserted. */
type Piece = { from: number; length: number } | unknown[];

/** A run of the node's items that has given way to other values. Either may be empty. */
export interface Gap {
  /** Where the run starts in the node, and how long it is. */
  from: number;
  length: number;
  /** Where it starts now, and what it holds. */
  index: number;
  slots: unknown[];
  /** For each slot that was assigned over an item: that item's place in the run. Absent if the array is a new one. */
  replaced?: (number | undefined)[];
}

export function itemsIn(array: ArrayNode, { from, length }: Gap): Node[] {
  return Array.from({ length }, (_, offset) => array.items.get(from + offset) as Node);
}

/** The one gap that makes an array hold these values, and leaves alone what is the same at its start and its end. */
export function differingRun(array: ArrayNode, values: unknown[]): Gap {
  const olds = array.items.all();
  const isSame = (old: Node | undefined, value: unknown): boolean =>
    Object.is(isContainer(old) ? (old.plain ?? old) : shown(old), value) || Object.is(old, value);
  const shorter = Math.min(olds.length, values.length);
  let [start, end] = [0, 0];
  while (start < shorter && isSame(olds[start], values[start])) start++;
  while (start + end < shorter && isSame(olds.at(-1 - end), values.at(-1 - end))) end++;
  return {
    from: start,
    length: olds.length - start - end,
    index: start,
    slots: values.slice(start, values.length - end),
  };
}

export class ArraySlots implements IndexedSlots {
  readonly #node: ArrayNode;
  readonly #pieces: Piece[];
  /** What stands for an item of the node, by its index there: its draft, or a value that was assigned over it. */
  readonly #over = new Map<number, unknown>();
  #length: number;
  /** The piece where the last search ended, and the index at which it starts. */
  #at = 0;
  #start = 0;

  constructor(node: ArrayNode) {
    this.#node = node;
    this.#length = node.items.length;
    this.#pieces = [{ from: 0, length: this.#length }];
  }

  get length(): number {
    return this.#length;
  }

  get(index: Step): unknown {
    if (!this.has(index)) return undefined;
    const [piece, offset] = this.#seek(index as number);
    if (Array.isArray(piece)) return piece[offset];
    const from = piece.from + offset;
    return this.#over.has(from) ? this.#over.get(from) : this.#node.items.get(from);
  }

  has(index: Step): boolean {
    return (index as number) < this.#length;
  }

  set(index: Step, slot: unknown): void {
    const [piece, offset] = this.#seek(index as number);
    if (Array.isArray(piece)) piece[offset] = slot;
    else this.#over.set(piece.from + offset, slot);
  }

  splice(index: number, deleteCount: number, slots: unknown[]): void {
    const last = this.#pieces.at(-1);
    if (index === this.#length && Array.isArray(last)) {
      [this.#at, this.#start] = [this.#pieces.length - 1, index - last.length];
      for (const slot of slots) last.push(slot);
    } else {
      const [first, past] = [this.#cutAt(index), this.#cutAt(index + deleteCount)];
      this.#pieces.splice(first, past - first, ...(slots.length > 0 ? [slots] : []));
      [this.#at, this.#start] = [first, index];
    }
    this.#length += slots.length - deleteCount;
  }

  steps(): Step[] {
    return Array.from({ length: this.#length }, (_, index) => index);
  }

  /** In order: the gaps, and each item that has stayed and may have been changed, with its index in the node and now. */
  changes(): { gaps: Gap[]; kept: [from: number, index: number, slot: unknown][] } {
    const [gaps, kept]: [Required<Gap>[], [number, number, unknown][]] = [[], []];
    const over = [...this.#over.keys()].sort((a, b) => b - a);
    let [reached, index] = [0, 0];
    /** The gap that ends at what has been reached, widened to `end`. */
    const gapUpTo = (end: number, now = index): Required<Gap> => {
      let gap = gaps.at(-1);
      if (!gap || gap.from + gap.length < reached) {
        gap = { from: reached, length: 0, index: now, slots: [], replaced: [] };
        gaps.push(gap);
      }
      [gap.length, reached] = [end - gap.from, end];
      return gap;
    };
    for (const piece of this.#pieces.filter(({ length }) => length > 0)) {
      if (Array.isArray(piece)) {
        const { slots } = gapUpTo(reached);
        for (const slot of piece) slots.push(slot);
      } else {
        if (piece.from > reached) gapUpTo(piece.from);
        while ((over.at(-1) ?? Infinity) < piece.from + piece.length) {
          const from = over.pop() as number;
          const slot = this.#over.get(from);
          if (from < piece.from) continue;
          if (!(slot instanceof Assigned) || slot.isOpenedBytes) {
            kept.push([from, index + from - piece.from, slot]);
            continue;
          }
          reached = from;
          const gap = gapUpTo(from + 1, index + from - piece.from);
          gap.replaced[gap.slots.push(slot) - 1] = from - gap.from;
        }
        reached = piece.from + piece.length;
      }
      index += piece.length;
    }
    if (reached < this.#node.items.length) gapUpTo(this.#node.items.length);
    return { gaps, kept };
  }

  /** The piece that holds an index, and the index's place in it. */
  #seek(index: number): [Piece, number] {
    while (this.#start > index) this.#start -= (this.#pieces[--this.#at] as Piece).length;
    for (;;) {
      const piece = this.#pieces[this.#at] as Piece;
      if (index < this.#start + piece.length) return [piece, index - this.#start];
      this.#start += piece.length;
      this.#at++;
    }
  }

  /** Gives the number of the piece that starts at `index`, after cutting one in two if need be. */
  #cutAt(index: number): number {
    if (index === this.#length) return this.#pieces.length;
    const [piece, offset] = this.#seek(index);
    if (offset === 0) return this.#at;
    const tail = Array.isArray(piece)
      ? piece.slice(offset)
      : { from: piece.from + offset, length: piece.length - offset };
    piece.length = offset;
    this.#pieces.splice(this.#at + 1, 0, tail);
    return this.#at + 1;
  }
}
