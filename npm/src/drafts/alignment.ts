// Which item of an old array each value of a new one is, or was made from.

import { fingerprint } from "../document/fingerprint.js";
import {
  ArrayNode,
  identityOf,
  isContainer,
  isLeaf,
  isList,
  MapNode,
  type Node,
  retyped,
  shown,
} from "../document/tree.js";
import { addTo } from "./spreads.js";
import { differInId, fieldsOf, idOf, isObjectValue, nodeOf } from "./values.js";

/** For each new value: the index of its old item, if it has one. */
export type Sources = (number | undefined)[];

/** What there is to go by, beside identity and `id`. */
export interface Evidence {
  /** The objects whose drafts were spread, with the order of that. Absent without drafts, when likeness has to do. */
  spread: ReadonlyMap<Node, number> | undefined;
  /** How equal primitives are paired, if they are. */
  primitives: "never" | "in order" | "anywhere";
  /** An old item that is spoken for. */
  isTaken?: (index: number) => boolean;
}

/** Whether nothing but its value says which item this is. */
export function isPrimitive(value: unknown): boolean {
  return typeof value !== "object" || value === null;
}

export function align(olds: readonly Node[], values: readonly unknown[], evidence: Evidence): Sources {
  const alignment = new Alignment(olds, values, evidence);
  if (olds.length > 0 && values.length > 0) alignment.run();
  return alignment.sources;
}

class Alignment {
  readonly sources: Sources;
  readonly #olds: readonly Node[];
  readonly #values: readonly unknown[];
  readonly #evidence: Evidence;
  /** The indexes of the old items and of the values that have no partner yet. */
  #freeOlds: number[];
  #freeValues: number[];
  readonly #used = new Set<number>();

  constructor(olds: readonly Node[], values: readonly unknown[], evidence: Evidence) {
    this.sources = values.map(() => undefined);
    this.#olds = olds;
    this.#values = values;
    this.#evidence = evidence;
    this.#freeOlds = [...olds.keys()].filter((index) => !evidence.isTaken?.(index));
    this.#freeValues = [...values.keys()];
  }

  run(): void {
    const { spread, primitives } = this.#evidence;
    this.#pairBy((value) => identityOf(nodeOf(value)));
    if (primitives === "in order") this.#pairPrimitivesInOrder();
    if (primitives === "anywhere") this.#pairBy((value) => (isPrimitive(shown(value)) ? shown(value) : undefined));
    // What comes from elsewhere in the document is no version of anything here, unless it is all that there is to go by.
    this.#freeValues = this.#freeValues.filter((at) => !spread || !identityOf(nodeOf(this.#values[at])));
    this.#pairBy(idOf);
    this.#pairBySharedChild();
    if (spread) this.#pairSpreads(spread);
    else this.#pairByLikeness();
  }

