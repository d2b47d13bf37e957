// The items that a change takes out of lists, and the values that it puts into lists. A value that is such an item
// moves it, whichever of the two came first, and however the application wrote that.

import {
  type ArrayNode,
  hasList,
  identityOf,
  isContainer,
  isList,
  type Node,
  shown,
  stableEntriesOf,
} from "../document/tree.js";
import { isItem } from "../document/wire.js";
import { isPrimitive } from "./alignment.js";
import { addTo } from "./spreads.js";
import { differInId, fieldsOf, idOf, isObjectValue, nodeOf } from "./values.js";

/** An item that has left its place, or that lies in something which has. */
export interface Loose {
  key: number;
  node: Node;
  list: ArrayNode;
  /** The item that it lies in, if that has left with it. */
  around: Loose | undefined;
  /** An item inside it has moved out, so it can only be copied. */
  isBroken?: boolean;
}

/** Loose items by all that a value could be known by. */
class Shelf {
  readonly byIdentity = new Map<unknown, Loose[]>();
  readonly byId = new Map<unknown, Loose[]>();
  readonly byValue = new Map<unknown, Loose[]>();
  readonly byChild = new Map<unknown, Loose[]>();

  add(item: Loose): void {
    const [identity, id] = [identityOf(item.node), idOf(item.node)];
    if (identity) addTo(this.byIdentity, identity, item);
    if (id !== undefined) addTo(this.byId, id, item);
    if (isPrimitive(shown(item.node))) addTo(this.byValue, shown(item.node), item);
    for (const [, field] of fieldsOf(item.node)) if (isContainer(field)) addTo(this.byChild, field, item);
  }
}

export class Moves {
  readonly #taken = new Shelf();
  readonly #inside = new Shelf();
  /** What has left, and has not been searched for items yet. */
  readonly #unopened: [Node, Loose | undefined][] = [];
  readonly #placed = new Set<number>();
  /** The taken items whose drafts were spread. */
  readonly #spreadItems: Loose[] = [];
  readonly #spread: ReadonlyMap<Node, number> | undefined;
  readonly #takenFrom: (list: ArrayNode) => ReadonlySet<number>;

  /** `takenFrom` gives the keys that a list's draft has lost. */
  constructor(spread: ReadonlyMap<Node, number> | undefined, takenFrom: (list: ArrayNode) => ReadonlySet<number>) {
    this.#spread = spread;
    this.#takenFrom = takenFrom;
  }

  take(item: Loose): void {
    this.#taken.add(item);
    this.#unopened.push([item.node, item]);
    if (this.#spread?.has(item.node)) this.#spreadItems.push(item);
  }

  /** Something that is no item of a list has left the document. */
  drop(node: Node | undefined): void {
    if (isContainer(node)) this.#unopened.push([node, undefined]);
  }

  isPlaced(key: number): boolean {
    return this.#placed.has(key);
  }

  /** Gives whether the item was still to be had. */
  place(item: Loose): boolean {
    if (!this.#isFree(item)) return false;
    this.#placed.add(item.key);
    for (let around = item.around; around; around = around.around) around.isBroken = true;
    return true;
  }

  /** The taken item that a value is. With `within`, a primitive has to come from that list. */
  placeTaken(value: unknown, within?: ArrayNode): Loose | undefined {
    if (isPrimitive(value))
      return this.#placeFirst(this.#taken.byValue.get(value), (item) => !within || item.list === within);
    return this.#placeFrom(this.#taken, value);
  }

  /** The item that a value is, among those that lie in something which has left. */
  placeInner(value: unknown): Loose | undefined {
    if (isPrimitive(value)) return undefined;
    return this.#placeFrom(this.#opened(), value);
  }

  /** The item that a primitive is, in a list which has left and is written again. */
  placePrimitiveOf(list: Node | undefined, value: unknown): Loose | undefined {
    if (!isList(list) || !isPrimitive(value)) return undefined;
    return this.#placeFirst(this.#opened().byValue.get(value), (item) => identityOf(item.list) === identityOf(list));
  }

  #opened(): Shelf {
    for (const [node, around] of this.#unopened.splice(0)) this.#open(node, around);
    return this.#inside;
  }

  /** With no `id` to go by, `{ ...card, done: true }` is the one taken item that was spread. */
  placeSpread(value: unknown): Loose | undefined {
    if (!isObjectValue(value) || nodeOf(value) || this.#spreadItems.length !== 1) return undefined;
    const keys = new Set([...fieldsOf(value)].map(([key]) => key));
    const hasItsKeys = ({ node }: Loose): boolean => [...fieldsOf(node)].every(([key]) => keys.has(key));
    return this.#placeFirst(this.#spreadItems, (item) => !differInId(item.node, value) && hasItsKeys(item));
  }

  #placeFrom(shelf: Shelf, value: unknown): Loose | undefined {
    const identity = identityOf(nodeOf(value));
    let found = this.#placeFirst(shelf.byIdentity.get(identity));
    // A part of the document that is not loose is being copied.
    if (found || (identity && this.#spread)) return found;
    found = this.#placeFirst(shelf.byId.get(idOf(value)));
    for (const [, field] of shelf.byChild.size > 0 ? fieldsOf(value) : []) {
      found ??= this.#placeFirst(shelf.byChild.get(nodeOf(field)), (item) => !differInId(item.node, value));
    }
    return found;
  }

  #placeFirst(items: Loose[] | undefined, suits: (item: Loose) => boolean = () => true): Loose | undefined {
    const index = items?.findIndex((item) => suits(item) && this.place(item)) ?? -1;
    return index < 0 ? undefined : items?.splice(index, 1)[0];
  }

  #isFree(item: Loose): boolean {
    for (let at: Loose | undefined = item; at; at = at.around) if (this.#placed.has(at.key)) return false;
    return !item.isBroken;
  }

  #open(node: Node, around: Loose | undefined): void {
    if (!hasList(node)) return;
    const list = node as ArrayNode;
    const taken = list.isList ? this.#takenFrom(list) : undefined;
    for (const [key, inner] of stableEntriesOf(node)) {
      const item = isItem(key)
        ? { key: key as number, node: inner, list, around: taken?.has(key as number) ? undefined : around }
        : undefined;
      if (item) this.#inside.add(item);
      this.#open(inner, item ?? around);
    }
  }
}
