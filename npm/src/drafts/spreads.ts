// Which object of the document a new one was made from, as by `{ ...card, x: 1 }`, so that its texts and XML stay so.
// A spread of a snapshot leaves no trace, so this goes by likeness.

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
import { Assigned, baseOf, type Drafted, SPREAD_XML } from "./values.js";

type Values = Map<Step, unknown>;

/** Stands in for a value whose source has been found, so that the next search is for another. */
const FOUND = Symbol();
const SEARCHES_WITHOUT_INDEX = 4;

/** An object that has a text or XML directly in it. */
class Holder {
  /** The node or the application's object. */
  readonly base: object;
  /** Leaves as they read, and objects and arrays as their nodes. */
  readonly values: Values = new Map();
  readonly leaves = new Map<Step, Leaf>();
  hasXml = false;
  /** Whether this change has read its leaves through a draft, and has also listed its keys, as a spread does. */
  wasRead = false;
  wasSpread = false;
  wasRemoved = false;
  wasMatched = false;

  constructor(base: object, entries: Iterable<[Step, unknown]>) {
    this.base = base;
    for (const [key, slot] of entries) {
      const value = slot instanceof Assigned ? slot.value : slot;
      this.values.set(key, baseOf(shown(value)));
      if (isLeaf(value)) this.leaves.set(key, value);
      this.hasXml ||= isXml(value);
    }
  }
}

/** How like a holder a new object is. */
class Likeness {
  readonly holder: Holder;
  /** How many keys have equal values. */
  readonly equal: number;
  /** Whether the new object has each of the holder's keys. */
  readonly covers: boolean;
  /** Whether the new object would get any text or XML from it. */
  readonly givesLeaves: boolean;
  readonly isSure: boolean;
  /** Whether no other holder need be looked at. */
  readonly isFinal: boolean;
  /** Enough, if no holder is sure. */
  readonly isPlausible: boolean;
  readonly rank: number;

  constructor(values: Values, holder: Holder, before: Node | undefined) {
    let [shared, equal, equalLeaves, hasEqualText, isLinked] = [0, 0, 0, false, false];
    for (const [key, value] of values) {
      if (holder.values.has(key)) shared++;
      if (!Object.is(holder.values.get(key), value)) continue;
      equal++;
      if (holder.leaves.has(key)) equalLeaves++;
      hasEqualText ||= holder.leaves.has(key) && isTelling(value);
      isLinked ||= isLink(key, value);
    }
    const size = holder.values.size;
    const isInPlace = holder.base === before;
    const covers = shared === size;
    const hasItsShape = covers || shared === values.size || shared * 2 > size;
    // Numbers are the ids of many kinds of thing at once.
    if (typeof values.get("id") === "number") isLinked &&= equal > 1 || isInPlace || holder.wasRead;

    this.holder = holder;
    this.equal = equal;
    this.covers = covers;
    this.givesLeaves = covers || equalLeaves > 0;
    this.isSure =
      (hasEqualText && holder.wasRead) ||
      (hasItsShape && (hasEqualText || isLinked)) ||
      (covers && equalLeaves > 0 && (holder.hasXml || equal * 2 >= size));
    this.isFinal =
      (this.isSure && (holder.wasRead || isLinked || (equalLeaves === holder.leaves.size && !holder.hasXml))) ||
      (covers && isInPlace && holder.wasSpread);
    this.isPlausible = covers && (equal > 0 ? isInPlace || holder.wasSpread : holder.wasSpread && !holder.wasMatched);
    this.rank = equal * 4 + Number(isInPlace) * 2 + Number(!holder.wasRemoved);
  }
}

/** Holders by each key and value that could show a new object to be made from them. */
class HolderIndex {
  readonly #byKey = new Map<Step, Map<unknown, Set<Holder>>>();

  add(holder: Holder): void {
    for (const [key, value] of holder.values) {
      if (!(holder.hasXml || holder.leaves.has(key) || isLink(key, value))) continue;
      const byValue = this.#byKey.get(key) ?? new Map<unknown, Set<Holder>>();
      this.#byKey.set(key, byValue.set(value, (byValue.get(value) ?? new Set<Holder>()).add(holder)));
    }
  }

