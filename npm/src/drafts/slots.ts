// Where a draft keeps what it holds: beside a node of the document, or in the application's own object or array.

import { define } from "../document/snapshot.js";
import { isLeaf, type Leaf, type MapNode, OpaqueNode } from "../document/tree.js";
import type { Step } from "../document/wire.js";

export interface Slots {
  get(step: Step): unknown;
  has(step: Step): boolean;
  set(step: Step, slot: unknown): void;
  steps(): Step[];
}

export interface KeyedSlots extends Slots {
  delete(key: string): void;
}

export interface IndexedSlots extends Slots {
  readonly length: number;
  splice(index: number, deleteCount: number, slots: unknown[]): void;
}

export class MapSlots implements KeyedSlots {
  readonly #node: MapNode;
  readonly #changed = new Map<Step, unknown>();

  constructor(node: MapNode) {
    this.#node = node;
  }

  get(key: Step): unknown {
    return this.#changed.has(key) ? this.#changed.get(key) : this.#node.entries.get(key as string);
  }

  has(key: Step): boolean {
    return this.get(key) !== undefined;
  }

  set(key: Step, slot: unknown): void {
    this.#changed.set(key, slot);
  }

  delete(key: string): void {
    this.#changed.set(key, undefined);
  }

  /** What has been read, assigned or, if it is `undefined`, deleted. */
  changes(): ReadonlyMap<Step, unknown> {
    return this.#changed;
  }

  steps(): Step[] {
    return [...new Set([...this.#node.entries.whole().keys(), ...this.#changed.keys()])].filter((key) => this.has(key));
  }
}

/**
 * An object or array of the application's, which writes go through to: `(doc.tags ??= []).push("a")` works. A text or
 * XML that is put in it goes there as the string or null that it reads as, and is remembered here.
 */
export class OwnSlots implements KeyedSlots, IndexedSlots {
  readonly #container: Record<Step, unknown>;
  #leaves: Map<Step, Leaf>;

  constructor(container: object, leaves: Map<Step, Leaf>) {
    this.#container = container as Record<Step, unknown>;
    this.#leaves = leaves;
  }

  get length(): number {
    return this.#container.length as number;
  }

  get(step: Step): unknown {
    const [value, leaf] = [this.has(step) ? this.#container[step] : undefined, this.#leaves.get(step)];
    return leaf && Object.is(leaf.value, value) ? leaf : value;
  }

  has(step: Step): boolean {
    return Object.hasOwn(this.#container, step);
  }

  set(step: Step, slot: unknown): void {
    // A new text() is the application's own value, and may be assigned again in a later change.
    const leaf = isLeaf(slot) && (slot.origin || slot instanceof OpaqueNode) ? slot : undefined;
    define(this.#container, `${step}`, leaf ? leaf.value : slot);
    if (leaf) this.#leaves.set(step, leaf);
    else this.#leaves.delete(step);
  }

  delete(key: string): void {
    delete this.#container[key];
  }

  splice(index: number, deleteCount: number, slots: unknown[]): void {
    const [array, end] = [this.#container as unknown as unknown[], index + deleteCount];
    const [length, shift] = [array.length, slots.length - deleteCount];
    if (index < length) {
      const stay = [...this.#leaves].filter(([step]) => Number(step) < index || Number(step) >= end);
      this.#leaves = new Map(stay.map(([step, leaf]) => [Number(step) + (Number(step) < index ? 0 : shift), leaf]));
    }
    array.length += Math.max(shift, 0);
    array.copyWithin(end + shift, end, length).length = length + shift;
    for (const [offset, slot] of slots.entries()) this.set(index + offset, slot);
  }

  steps(): Step[] {
    return Array.isArray(this.#container) ? [...this.#container.keys()] : Object.keys(this.#container);
  }
}
