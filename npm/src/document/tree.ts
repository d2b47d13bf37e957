// The application's copy of the document. It is a tree of nodes that know which strings are text and which value
// each is, and each node makes its plain frozen value when first asked. An edit copies only the nodes on its path.

import { invalid } from "../error.js";
import { type Home, ITEM, Origin } from "./origin.js";
import { SharedMap } from "./shared-map.js";
import { TextNode } from "./text-node.js";
import {
  type Atom,
  DELETE,
  ARRAY,
  MAP,
  OPAQUE,
  PLAIN,
  SET,
  SPLICE,
  type Step,
  TEXT,
  TYPE,
  type Typing,
  type ValueId,
  type WireContainer,
  type WireEdit,
  type WireValue,
  withId,
} from "./wire.js";

export type Node = Atom | Leaf | Container;

/** What reads as a primitive, but is more than that in the document. */
export type Leaf = TextNode | OpaqueNode;

type Container = ArrayNode | MapNode;

const NONE: readonly Container[] = [];

/** How an embed reads in a text. */
const EMBED = "\ufffc";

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

export class ArrayNode {
  items: Node[];
  readonly id: ValueId | undefined;
  plain: object | undefined;
  /** Whether Yjs holds it as one atom. */
  isAtom = false;
  holders: readonly Container[] | undefined;

