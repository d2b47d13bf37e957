// A text reads as a string and XML as null, and JavaScript copies those without a trace. So a change notes which of them
// it reads and removes, and recognises them by their value when they are put back. docs/sdk.md has the rules.

import { CounterNode } from "../document/counter-node.js";
import { type Home, ITEM } from "../document/origin.js";
import {
  ArrayNode,
  entriesOf,
  holdersIn,
  isContainer,
  isLeaf,
  isXml,
  type Leaf,
  MapNode,
  type Node,
  retyped,
  shown,
} from "../document/tree.js";
import type { Step } from "../document/wire.js";
import { invalid } from "../error.js";
import { OwnSlots } from "./slots.js";
import { addTo, isTelling, Spreads } from "./spreads.js";
import { formatPath, type Trail } from "./trail.js";
import { type Assigned, copies, type Drafted, ownEntries } from "./values.js";
import { XmlReadings } from "./xml-readings.js";

/** How many removed objects a later change can still spread, as when cutting and pasting. */
const REMOVED_KEPT = 100;

interface Reading {
  leaf: Leaf;
  /** Its key, or `ITEM`. */
  step: Step;
}

export class Lookalikes {
  readonly spreads: Spreads;
  readonly xmlReadings = new XmlReadings();
  readonly #home: Home;
  /** By the value that they read as, in order. */
  readonly #readings = new Map<unknown, Reading[]>();
  #lastRead: Leaf | undefined;
  /** The leaves that were read and then removed, and have not been put back, by the value that they read as. */
  readonly #loose = new Map<unknown, Reading[]>();
  /** XML that has been assigned elsewhere. Removing it next completes a move, and leaves nothing loose. */
  readonly #copied = new Set<Leaf>();
  /** What to do when a leaf is removed, for each place that was given what it reads as. */
  readonly #pendingMoves = new Map<Leaf, (() => void)[]>();
  readonly #removed = new Set<Node>();
  readonly #slots = new Map<object, OwnSlots>();

  constructor(root: MapNode, home: Home) {
    this.#home = home;
    this.spreads = new Spreads(root, home);
  }

