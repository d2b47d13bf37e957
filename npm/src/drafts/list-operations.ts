// The operations on lists. Each run that has changed becomes one, which says of every value there which item it is.

import type { ArrayNode, Node } from "../document/tree.js";
import { ARRANGE, LIST, type WireContainer } from "../document/wire.js";
import { align, isVersionOf, unpairedRuns } from "./alignment.js";
import { ArrayDraft } from "./array-draft.js";
import { type Gap, itemsIn } from "./array-slots.js";
import { type Loose, Moves } from "./moves.js";
import type { Mode, Reviser } from "./reviser.js";
import type { Trail } from "./trail.js";
import { differInId, newItemKey } from "./values.js";

/** A value that a change has put into a list. */
interface Arrival {
  value: unknown;
  /** Absent if this change makes the list. */
  list: ArrayNode | undefined;
  path: Trail;
  index: number;
  mode: Mode;
  /** The item that it was assigned over. */
  replaced?: Loose | undefined;
  /** The item that it is, unless it is a new one. */
  key?: number;
}

export class ListOperations {
  readonly moves: Moves;
  readonly #reviser: Reviser;
  #unmatched: Arrival[] = [];

  constructor(reviser: Reviser) {
    const { mode, spread, drafted } = reviser.traces;
    this.#reviser = reviser;
    this.moves = new Moves(mode === "change" ? spread : undefined, (list) => {
      const draft = drafted.get(list);
      const gaps = draft instanceof ArrayDraft ? draft.changes().gaps : [];
      return new Set(gaps.flatMap((gap) => keysIn(list, gap)));
    });
  }

  fill(list: ArrayNode, path: Trail, gap: Gap, mode: Mode): void {
    if (gap.length + gap.slots.length === 0) return;
    const reviser = this.#reviser;
    const [olds, keys, values] = [itemsIn(list, gap), keysIn(list, gap), gap.slots.map((slot) => reviser.unwrap(slot))];
    const arrivals = values.map((value, at): Arrival => ({ value, list, path, index: gap.index + at, mode }));
    const after = list.items.keyAt(gap.from - 1) ?? null;
    reviser.plan(list, path, (at) => [ARRANGE, null, at, after, keys, this.#encode(arrivals)]);

    const sources = align(olds, values, {
      spread: mode === "change" ? reviser.traces.spread : undefined,
      primitives: "anywhere",
      isTaken: (index) => this.moves.isPlaced(keys[index] as number),
    });
    const staying = new Set(sources);
    const items = olds.map((node, index): Loose => ({ key: keys[index] as number, node, list, around: undefined }));
    for (const [index, item] of items.entries()) {
      if (staying.has(index)) this.moves.place(item);
      else this.moves.take(item);
    }
    const replaced = gap.replaced ?? replacedIn(olds, values, sources);
    for (const [at, arrival] of arrivals.entries()) {
      const item = items[sources[at] ?? -1];
      arrival.replaced = items[replaced[at] ?? -1];
      if (item) this.#match(arrival, item, true);
      else this.#unmatched.push(arrival);
    }
  }

  /** Finds an item for each value that has one, by the surest sign first. Each find may set more items free. */
  settle(): void {
    const { moves } = this;
    const searches: ((arrival: Arrival) => Loose | undefined)[] = [
      ({ value, list, replaced }) => moves.placeTaken(value, replaced && list),
      ({ value }) => moves.placeInner(value),
      ({ value }) => moves.placeSpread(value),
      ({ replaced }) => (replaced && moves.place(replaced) ? replaced : undefined),
    ];
    for (let next = 0; next < searches.length && this.#unmatched.length > 0; ) {
      const [search, waiting] = [searches[next++] as (typeof searches)[number], this.#unmatched.splice(0)];
      for (const arrival of waiting) {
        const item = search(arrival);
        if (item) {
          const isSure =
            item !== arrival.replaced || (arrival.mode !== "change" && isVersionOf(arrival.value, item.node));
          this.#match(arrival, item, isSure);
          next = 0;
        } else {
          this.#unmatched.push(arrival);
        }
      }
    }
    this.#unmatched = [];
  }

  /** Gives the key of the item that a value in a new list is, if it is one. */
  moveIntoNewList(value: unknown, path: Trail, index: number, source: Node | undefined): number | undefined {
    const { moves } = this;
    const item = moves.placePrimitiveOf(source, value) ?? moves.placeTaken(value) ?? moves.placeInner(value);
    if (item)
      this.#match({ value, list: undefined, path: [...path], index, mode: this.#reviser.traces.mode }, item, true);
    return item?.key;
  }

  #match(arrival: Arrival, { key, node }: Loose, isSure: boolean): void {
    const { list, path, index, value, mode } = arrival;
    arrival.key = key;
    this.#reviser.revise(list, path, { item: key, index }, node, value, mode, isSure);
  }

  #encode(arrivals: Arrival[]): WireContainer {
    const wire: WireContainer = [LIST];
    for (const { key, value, path, index } of arrivals) {
      const item = key ?? newItemKey();
      wire.push(item, key ? undefined : this.#reviser.encode(value, [...path, { item, index }]));
    }
    return wire;
  }
}

function keysIn(list: ArrayNode, { from, length }: Gap): number[] {
  return Array.from({ length }, (_, offset) => list.items.keyAt(from + offset) as number);
}

/** Where a new array has as many values in a place as the old one had, each is taken as assigned over an item. */
function replacedIn(olds: Node[], values: unknown[], sources: (number | undefined)[]): (number | undefined)[] {
  const replaced: (number | undefined)[] = [];
  for (const [gone, come] of unpairedRuns(sources, olds.length)) {
    for (const [nth, at] of gone.length === come.length ? come.entries() : []) {
      if (!differInId(olds[gone[nth] as number], values[at])) replaced[at] = gone[nth];
    }
  }
  return replaced;
}
