// The operations on a plain array. It has no move, so an item that changes its place is deleted and written again.

import { type ArrayNode, identityOf, isContainer, MapNode, type Node, shown } from "../document/tree.js";
import { SPLICE } from "../document/wire.js";
import { align, isPrimitive, isVersionOf, keepsOrder, type Sources, unpairedRuns } from "./alignment.js";
import { ArrayDraft } from "./array-draft.js";
import { type Gap, itemsIn } from "./array-slots.js";
import type { Mode, Reviser } from "./reviser.js";
import type { Trail } from "./trail.js";
import { Assigned, idOf, isObjectValue, nodeOf } from "./values.js";

export class ArrayOperations {
  /** The first array that was reordered or set by index. */
  unmergeable: Trail | undefined;
  readonly #reviser: Reviser;

  constructor(reviser: Reviser) {
    this.#reviser = reviser;
  }

  /** What a draft's splices and assignments by index come to. */
  splice(array: ArrayNode, path: Trail, gaps: Gap[]): void {
    const [removed, inserted]: [Set<unknown>, unknown[]] = [new Set(), []];
    for (const gap of gaps) {
      const [olds, values] = [itemsIn(array, gap), gap.slots.map((slot) => this.#reviser.unwrap(slot))];
      let sources = align(olds, values, { spread: this.#reviser.traces.spread, primitives: "never" });
      if (!keepsOrder(sources)) sources = values.map(() => undefined);
      for (const [gone, come] of unpairedRuns(sources, olds.length)) {
        for (const index of gone) removed.add(markOf(olds[index]));
        for (const at of come) inserted.push(values[at]);
        if (come.some((at) => gap.replaced?.[at] !== undefined)) this.unmergeable ??= path;
      }
      this.#write(array, path, gap, sources, "change");
    }
    if (removed.size > 0 && inserted.some((value) => removed.has(markOf(value)))) this.unmergeable ??= path;
  }

  /**
   * A new array over an old one merges only if it was made from that, and if doing the same twice at once would double
   * nothing. Gives true, or else the array to write whole.
   */
  rewrite(array: ArrayNode, path: Trail, gap: Gap, mode: Mode, given: object): true | unknown[] {
    const [olds, values, { spread }] = [itemsIn(array, gap), gap.slots, this.#reviser.traces];
    const sources = align(olds, values, { spread: mode === "change" ? spread : undefined, primitives: "in order" });
    for (const [gone, come] of unpairedRuns(sources, olds.length)) {
      for (const [nth, at] of gone.length === come.length ? come.entries() : []) {
        const old = olds[gone[nth] as number] as Node;
        if ((mode !== "change" || !(old instanceof MapNode)) && isVersionOf(values[at], old)) sources[at] = gone[nth];
      }
    }
    const isMadeFromOld = mode !== "change" || this.#isMadeFrom(array, gap, sources);
    if (isMadeFromOld && keepsOrder(sources) && onlyAddsAndRemoves(olds, values, sources)) {
      this.#write(array, path, gap, sources, mode);
      return true;
    }
    if (isMadeFromOld && isReordered(olds, values, sources)) this.unmergeable ??= path;
    // Each item is told what it was, so that an array in it stays a list if it was one.
    return this.#reviser.entriesOf(given, path, array).map(([index, value]) => {
      const source = sources[(index as number) - gap.from];
      return new Assigned(value, array.items.get(source === undefined ? (index as number) : gap.from + source));
    });
  }

  /** Spreading and every method read an array's length. A part of a snapshot leaves no trace but its own objects. */
  #isMadeFrom(array: ArrayNode, { from, length, slots }: Gap, sources: Sources): boolean {
    const draft = this.#reviser.traces.drafted.get(array);
    return (
      (draft instanceof ArrayDraft && draft.wasMeasured) ||
      (length === array.items.length && slots.length === 0) ||
      [from - 1, from + length].some((index) => isContainer(array.items.get(index))) ||
      slots.some((value, at) => sources[at] !== undefined && nodeOf(value))
    );
  }

  /** `sources` keep their order. */
  #write(array: ArrayNode, path: Trail, gap: Gap, sources: Sources, mode: Mode): void {
    const reviser = this.#reviser;
    let [nextOld, nextSlot] = [0, 0];
    for (const [at, source] of [...sources, gap.length].entries()) {
      if (source === undefined) continue;
      const [index, deleteCount, slots] = [gap.index + nextSlot, source - nextOld, gap.slots.slice(nextSlot, at)];
      for (let gone = nextOld; gone < source; gone++) reviser.drop(array.items.get(gap.from + gone));
      if (deleteCount + slots.length > 0) {
        const encode = (slot: unknown, offset: number) => reviser.encode(slot, [...path, index + offset]);
        reviser.plan(array, path, (to) => [SPLICE, null, to, index, deleteCount, slots.map(encode)]);
      }
      if (at < gap.slots.length) {
        const old = array.items.get(gap.from + source) as Node;
        reviser.revise(array, path, gap.index + at, old, reviser.unwrap(gap.slots[at]), mode, true);
      }
      [nextOld, nextSlot] = [source + 1, at + 1];
    }
  }
}

function markOf(value: unknown): unknown {
  return identityOf(nodeOf(value)) ?? shown(value);
}

/** Where one value gives way to another, and no `id` says that they are two things, two people's would both stay. */
function onlyAddsAndRemoves(olds: Node[], values: unknown[], sources: Sources): boolean {
  const runs = unpairedRuns(sources, olds.length).map(
    ([gone, come]) => [gone.map((index) => olds[index]), come.map((at) => values[at])] as const,
  );
  const isReplacement = ([gone, come]: (typeof runs)[number]): boolean =>
    gone.length > 0 && come.length > 0 && [...gone, ...come].some((value) => idOf(value) === undefined);
  const hasPrimitive = (side: 0 | 1): boolean => runs.some((run) => !run[side].every(isObjectValue));
  return !runs.some(isReplacement) && !(hasPrimitive(0) && hasPrimitive(1));
}

function isReordered(olds: Node[], values: unknown[], sources: Sources): boolean {
  const sorted = (all: unknown[]): string => `${all.map(shown).filter(isPrimitive).sort()}`;
  return (
    !keepsOrder(sources) ||
    (olds.length === values.length && values.every(isPrimitive) && sorted(olds) === sorted(values))
  );
}