  /** Clones are equal. And an object that has been renumbered or ticked still has its strings, which name it. */
  #pairByLikeness(): void {
    this.#pairBy((value) => (isPrimitive(value) || isLeaf(value) ? undefined : fingerprint(value)));
    for (const isName of [() => true, (key: string) => key === "key"]) {
      this.#pairByUnique((value) => {
        const fields = Array.from(fieldsOf(value), ([key, field]) => [key, shown(field)] as const);
        const names = fields.filter(([key, field]) => typeof field === "string" && field && isName(key));
        return names.length > 0 ? fingerprint(Object.fromEntries(names)) : undefined;
      });
    }
  }

  /** Pairs by the marks that no two old items share, and no two values. */
  #pairByUnique(markOf: (value: unknown) => unknown): void {
    if (!this.#narrow()) return;
    const [olds, values] = [new Map<unknown, number[]>(), new Map<unknown, number[]>()];
    for (const [index, old] of this.#olds.entries()) addTo(olds, markOf(old), index);
    for (const [at, value] of this.#values.entries()) addTo(values, markOf(value), at);
    values.delete(undefined);
    for (const [mark, [at = 0, rival]] of values) {
      const [index, other] = olds.get(mark) ?? [];
      if (index === undefined || rival !== undefined || other !== undefined) continue;
      if (!this.#evidence.isTaken?.(index) && !differInId(this.#olds[index], this.#values[at])) this.#pair(at, index);
    }
  }

  #pair(at: number, index: number | undefined): void {
    if (index === undefined || this.#used.has(index) || this.sources[at] !== undefined) return;
    this.sources[at] = index;
    this.#used.add(index);
  }

  /** Gives whether there is still something to pair. */
  #narrow(): boolean {
    this.#freeOlds = this.#freeOlds.filter((index) => !this.#used.has(index));
    this.#freeValues = this.#freeValues.filter((at) => this.sources[at] === undefined);
    return this.#freeOlds.length > 0 && this.#freeValues.length > 0;
  }

  /** Pairs those with equal marks. In arrays of one length, those at one index go first: a board's cells are often equal. */
  #pairBy(markOf: (value: unknown) => unknown): void {
    if (!this.#narrow()) return;
    const [oldMarks, waiting] = [new Map<number, unknown>(), new Map<unknown, number[]>()];
    for (const index of [...this.#freeOlds].reverse()) {
      const mark = markOf(this.#olds[index]);
      oldMarks.set(index, mark);
      if (mark !== undefined) addTo(waiting, mark, index);
    }
    const marks = this.#freeValues.map((at) => [at, markOf(this.#values[at])] as const);
    for (const [at, mark] of this.#olds.length === this.#values.length ? marks : []) {
      if (mark !== undefined && Object.is(oldMarks.get(at), mark)) this.#pair(at, at);
    }
    for (const [at, mark] of marks) {
      const indexes = waiting.get(mark) ?? [];
      while (this.sources[at] === undefined && indexes.length > 0) this.#pair(at, indexes.pop());
    }
  }

  /** Finds the shorter run of primitives in the longer, as far as it is there. */
  #pairPrimitivesInOrder(): void {
    if (!this.#narrow()) return;
    const olds = this.#freeOlds.filter((index) => isPrimitive(shown(this.#olds[index])));
    const values = this.#freeValues.filter((at) => isPrimitive(this.#values[at]));
    for (let [nthOld, nthValue] = [0, 0]; nthOld < olds.length && nthValue < values.length; ) {
      const [index, at] = [olds[nthOld] as number, values[nthValue] as number];
      const isEqual = Object.is(shown(this.#olds[index]), this.#values[at]);
      if (isEqual) this.#pair(at, index);
      if (isEqual || olds.length >= values.length) nthOld++;
      if (isEqual || olds.length <= values.length) nthValue++;
    }
  }

  /** A spread keeps the very objects and arrays of its source. */
  #pairBySharedChild(): void {
    if (!this.#narrow()) return;
    const parents = new Map<unknown, number>();
    for (const index of this.#freeOlds) {
      for (const [, field] of fieldsOf(this.#olds[index])) if (isContainer(field)) parents.set(field, index);
    }
    for (const at of parents.size > 0 ? this.#freeValues : []) {
      for (const [, field] of fieldsOf(this.#values[at])) {
        const index = parents.get(nodeOf(field));
        if (index !== undefined && !differInId(this.#olds[index], this.#values[at])) this.#pair(at, index);
      }
    }
  }

  /** `map` makes one object of each that it spreads, in order. Otherwise only an unchanged copy is recognised. */
  #pairSpreads(spread: ReadonlyMap<Node, number>): void {
    if (!this.#narrow()) return;
    const orderOf = (index: number): number => spread.get(this.#olds[index] as Node) ?? -1;
    this.#freeOlds = this.#freeOlds.filter((index) => orderOf(index) >= 0).sort((a, b) => orderOf(a) - orderOf(b));
    this.#freeValues = this.#freeValues.filter((at) => isObjectValue(this.#values[at]));
    const [olds, values] = [this.#freeOlds, this.#freeValues];
    if (olds.length === 0) return;
    const prints = (all: readonly unknown[], indexes: number[]): string =>
      `${indexes.map((index) => fingerprint(all[index])).sort()}`;
    if (
      olds.length !== values.length ||
      (olds.length > 1 && prints(this.#olds, olds) === prints(this.#values, values))
    ) {
      this.#pairBy(fingerprint);
      return;
    }
    for (const [nth, at] of values.entries()) {
      const index = olds[nth] as number;
      if (isSpreadOf(this.#values[at], this.#olds[index] as Node, olds.length > 1 ? undefined : spread))
        this.#pair(at, index);
    }
  }
}

/** How many other spreads are looked through for the real source of an object. */
const RIVALS = 100;

/** Whether a new object is made from `old`, which was spread, and is not just a copy of another object that was. */
export function isSpreadOf(value: unknown, old: Node, spread: ReadonlyMap<Node, number> | undefined): boolean {
  if (!(old instanceof MapNode) || differInId(old, value)) return false;
  if (!spread || spread.size < 2 || spread.size > RIVALS) return true;
  const fields = [...fieldsOf(value)];
  const isCopyOf = (node: Node): boolean =>
    node instanceof MapNode && node.entries.size === fields.length && equalFields(fields, node) === fields.length;
  return isCopyOf(old) || ![...spread.keys()].some(isCopyOf);
}

function equalFields(fields: [string, unknown][], old: MapNode): number {
  return fields.filter(([key, field]) => Object.is(shown(nodeOf(field) ?? field), shown(old.entries.get(key)))).length;
}

/** Whether a value that stands where an old item stood is a new version of it, with nothing but likeness to go by. */
export function isVersionOf(value: unknown, old: Node): boolean {
  if (old instanceof ArrayNode) return isList(old) && Array.isArray(value) && !nodeOf(value);
  if (!(old instanceof MapNode)) return retyped(old, value) !== undefined;
  if (!isObjectValue(value) || nodeOf(value) || differInId(old, value)) return false;
  const fields = [...fieldsOf(value)];
  const hasItsShape = fields.filter(([key]) => old.entries.get(key) !== undefined).length === old.entries.size;
  return hasItsShape || equalFields(fields, old) > 0;
}

/** Each run of old items and of values that lies between two pairs, as the indexes of the two. */
export function unpairedRuns(sources: Sources, oldCount: number): [olds: number[], values: number[]][] {
  const [runs, used]: [[number[], number[]][], Set<number | undefined>] = [[], new Set(sources)];
  let [values, next]: [number[], number] = [[], 0];
  for (const [at, source] of [...sources, oldCount].entries()) {
    if (source === undefined) {
      values.push(at);
    } else if (source >= next) {
      const olds = Array.from({ length: source - next }, (_, offset) => next + offset).filter(
        (index) => !used.has(index),
      );
      if (olds.length + values.length > 0) runs.push([olds, values]);
      [values, next] = [[], source + 1];
    }
  }
  return runs;
}

export function keepsOrder(sources: Sources): boolean {
  return sources
    .filter((source) => source !== undefined)
    .every((source, at, all) => at === 0 || source > (all[at - 1] as number));
}
