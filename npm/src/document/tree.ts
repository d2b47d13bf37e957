// The application's copy of the document. It is a tree of nodes that know which strings are text, and each node makes
// its plain frozen value when first asked. An edit copies only the nodes on its path.

import { Table } from "./table.js";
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
  type WireEdit,
  type WireValue,
} from "./wire.js";

export type Node = Atom | TextNode | ListNode | MapNode;

export class ListNode {
  items: Node[];
  plain: object | undefined;

  constructor(items: Node[]) {
    this.items = items;
  }
}

export class MapNode {
  readonly entries: Table<Node>;
  plain: object | undefined;

  constructor(entries: Table<Node> = new Table(new Map())) {
    this.entries = entries;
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
  if (value[0] === TEXT) return new TextNode(value[1] as string);
  if (value[0] === LIST) return new ListNode(value.slice(1).map(fromWire));
  const entries = new Map<string, Node>();
  for (let index = 1; index < value.length; index += 2)
    entries.set(value[index] as string, fromWire(value[index + 1] ?? null));
  return new MapNode(new Table(entries));
}

export function toWire(node: Node): WireValue {
  if (node instanceof TextNode) return [TEXT, node.value];
  if (node instanceof ListNode) return [LIST, ...node.items.map(toWire)];
  if (node instanceof MapNode) return [MAP, ...[...node.entries.whole()].flatMap(([key, item]) => [key, toWire(item)])];
  return node;
}

/** The tree after the edits of `doc`. One whose place is not in the tree, as inside XML, changes nothing. */
export function applied(root: MapNode, edits: readonly WireEdit[]): MapNode {
  // The nodes made for this batch are nobody else's yet, so later edits change them in place.
  const fresh = new Set<Node>();
  const own = <N extends ListNode | MapNode>(node: N): N => {
    if (fresh.has(node)) return node;
    const copy = node instanceof MapNode ? new MapNode(node.entries.copy()) : new ListNode(node.items.slice());
    fresh.add(copy);
    return copy as N;
  };
  const apply = (node: Node, edit: WireEdit, depth: number): Node => {
    const step = edit[2][depth];
    if (step === undefined) return changed(node, edit, own);
    const before = child(node, step);
    const after = before === undefined ? before : apply(before, edit, depth + 1);
    if (after === before || after === undefined) return node;
    const parent = own(node as ListNode | MapNode);
    if (parent instanceof MapNode) parent.entries.set(`${step}`, after);
    else parent.items[Number(step)] = after;
    return parent;
  };
  return edits.reduce((tree, edit) => (edit[1] === null ? (apply(tree, edit, 0) as MapNode) : tree), root);
}

function changed(node: Node, edit: WireEdit, own: <N extends ListNode | MapNode>(node: N) => N): Node {
  if (node instanceof MapNode && (edit[0] === SET || edit[0] === DELETE)) {
    const map = own(node);
    map.entries.set(edit[3], edit[0] === SET ? fromWire(edit[4]) : undefined);
    return map;
  }
  if (node instanceof ListNode && edit[0] === SPLICE) {
    const list = own(node);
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
