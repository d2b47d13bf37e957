// The application's copy of the document. It is a tree of nodes that know which strings are text and which value
// each is, and each node makes its plain frozen value when first asked. An edit copies only the nodes on its path.

import { SharedMap } from "./shared-map.js";
import { TextNode } from "./text-node.js";
import {
  type Atom,
  DELETE,
  LIST,
  MAP,
  SET,
  SPLICE,
  type Step,
  TEXT,
  TYPE,
  type ValueId,
  type WireContainer,
  type WireEdit,
  type WireValue,
  withId,
} from "./wire.js";

export type Node = Atom | TextNode | ListNode | MapNode;

export class ListNode {
  items: Node[];
  readonly id: ValueId | undefined;
  plain: object | undefined;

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

  constructor(entries: SharedMap<Node> = new SharedMap(new Map()), id?: ValueId) {
    this.entries = entries;
    this.id = id;
  }
}

export function child(node: Node | undefined, step: Step): Node | undefined {
  if (node instanceof MapNode) return node.entries.get(`${step}`);
  return node instanceof ListNode && isIndex(step) ? node.items[Number(step)] : undefined;
}

export function isIndex(step: Step | symbol): boolean {
  return typeof step !== "symbol" && /^(0|[1-9]\d*)$/.test(`${step}`);
}

export function fromWire(value: WireValue): Node {
  if (!Array.isArray(value)) return value;
  if (value[0] === TEXT) return new TextNode(value[1] as string, value.id);
  if (value[0] === LIST) return new ListNode(value.slice(1).map(fromWire), value.id);
  const entries = new Map<string, Node>();
  for (let index = 1; index < value.length; index += 2)
    entries.set(value[index] as string, fromWire(value[index + 1] ?? null));
  return new MapNode(new SharedMap(entries), value.id);
}

export function toWire(node: Node): WireValue {
  if (node instanceof TextNode) return withId<WireContainer>(node.id, [TEXT, node.value]);
  if (node instanceof ListNode) return withId<WireContainer>(node.id, [LIST, ...node.items.map(toWire)]);
  if (!(node instanceof MapNode)) return node;
  const entries = [...node.entries.whole()].flatMap(([key, item]) => [key, toWire(item)]);
  return withId<WireContainer>(node.id, [MAP, ...entries]);
}

/** The tree after the edits of `doc`. One whose place is not in the tree, as inside XML, changes nothing. */
export function applied(root: MapNode, edits: readonly WireEdit[]): MapNode {
  // The nodes made for this batch are nobody else's yet, so later edits change them in place.
  const fresh = new Set<Node>();
  const writable = <N extends ListNode | MapNode>(node: N): N => {
    if (fresh.has(node)) return node;
    const copy =
      node instanceof MapNode ? new MapNode(node.entries.copy(), node.id) : new ListNode(node.items.slice(), node.id);
    fresh.add(copy);
    return copy as N;
  };
  const apply = (node: Node, edit: WireEdit, depth: number): Node => {
    const step = edit[2][depth];
    if (step === undefined) return changed(node, edit, writable);
    const before = child(node, step);
    const after = before === undefined ? before : apply(before, edit, depth + 1);
    if (after === before || after === undefined) return node;
    const parent = writable(node as ListNode | MapNode);
    if (parent instanceof MapNode) parent.entries.set(`${step}`, after);
    else parent.items[Number(step)] = after;
    return parent;
  };
  return edits.reduce((tree, edit) => (edit[1] === null ? (apply(tree, edit, 0) as MapNode) : tree), root);
}

function changed(node: Node, edit: WireEdit, writable: <N extends ListNode | MapNode>(node: N) => N): Node {
  if (node instanceof MapNode && (edit[0] === SET || edit[0] === DELETE)) {
    const map = writable(node);
    map.entries.set(edit[3], edit[0] === SET ? fromWire(edit[4]) : undefined);
    return map;
  }
  if (node instanceof ListNode && edit[0] === SPLICE) {
    const list = writable(node);
    list.items = spliced(list.items, edit[3], edit[4], edit[5].map(fromWire));
    return list;
  }
  return node instanceof TextNode && edit[0] === TYPE ? node.spliced(edit[3], edit[4], edit[5]) : node;
}

/** Splices in place where it can. Spreading a long list into arguments would overflow the stack. */
export function spliced<T>(items: T[], index: number, deleteCount: number, insert: T[]): T[] {
  if (insert.length > 10_000) return [...items.slice(0, index), ...insert, ...items.slice(index + deleteCount)];
  items.splice(index, deleteCount, ...insert);
  return items;
}
