// The application's copy of the document. It is a tree of nodes that know which strings are text and which value
// each is, and each node makes its plain frozen value when first asked. An edit copies only the nodes on its path.

import { isWellFormed } from "../error.js";
import { CounterNode } from "./counter-node.js";
import type { Origin } from "./origin.js";
import type { SharedArray } from "./shared-array.js";
import { SharedMap } from "./shared-map.js";
import { TextNode } from "./text-node.js";
import { type Atom, isItem, type Step, type ValueId } from "./wire.js";

export type Node = Atom | Leaf | Container;

/** What reads as a primitive, but is more than that in the document. */
export type Leaf = TextNode | CounterNode | OpaqueNode;

export type Container = ArrayNode | MapNode;

const NONE: readonly Container[] = [];

/** What only a Yjs client can store, such as XML. document/src/value/mod.rs lists the kinds. */
export class OpaqueNode {
  readonly value: number | null;
  /** Absent for a number that is not finite. */
  readonly origin: Origin | undefined;

  constructor(value: number | null, origin?: Origin) {
    this.value = value;
    this.origin = origin;
  }
}

/** A plain array, or a `list()`, whose items have keys. */
export class ArrayNode {
  readonly items: SharedArray<Node>;
  readonly id: ValueId | undefined;
  readonly isList: boolean;
  plain: object | undefined;
  /** Whether Yjs holds it as one atom. */
  isAtom = false;
  holders: readonly Container[] | undefined;
  hasList: boolean | undefined;

  constructor(items: SharedArray<Node>, id: ValueId | undefined, isList: boolean) {
    this.items = items;
    this.id = id;
    this.isList = isList;
  }
}

export class MapNode {
  readonly entries: SharedMap<Node>;
  /** Absent for `doc` itself, in a preview, and in what a Yjs client stored as one plain value. */
  readonly id: ValueId | undefined;
  plain: object | undefined;
  /** Whether Yjs holds it as one atom. */
  isAtom = false;
  holders: readonly Container[] | undefined;
  hasList: boolean | undefined;

  constructor(entries: SharedMap<Node> = new SharedMap(new Map()), id?: ValueId) {
    this.entries = entries;
    this.id = id;
  }
}

export function isLeaf(value: unknown): value is Leaf {
  return value instanceof TextNode || value instanceof CounterNode || value instanceof OpaqueNode;
}

/** A leaf as it reads, and anything else as it is. */
export function shown(value: unknown): unknown {
  return isLeaf(value) ? value.value : value;
}

/** A text with this string, or a counter with this number. Absent if `leaf` is no such thing. */
export function retyped(leaf: unknown, value: unknown): TextNode | CounterNode | undefined {
  if (leaf instanceof TextNode && typeof value === "string" && isWellFormed(value)) return leaf.retyped(value);
  return leaf instanceof CounterNode && Number.isFinite(value) ? leaf.retyped(value as number) : undefined;
}

export function isContainer(value: unknown): value is Container {
  return value instanceof ArrayNode || value instanceof MapNode;
}

export function isList(value: unknown): value is ArrayNode {
  return value instanceof ArrayNode && value.isList;
}

/** Whether this is XML, or another shared type that reads as null. */
export function isXml(value: unknown): value is OpaqueNode {
  return value instanceof OpaqueNode && value.origin?.id !== undefined;
}

/** What every version of one container or leaf has in common. Absent for an atom, and for a new `text()`. */
export function identityOf(node: unknown): object | undefined {
  if (isContainer(node)) return node.id ?? node;
  return isLeaf(node) ? node.origin : undefined;
}

export function entriesOf(node: Container): Iterable<[Step, Node]> {
  return node instanceof ArrayNode ? node.items.all().entries() : node.entries.whole();
}

/** The same, with the keys of a list's items in place of their indexes. */
export function stableEntriesOf(node: Container): Iterable<[Step, Node]> {
  if (!isList(node)) return entriesOf(node);
  const keys = node.items.allKeys();
  return node.items.all().map((item, index) => [keys[index] as number, item]);
}

function childrenOf(node: Container): Node[] {
  return node instanceof ArrayNode ? node.items.all() : [...node.entries.whole().values()];
}

/** The arrays and maps, from this one down, that have a leaf directly in them. Each node works that out once. */
export function holdersIn(node: Container): readonly Container[] {
  if (!node.holders) {
    const holders: Container[] = [];
    let hasLeaf = false;
    for (const item of childrenOf(node)) {
      if (isContainer(item)) for (const holder of holdersIn(item)) holders.push(holder);
      else hasLeaf ||= isLeaf(item);
    }
    if (hasLeaf) holders.push(node);
    node.holders = holders.length > 0 ? holders : NONE;
  }
  return node.holders;
}

/** Whether this is a list, or has one inside. Each node works that out once. */
export function hasList(node: Node | undefined): node is Container {
  if (!isContainer(node)) return false;
  node.hasList ??= (node instanceof ArrayNode && node.isList) || childrenOf(node).some(hasList);
  return node.hasList;
}

export function child(node: Node | undefined, step: Step): Node | undefined {
  if (node instanceof MapNode) return isItem(step) ? undefined : node.entries.get(`${step}`);
  return node instanceof ArrayNode ? node.items.get(indexIn(node, step)) : undefined;
}

/** -1 for a step that is neither an index nor one of its items. */
export function indexIn(node: ArrayNode, step: Step): number {
  if (isItem(step)) return node.items.indexOfKey(step as number);
  return typeof step === "number" || isIndex(step) ? Number(step) : -1;
}

export function nodeAt(root: Node | undefined, path: readonly Step[]): Node | undefined {
  return path.reduce<Node | undefined>(child, root);
}

export function isIndex(step: Step | symbol): boolean {
  return typeof step !== "symbol" && /^(0|[1-9]\d*)$/.test(`${step}`);
}