  /** The sure holders that rank highest. Only those with XML are compared, since equal texts differ in little. */
  search(values: Values, before: Node | undefined): Likeness[] {
    const groups = [...values].flatMap(([key, value]) => this.#byKey.get(key)?.get(value) ?? []);
    let best: Likeness[] = [];
    for (const [searched, group] of groups.sort((a, b) => a.size - b.size).entries()) {
      if (best[0] && best[0].equal > groups.length - searched) break;
      for (const holder of group) {
        const likeness = new Likeness(values, holder, before);
        const lead = likeness.rank - (best[0]?.rank ?? 0);
        if (!likeness.isSure || lead < 0) continue;
        if (lead > 0) best = [likeness];
        else if (best[0]?.holder !== holder) best[1] = likeness;
        if (lead > 0 && (holder.wasRead || !holder.hasXml)) {
          // The next object that looks the same is more likely to come from the next holder.
          group.delete(holder);
          group.add(holder);
          return best;
        }
      }
    }
    return best;
  }
}

export class Spreads {
  readonly #root: MapNode;
  readonly #home: Home;
  /** The leaves that were read from each draft, which may have been changed or removed since. */
  readonly #read = new Map<Drafted, Map<Step, Leaf>>();
  readonly #listed = new Set<Drafted>();
  /** The drafts that have been read from since they were last indexed. */
  readonly #unindexed = new Set<Drafted>();
  readonly #drafts = new HolderIndex();
  readonly #spread = new Map<object, Holder>();
  #listedTexts: Map<unknown, Node> | undefined;
  #index: HolderIndex | undefined;
  #searches = 0;

  constructor(root: MapNode, home: Home) {
    this.#root = root;
    this.#home = home;
  }

  noteRead(draft: Drafted, key: string, leaf: Leaf): void {
    this.#read.set(draft, (this.#read.get(draft) ?? new Map<Step, Leaf>()).set(key, leaf));
    this.#unindexed.add(draft);
  }

  noteListed(draft: Drafted): void {
    this.#listed.add(draft);
  }