  constructor(items: Node[], id: ValueId | undefined) {
    this.items = items;
    this.id = id;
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

  constructor(entries: SharedMap<Node> = new SharedMap(new Map()), id?: ValueId) {
    this.entries = entries;
    this.id = id;
  }
}

export function isLeaf(value: unknown): value is Leaf {
  return value instanceof TextNode || value instanceof OpaqueNode;
}

/** A leaf as it reads, and anything else as it is. */
export function shown(value: unknown): unknown {
  return isLeaf(value) ? value.value : value;
}

export function isContainer(value: unknown): value is Container {
  return value instanceof ArrayNode || value instanceof MapNode;
}

/** Whether this is XML, or another shared type that reads as null. */
export function isXml(value: unknown): value is OpaqueNode {
  return value instanceof OpaqueNode && value.origin?.id !== undefined;
}

export function entriesOf(node: Container): Iterable<[Step, Node]> {
  return node instanceof ArrayNode ? node.items.entries() : node.entries.whole();
}

/** The arrays and maps, from this one down, that have a leaf directly in them. Each node works that out once. */
export function holdersIn(node: Container): readonly Container[] {
  if (!node.holders) {
    const holders: Container[] = [];
    let hasLeaf = false;
    for (const item of node instanceof ArrayNode ? node.items : node.entries.whole().values()) {
      if (isContainer(item)) for (const holder of holdersIn(item)) holders.push(holder);
      else hasLeaf ||= isLeaf(item);
    }
    if (hasLeaf) holders.push(node);
    node.holders = holders.length > 0 ? holders : NONE;
  }
  return node.holders;
}

export function child(node: Node | undefined, step: Step): Node | undefined {
  if (node instanceof MapNode) return node.entries.get(`${step}`);
  return node instanceof ArrayNode && isIndex(step) ? node.items[Number(step)] : undefined;
}

export function isIndex(step: Step | symbol): boolean {
  return typeof step !== "symbol" && /^(0|[1-9]\d*)$/.test(`${step}`);
}

/** `step` is its key, or `ITEM` in an array. A key of `doc` itself is left out. */
function fromWire(value: WireValue, home: Home, step: Step | undefined): Node {
  if (!Array.isArray(value))
    return typeof value === "number" && !Number.isFinite(value) ? new OpaqueNode(value) : value;
  const [kind, content = null, captured] = value;
  if (kind === PLAIN) return Object.assign(fromWire(content, home, step) as Container, { isAtom: true });
  if (kind === TEXT || kind === OPAQUE) {
    if (step !== undefined) home.leafSteps.add(step);
    const origin = new Origin(home, value.id, captured as Uint8Array | undefined);
    return kind === TEXT ? new TextNode(content as string, origin) : new OpaqueNode(content as number | null, origin);
  }
  if (kind === ARRAY)
    return new ArrayNode(
      value.slice(1).map((item) => fromWire(item, home, ITEM)),
      value.id,
    );
  const entries = new Map<string, Node>();
  for (let index = 1; index < value.length; index += 2) {
    const key = value[index] as string;
    entries.set(key, fromWire(value[index + 1] ?? null, home, key));
  }
  return new MapNode(new SharedMap(entries), value.id);
}

/** A node with all that a copy of it needs. */
export function toWire(node: Node): WireValue {
  if (isLeaf(node)) return leafToWire(node);
  if (!isContainer(node)) return node;
  const wire: WireContainer =
    node instanceof ArrayNode
      ? [ARRAY, ...node.items.map(toWire)]
      : [MAP, ...[...node.entries.whole()].flatMap(([key, item]) => [key, toWire(item)])];
  return node.isAtom ? [PLAIN, wire] : withId(node.id, wire);
}

function leafToWire(leaf: Leaf): WireValue {
  const { value, origin } = leaf;
  if (!origin) return leaf instanceof TextNode ? [TEXT, value] : value;
  const captured = origin.capture();
  if (captured === undefined && origin.id && (typeof value !== "string" || value.includes(EMBED)))
    throw invalid("the value holds XML or an embed that has since left its document: take it from doc.get() again");
  return withId<WireContainer>(origin.id, [leaf instanceof TextNode ? TEXT : OPAQUE, value, captured ?? null]);
}

/** The tree after the edits of `doc`. One whose place is not in the tree, as inside XML, changes nothing. */
export function applied(root: MapNode, edits: readonly WireEdit[], home: Home): MapNode {
  // The nodes made for this batch are nobody else's yet, so later edits change them in place.
  const fresh = new Set<Node>();
  const writable = <N extends Container>(node: N): N => {
    if (fresh.has(node)) return node;
    const copy =
      node instanceof MapNode ? new MapNode(node.entries.copy(), node.id) : new ArrayNode(node.items.slice(), node.id);
    fresh.add(copy);
    return copy as N;
  };
  const apply = (node: Node, edit: WireEdit, depth: number): Node => {
    const step = edit[2][depth];
    if (step === undefined) return changed(node, edit, home, writable);
    const before = child(node, step);
    const after = before === undefined ? before : apply(before, edit, depth + 1);
    if (after === before || after === undefined) return node;
    const parent = writable(node as Container);
    if (parent instanceof MapNode) parent.entries.set(`${step}`, after);
    else parent.items[Number(step)] = after;
    return parent;
  };
  return edits.reduce((tree, edit) => (edit[1] === null ? (apply(tree, edit, 0) as MapNode) : tree), root);
}

function changed(node: Node, edit: WireEdit, home: Home, writable: <N extends Container>(node: N) => N): Node {
  if (node instanceof MapNode && (edit[0] === SET || edit[0] === DELETE)) {
    const map = writable(node);
    map.entries.set(
      edit[3],
      edit[0] === SET ? fromWire(edit[4], home, edit[2].length > 0 ? edit[3] : undefined) : undefined,
    );
    return map;
  }
  if (node instanceof ArrayNode && edit[0] === SPLICE) {
    const list = writable(node);
    list.items = spliced(
      list.items,
      edit[3],
      edit[4],
      edit[5].map((item) => fromWire(item, home, ITEM)),
    );
    return list;
  }
  return node instanceof TextNode && edit[0] === TYPE ? typed(node, edit) : node;
}

/**
 * The text after an edit. Where a Yjs client has cut a surrogate pair, Yjs and the engine make each half U+FFFD, so the
 * edit itself is widened to say that, for the text's listeners too.
 */
export function typed(text: TextNode, edit: Typing): TextNode {
  const [, , , index, deleteCount, insert] = edit;
  const [first, second] = [index, index + deleteCount].map((cut) => (text.splitsPair(cut) ? "\ufffd" : "")) as [
    string,
    string,
  ];
  edit[3] -= first.length;
  edit[4] += first.length + second.length;
  edit[5] = first + insert + second;
  return edit[4] > 0 || insert ? text.spliced(edit[3], edit[4], edit[5]) : text;
}

/** Splices in place where it can. Spreading a long array into arguments would overflow the stack. */
export function spliced<T>(items: T[], index: number, deleteCount: number, insert: T[]): T[] {
  if (insert.length > 10_000) return [...items.slice(0, index), ...insert, ...items.slice(index + deleteCount)];
  items.splice(index, deleteCount, ...insert);
  return items;
}