  noteRead(draft: Drafted, step: Step, leaf: Leaf): void {
    this.#lastRead = leaf;
    addTo(this.#readings, leaf.value, { leaf, step: general(step) });
    if (typeof step === "string") this.spreads.noteRead(draft, step, leaf);
  }

  /** A null is being assigned to a key that holds `old`. Gives whether it is clear which XML that is, if any. */
  placeNull(key: string, old: unknown): boolean {
    const read = this.xmlReadings.under(key);
    const [first] = read;
    if (read.size > 1 || (first && isXml(old) && first !== old && first !== this.#lastRead)) return false;
    if (first) this.xmlReadings.delete(first);
    return true;
  }

  noteRemoved(step: Step, value: unknown): void {
    if (!isLeaf(value) && !isContainer(value)) return;
    this.#removed.add(value);
    if (!isLeaf(value)) return;
    for (const complete of this.#pendingMoves.get(value)?.splice(0) ?? []) complete();
    if (this.#copied.delete(value)) this.xmlReadings.delete(value);
    else if (this.#isInHand(value, step)) addTo(this.#loose, value.value, { leaf: value, step: general(step) });
  }

  /** Whether the application has read this leaf, and may still put it somewhere. */
  #isInHand(leaf: Leaf, step: Step): boolean {
    if (isXml(leaf) && typeof step === "string") return this.xmlReadings.under(step).has(leaf);
    return this.#readings.get(leaf.value)?.findLast((reading) => reading.leaf === leaf) !== undefined;
  }

  wasRemoved(leaf: Leaf): boolean {
    return this.#removed.has(leaf);
  }

  /** Calls `complete` once the leaf has been removed, which may be at once. */
  whenRemoved(leaf: Leaf, complete: () => void): void {
    if (this.#removed.has(leaf)) complete();
    else addTo(this.#pendingMoves, leaf, complete);
  }

  /** The leaf that a primitive surely is: one that was removed, or one that was read under the same key or in an array. */
  sourceOf(value: unknown, step: Step, except?: Leaf): Leaf | undefined {
    const readings = this.#readings.get(value);
    const last = readings?.at(-1);
    if (!last) return undefined;
    const loose = this.#loose.get(value) ?? [];
    const index = loose.findIndex((reading) => mayMoveTo(reading, step));
    const moved = index >= 0 ? loose.splice(index, 1)[0]?.leaf : undefined;
    if (moved) {
      this.xmlReadings.delete(moved);
      return moved;
    }
    if (isTelling(value)) return readings?.findLast((reading) => reading.step === general(step))?.leaf;
    const isJustRead = last.leaf === this.#lastRead && last.leaf !== except && last.step === general(step);
    return isJustRead && !(last.leaf instanceof CounterNode) ? this.#noteCopied(last.leaf) : undefined;
  }

  /** The leaf that a primitive is, if that is removed later. */
  lastReadingAs(value: unknown, step: Step): Leaf | undefined {
    return this.#noteCopied(this.#readings.get(value)?.findLast((reading) => mayMoveTo(reading, step))?.leaf);
  }

  #noteCopied(leaf: Leaf | undefined): Leaf | undefined {
    if (isXml(leaf)) this.#copied.add(leaf);
    return leaf;
  }

  textReadingAs(value: string): Leaf | undefined {
    return value ? this.#readings.get(value)?.at(-1)?.leaf : undefined;
  }

  /** Whether a null at this step could stand for XML other than that which is there. */
  hasReadOtherXml(xml: Leaf, step: Step): boolean {
    const isOther = (reading: Reading): boolean =>
      reading.leaf !== xml && isXml(reading.leaf) && (reading.step === ITEM || reading.step !== step);
    return this.#readings.get(null)?.some(isOther) ?? false;
  }

  assigned({ value, lookalike }: Assigned): unknown {
    return lookalike && this.#removed.has(lookalike) ? lookalike : value;
  }

  *entries(container: object, before: Node | undefined, path: Trail): Iterable<[Step, unknown]> {
    const slots = this.slotsOf(container, before, () => path);
    for (const step of slots.steps()) {
      const value = slots.get(step);
      const moved = this.#loose.size > 0 && isTelling(value) && this.#loose.get(value)?.[0]?.leaf;
      yield [step, moved || value];
    }
  }

  /** An object or array of the application's, with the texts and XML that it was made from. */
  slotsOf(container: object, before: Node | undefined, path: () => Trail): OwnSlots {
    let slots = this.#slots.get(container);
    if (!slots) {
      const node = copies.get(container);
      let leaves: Map<Step, Leaf> | undefined;
      if (node) leaves = new Map([...entriesOf(node)].filter((entry): entry is [Step, Leaf] => isLeaf(entry[1])));
      else if (Array.isArray(container)) leaves = this.#leavesOfArray(container, before);
      else leaves = this.#leavesOfObject(container, before);
      if (!leaves)
        throw invalid(
          `${formatPath(path())} has a null that may be any of several pieces of XML: move or spread the draft's own`,
        );
      slots = new OwnSlots(container, leaves);
      this.#slots.set(container, slots);
    }
    return slots;
  }

  /** Absent if it is unclear whose XML the object has. */
  #leavesOfObject(object: object, before: Node | undefined): Map<Step, Leaf> | undefined {
    const leaves = this.spreads.leavesOf(object, before);
    return leaves && !this.xmlReadings.hasRivalIn(object, leaves) ? leaves : undefined;
  }

  /** For an array that `filter`, `map` or a spread may have made from an array of texts or XML. Absent if unclear. */
  #leavesOfArray(array: unknown[], before: Node | undefined): Map<Step, Leaf> | undefined {
    const leaves = new Map<Step, Leaf>();
    if (!this.#home.leafSteps.has(ITEM) && this.#readings.size === 0) return leaves;
    const old = before instanceof ArrayNode ? before.items.all() : [];
    const [indexesOf, oldItems] = [new Map<unknown, Step[]>(), new Map<unknown, Node[]>()];
    for (const [index, value] of ownEntries(array)) addTo(indexesOf, value, index);
    for (const item of old) addTo(oldItems, shown(item), item);

    for (const [value, indexes] of indexesOf) {
      const read = this.#readings.get(value)?.flatMap(({ leaf, step }) => (step === ITEM ? [leaf] : []));
      const pools = [[...new Set<Node>(read)], oldItems.get(value) ?? []];
      const exact = pools.find((pool) => pool.length === indexes.length);
      if (!exact && pools.flat().some(isXml)) return undefined;
      const text = typeof value === "string" && (pools.flat().find(isLeaf) ?? this.spreads.listedText(value));
      for (const [nth, index] of indexes.entries()) {
        const leaf = exact ? exact[nth] : text;
        if (isLeaf(leaf)) leaves.set(index, leaf);
      }
    }

    // `map` may have changed a text's characters, but has left it in its place.
    const taken = new Set<Node>(leaves.values());
    for (const [index, item] of old.length === array.length ? old.entries() : []) {
      const edited = leaves.has(index) || taken.has(item) ? undefined : retyped(item, array[index]);
      if (edited && (taken.size > 0 || this.#readings.has(shown(item)))) leaves.set(index, edited);
    }
    return leaves;
  }

  /** The engine forgets what is deleted, while the application may keep a snapshot of it and put that back later. */
  keepRemoved(): void {
    const holders: MapNode[] = [];
    for (const node of this.#removed) {
      if (isLeaf(node)) keep(node);
      if (!isContainer(node) || this.#home.leafSteps.size === 0) continue;
      for (const holder of holdersIn(node)) {
        for (const [, item] of entriesOf(holder)) if (isLeaf(item)) keep(item);
        if (holder instanceof MapNode) holders.push(holder);
      }
    }
    if (holders.length > 0) this.#home.removed = [...holders, ...this.#home.removed].slice(0, REMOVED_KEPT);
  }
}

function keep(leaf: Leaf): void {
  if (!(leaf instanceof CounterNode)) leaf.origin?.capture();
}

function general(step: Step): Step {
  return typeof step === "string" ? step : ITEM;
}

/** Nulls and empty strings are everywhere, so one is taken for a leaf only from key to key, or from array to array. */
function mayMoveTo({ leaf, step }: Reading, to: Step): boolean {
  return isTelling(leaf.value) || typeof step === typeof to;
}