  /**
   * The texts and XML of each other object of the document whose entries are all among these, as after `Object.assign`
   * from a snapshot. There are two if those read the same.
   */
  leavesAmong(entries: Values, target: Node | undefined): Map<Step, Leaf>[] {
    if (!this.#hasKeyOfLeaves(entries)) return [];
    const values: Values = new Map([...entries].map(([key, value]) => [key, baseOf(value)]));
    return this.#searchDocument(values, target)
      .filter(({ holder, equal }) => holder.base !== target && equal > 1 && equal === holder.values.size)
      .map(({ holder }) => holder.leaves);
  }

  /** The texts and XML in a new object, which takes the place of `before`. Absent if it is unclear whose XML it has. */
  leavesOf(object: object, before: Node | undefined): Map<Step, Leaf> | undefined {
    const spreadXml = (object as { [SPREAD_XML]?: Map<Step, Leaf> })[SPREAD_XML];
    const leaves = new Map(spreadXml);
    const values: Values = new Map();
    let known: Values | undefined;
    const isOpen = ([key, value]: [string, unknown]): boolean =>
      !leaves.has(key) && known?.get(key) !== value && this.#mayBeLeaf(key, value);
    const entries = Object.entries(object);
    // An object can be made from several, as by `{ ...defaults, ...card }`.
    for (let found = -1; leaves.size > found && entries.some(isOpen); ) {
      const isFirst = found < 0;
      found = leaves.size;
      for (const [key, value] of entries) values.set(key, isFirst || !leaves.has(key) ? baseOf(value) : FOUND);
      const [source, rival] = this.#sourcesOf(values, before, isFirst);
      if (!source) break;
      source.holder.wasMatched = true;
      known = source.holder.values;
      for (const [key, leaf] of source.holder.leaves) {
        const value = values.get(key);
        if (leaves.has(key)) continue;
        if (Object.is(value, leaf.value)) {
          if (isXml(leaf) && rival && !rival.holder.wasRemoved) return undefined;
          leaves.set(key, leaf);
        } else {
          const edited = source.covers && retyped(leaf, value);
          if (edited) leaves.set(key, edited);
        }
      }
    }
    return leaves;
  }

  /** A text that is an item of some array in the document. */
  listedText(value: string): Node | undefined {
    if (!value || !this.#home.leafSteps.has(ITEM)) return undefined;
    this.#listedTexts ??= new Map(
      holdersIn(this.#root)
        .flatMap((node) => (node instanceof ArrayNode ? node.items.all().filter(isLeaf) : []))
        .map((leaf) => [leaf.value, leaf]),
    );
    return this.#listedTexts.get(value);
  }

  /** Without such an entry, a search of the document would find no text or XML to give. */
  #hasKeyOfLeaves(values: Values): boolean {
    return [...values].some(([key, value]) => this.#home.leafSteps.has(key) && isShown(value));
  }

  #mayBeLeaf(key: string, value: unknown): boolean {
    if (!isShown(value)) return false;
    // Numbers are everywhere, so one is taken for a counter only under a key that has held a leaf.
    const mayHaveMoved = this.#read.size > 0 && !(typeof value === "number" && Math.abs(value) < 2 ** 53);
    return this.#home.leafSteps.has(key) || mayHaveMoved || isLeaf(this.#root.entries.get(key));
  }

  /** The likeliest holder, and another if that is as likely. The whole document is searched only as a last resort. */
  #sourcesOf(values: Values, before: Node | undefined, isFirst: boolean): Likeness[] {
    this.#indexDrafts();
    const likenessOf = (holder: Holder): Likeness => new Likeness(values, holder, before);
    const [read] = this.#drafts.search(values, before);
    const inPlace =
      before instanceof MapNode
        ? likenessOf(this.#spread.get(before) ?? new Holder(before, entriesOf(before)))
        : undefined;
    if (isFirst && inPlace?.isFinal && inPlace.holder.leaves.size > 0 && (!read || inPlace.rank > read.rank))
      return [inPlace];
    // A draft that has changed since a snapshot of it was spread may have nothing left to give.
    if (read?.givesLeaves) return [read];

    const found = this.#hasKeyOfLeaves(values) ? this.#searchDocument(values, before) : [];
    if (found.length > 0) return found;
    if (isFirst && inPlace?.isPlausible && inPlace.holder.leaves.size > 0) return [inPlace];
    for (const [base, holder] of isFirst ? this.#spread : []) {
      const likeness = likenessOf(holder);
      if (!likeness.isPlausible) continue;
      this.#spread.delete(base);
      this.#spread.set(base, holder);
      return [likeness];
    }
    // The keys of `doc` itself, such as `title`, often recur below it, so only an object with all of them is its copy.
    const size = this.#root.entries.size;
    if (size < 2 || values.size < size) return [];
    const whole = likenessOf(new Holder(this.#root, entriesOf(this.#root)));
    return whole.isSure && whole.covers ? [whole] : [];
  }

  #indexDrafts(): void {
    for (const draft of this.#unindexed) {
      const holder = new Holder(draft.base, new Map([...draft.entries(), ...(this.#read.get(draft) ?? [])]));
      holder.wasRead = true;
      holder.wasSpread = this.#listed.has(draft);
      this.#drafts.add(holder);
      if (holder.wasSpread) this.#spread.set(draft.base, holder);
    }
    this.#unindexed.clear();
  }

  /** An index of all holders costs as much as many searches without one, so the first few index only what may match. */
  #searchDocument(values: Values, before: Node | undefined): Likeness[] {
    const isThorough = ++this.#searches > SEARCHES_WITHOUT_INDEX;
    let index = this.#index;
    if (!index) {
      index = new HolderIndex();
      const clues = [...values].filter(([key, value]) => this.#home.leafSteps.has(key) || isLink(key, value));
      const mayMatch = ({ entries }: MapNode): boolean =>
        isThorough || clues.some(([key, value]) => Object.is(shown(entries.get(key as string)), value));
      for (const nodes of [holdersIn(this.#root), this.#home.removed]) {
        for (const node of nodes) {
          if (node instanceof MapNode && node !== this.#root && mayMatch(node))
            index.add(Object.assign(new Holder(node, entriesOf(node)), { wasRemoved: nodes === this.#home.removed }));
        }
      }
      if (isThorough) this.#index = index;
    }
    return index.search(values, before);
  }
}

/** Whether a value is unlikely to equal a leaf by chance. */
export function isTelling(value: unknown): boolean {
  return typeof value === "string" && value !== "";
}

/** Whether a leaf could read as this. */
function isShown(value: unknown): boolean {
  return value === null || typeof value === "string" || typeof value === "number";
}

/** Whether two objects that share this entry are likely to be versions of one thing. */
function isLink(key: Step, value: unknown): boolean {
  return (key === "id" && value !== null) || isContainer(value);
}

export function addTo<K, V>(groups: Map<K, V[]>, key: K, value: V): void {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}
