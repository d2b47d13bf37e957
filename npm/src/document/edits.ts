// Applying the engine's edits to the application's copy of the document.

import { CounterNode } from "./counter-node.js";
import { type Home, ITEM, Origin } from "./origin.js";
import { pathToItem } from "./paths.js";
import { SharedArray } from "./shared-array.js";
import { SharedMap } from "./shared-map.js";
import { TextNode } from "./text-node.js";
import { ArrayNode, type Container, child, indexIn, isList, MapNode, type Node, nodeAt, OpaqueNode } from "./tree.js";
import {
  ARRAY,
  COUNT,
  COUNTER,
  DELETE,
  isItem,
  LIST,
  MAP,
  PLACE,
  PLAIN,
  SET,
  SPLICE,
  type Step,
  TAKE,
  TEXT,
  TYPE,
  type Typing,
  type WireContainer,
  type WireEdit,
  type WireValue,
} from "./wire.js";

/** Gives the node of an item that has come without its value. */
type MovedItems = (key: number) => Node | undefined;

/** `step` is its key, or `ITEM` in an array. A key of `doc` itself is left out. */
export function fromWire(value: WireValue, home: Home, step?: Step, moved?: MovedItems): Node {
  if (!Array.isArray(value))
    return typeof value === "number" && !Number.isFinite(value) ? new OpaqueNode(value) : value;
  const [kind, content = null, captured] = value;
  if (kind === PLAIN) return Object.assign(fromWire(content, home, step) as Container, { isAtom: true });
  if (kind === LIST) return new ArrayNode(SharedArray.of(...itemsFromWire(value, home, moved)), value.id, true);
  if (kind === ARRAY) {
    const items = value.slice(1).map((item) => fromWire(item ?? null, home, ITEM, moved));
    return new ArrayNode(SharedArray.of(items), value.id, false);
  }
  if (kind === MAP) {
    const entries = new Map<string, Node>();
    for (let index = 1; index < value.length; index += 2) {
      const key = value[index] as string;
      entries.set(key, fromWire(value[index + 1] ?? null, home, key, moved));
    }
    return new MapNode(new SharedMap(entries), value.id);
  }
  if (step !== undefined) home.leafSteps.add(step);
  const origin = new Origin(home, value.id, captured as Uint8Array | undefined);
  if (kind === TEXT) return new TextNode(content as string, origin);
  return kind === COUNTER ? new CounterNode(content as number, origin) : new OpaqueNode(content as number, origin);
}

function itemsFromWire(list: WireContainer, home: Home, moved?: MovedItems): [items: Node[], keys: number[]] {
  const [items, keys]: [Node[], number[]] = [[], []];
  for (let index = 1; index < list.length; index += 2) {
    const [key, value] = [list[index] as number, list[index + 1]];
    const item = value === undefined ? moved?.(key) : fromWire(value, home, ITEM, moved);
    if (item === undefined) continue;
    items.push(item);
    keys.push(key);
  }
  return [items, keys];
}

/** The tree after the edits of `doc`. One whose place is not in the tree, as inside XML, changes nothing. */
export function applied(root: MapNode, edits: readonly WireEdit[], home: Home): MapNode {
  const batch = new Batch(root, home);
  for (const edit of edits) if (edit[1] === null) batch.apply(edit);
  return batch.root;
}

class Batch {
  root: MapNode;
  readonly #before: MapNode;
  readonly #home: Home;
  /** The nodes made for this batch are nobody else's yet, so later edits change them in place. */
  readonly #fresh = new Set<Node>();
  #taken: Map<number, Node | undefined> | undefined;

  constructor(root: MapNode, home: Home) {
    this.root = root;
    this.#before = root;
    this.#home = home;
  }

  apply(edit: WireEdit): void {
    this.root = this.#descend(this.root, edit, 0) as MapNode;
  }

  #descend(node: Node, edit: WireEdit, depth: number): Node {
    const step = edit[2][depth];
    if (step === undefined) return this.#changed(node, edit);
    // What a Yjs client has put in a list's element is no item, and cannot be seen.
    if (isList(node) && !isItem(step)) return node;
    const before = child(node, step);
    const after = before === undefined ? before : this.#descend(before, edit, depth + 1);
    return after === before || after === undefined ? node : this.#with(node as Container, step, after);
  }

  #changed(node: Node, edit: WireEdit): Node {
    if (node instanceof TextNode) return edit[0] === TYPE ? typed(node, edit) : node;
    if (node instanceof CounterNode && edit[0] === COUNT) {
      const [, , , from = node.value, to] = edit;
      return node.retyped(from === node.value ? to : node.value + (to - from));
    }
    if (node instanceof ArrayNode) return this.#changedArray(node, edit);
    if (!(node instanceof MapNode && (edit[0] === SET || edit[0] === DELETE))) return node;
    const value = edit[0] === SET ? this.#fromWire(edit[4], edit[2].length > 0 ? edit[3] : undefined) : undefined;
    return this.#with(node, edit[3], value);
  }

  #changedArray(node: ArrayNode, edit: WireEdit): Node {
    if (edit[0] === SET) return this.#with(node, edit[3], this.#fromWire(edit[4], ITEM));
    const array = this.#writable(node);
    const { items } = array;
    if (edit[0] === SPLICE && !node.isList) {
      const insert = edit[5].map((item) => this.#fromWire(item, ITEM));
      const index = Math.min(edit[3], items.length);
      items.splice(index, Math.min(edit[4], items.length - index), insert);
    } else if (edit[0] === TAKE) {
      this.#taken ??= new Map();
      for (const key of edit[3]) {
        const index = items.indexOfKey(key);
        if (index < 0) continue;
        this.#taken.set(key, items.get(index));
        items.splice(index, 1, []);
      }
    } else if (edit[0] === PLACE && node.isList) {
      const index = edit[3] === null ? 0 : items.indexOfKey(edit[3]) + 1 || items.length;
      items.splice(index, 0, ...itemsFromWire(edit[4], this.#home, this.#moved));
    }
    return array;
  }

  /** A change that is previewed may place an item before it takes it, or without taking it from a list that goes. */
  readonly #moved: MovedItems = (key) => {
    const taken = this.#taken?.get(key);
    if (this.#taken?.delete(key)) return taken;
    for (const tree of [this.root, this.#before]) {
      const path = pathToItem(tree, key);
      if (!path) continue;
      // It is in two places for now, so neither may be changed in place.
      this.#fresh.clear();
      return nodeAt(tree, path);
    }
    return undefined;
  };

  #fromWire(value: WireValue, step: Step | undefined): Node {
    return fromWire(value, this.#home, step, this.#moved);
  }

  /** `undefined` removes a key. */
  #with(node: Container, step: Step, value: Node | undefined): Container {
    const parent = this.#writable(node);
    if (parent instanceof MapNode) parent.entries.set(`${step}`, value);
    else if (value !== undefined) parent.items.set(indexIn(parent, step), value);
    return parent;
  }

  #writable<N extends Container>(node: N): N {
    if (this.#fresh.has(node)) {
      node.hasList = undefined;
      return node;
    }
    const copy =
      node instanceof MapNode
        ? new MapNode(node.entries.copy(), node.id)
        : new ArrayNode(node.items.copy(), node.id, node.isList);
    this.#fresh.add(copy);
    return copy as N;
  }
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
