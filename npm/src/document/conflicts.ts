// `room.conflicts`. The engine says where this client's work was overruled (document/src/live/own_work.rs). What the
// client had there, and whether it is really gone, shows in the trees of before and after.

import { Cell } from "../cell.js";
import type { Conflict } from "../types.js";
import { fingerprint } from "./fingerprint.js";
import { pathToItem, relocated, withIndexes } from "./paths.js";
import { plain } from "./snapshot.js";
import { ArrayNode, child, identityOf, isContainer, isLeaf, type Node, nodeAt, stableEntriesOf } from "./tree.js";
import { isItem, type Step, type WireOverruled } from "./wire.js";

const MOST_KEPT = 100;

/** Where the document has ceased to hold some work. */
interface Loss {
  /** The path of what is there instead, or else of the container that the work was in. */
  anchor: Step[];
  /** The key or index that it had there, if it was deleted. */
  step?: Step;
  mine: Node;
}

interface Entry extends Loss {
  conflict: Conflict;
}

export class ConflictLog {
  readonly all = new Cell<readonly Conflict[]>(Object.freeze([]));
  #entries: Entry[] = [];
  readonly #unjudged: [places: WireOverruled[], before: Node][] = [];
  #lastId = 0;
  #tree: Node | undefined;

  /** `before` is a tree that has the work. */
  note(places: WireOverruled[], before: Node): void {
    this.#unjudged.push([places, before]);
  }

  dismiss(id: string | undefined): void {
    this.#publish(this.#entries.filter(({ conflict }) => id !== undefined && conflict.id !== id));
  }

  /** To be called with each new tree. */
  settle(tree: Node): void {
    if (this.#unjudged.length === 0 && (tree === this.#tree || this.#entries.length === 0)) return;
    this.#tree = tree;
    const entries = this.#entries.map((entry) => followed(entry, tree));
    for (const [places, before] of this.#unjudged.splice(0)) {
      const [paths, found] = [new Paths(before), new Set<unknown>()];
      for (const place of places) {
        const path = paths.to(place);
        const loss = found.size < MOST_KEPT && path && lossAt(path, before, tree, place[2]);
        const subject = loss && (identityOf(loss.mine) ?? `${path}`);
        if (!loss || found.has(subject)) continue;
        found.add(subject);
        const cause = loss.step === undefined ? "overwritten" : "deleted";
        const shown = withIndexes(loss.anchor, tree).concat(loss.step ?? []);
        const conflict = {
          id: `${++this.#lastId}`,
          path: Object.freeze(shown),
          cause,
          mine: plain(loss.mine),
        } as const;
        entries.unshift({ ...loss, conflict: Object.freeze(conflict) });
      }
    }
    this.#publish(onePerPath(entries).slice(0, MOST_KEPT));
  }

  #publish(entries: Entry[]): void {
    const [all, before] = [entries.map(({ conflict }) => conflict), this.all.value];
    this.#entries = entries;
    if (all.length !== before.length || all.some((conflict, at) => conflict !== before[at]))
      this.all.value = Object.freeze(all);
  }
}

function withPath(entry: Entry, path: Step[]): Entry {
  if (JSON.stringify(path) === JSON.stringify(entry.conflict.path)) return entry;
  return { ...entry, conflict: Object.freeze({ ...entry.conflict, path: Object.freeze(path) }) };
}

/** The entry with the indexes that the items on its path have now. */
function followed(entry: Entry, tree: Node): Entry {
  const anchor = entry.anchor.some(isItem) && relocated(entry.anchor, tree);
  return anchor ? withPath({ ...entry, anchor }, withIndexes(anchor, tree).concat(entry.step ?? [])) : entry;
}

/**
 * The newest for each path. But two cards that were deleted from one index are two losses, and an index is only a hint
 * of where to put one back. So such an entry takes the next index that is free.
 */
function onePerPath(entries: Entry[]): Entry[] {
  const taken = new Set<string>();
  const take = (path: readonly Step[]): boolean => taken.size < taken.add(JSON.stringify(path)).size;
  const isElement = ({ step }: Entry): boolean => typeof step === "number";
  return entries
    .filter((entry) => isElement(entry) || take(entry.conflict.path))
    .map((entry) => {
      if (!isElement(entry)) return entry;
      const parent = entry.conflict.path.slice(0, -1);
      let step = entry.step as number;
      while (!take([...parent, step])) step++;
      return withPath({ ...entry, step }, [...parent, step]);
    });
}

/** The paths of a tree's containers, leaves and items. */
class Paths {
  readonly #links = new Map<string | number, Link>();

  constructor(root: Node) {
    this.#add(root, undefined);
  }

  to([container, step]: WireOverruled): Step[] | undefined {
    if (!container && typeof step === "string") return [step];
    let link = this.#links.get(container ? `${container}` : (step as number));
    if (!link) return undefined;
    const path = container && step !== null ? [step] : [];
    for (; link; link = link.above) path.unshift(link.step);
    return path;
  }

  #add(node: Node, link: Link | undefined): void {
    const id = idOf(node);
    if (link && id) this.#links.set(id, link);
    if (link && isItem(link.step)) this.#links.set(link.step, link);
    if (isContainer(node)) for (const [step, inner] of stableEntriesOf(node)) this.#add(inner, { step, above: link });
  }
}

interface Link {
  step: Step;
  above: Link | undefined;
}

/** Follows a path of `before` through `after`, to where the two part. Absent if `after` reads the same there. */
function lossAt(path: Step[], before: Node, after: Node, isOnlyPlace: boolean): Loss | undefined {
  // An item that is still somewhere has taken its content along.
  let [depth, parent] = [path.length, [] as Step[]];
  for (; depth > 0; depth--) {
    const step = path[depth - 1] as Step;
    const toItem = isItem(step) ? pathToItem(after, step as number) : undefined;
    if (!toItem) continue;
    if (isOnlyPlace && depth === path.length) return undefined;
    parent = toItem.slice(0, -1);
    depth--;
    break;
  }
  for (; depth < path.length; depth++) {
    const [step, container] = [path[depth] as Step, nodeAt(after, parent)];
    const mine = nodeAt(before, path.slice(0, depth + 1));
    if (mine === undefined) return undefined;
    const stepNow = typeof step === "string" || isItem(step) ? step : indexOfElement(container, mine);
    const now = stepNow === undefined ? undefined : child(container, stepNow);
    if (stepNow === undefined || now === undefined)
      return { anchor: parent, step: withIndexes(path, before)[depth] as Step, mine };
    if (depth < path.length - 1 && isSameValue(now, mine)) {
      parent = [...parent, stepNow];
      continue;
    }
    const rest = withIndexes(path.slice(depth + 1), mine);
    if (fingerprint(nodeAt(mine, rest)) === fingerprint(nodeAt(now, rest))) return undefined;
    return { anchor: [...parent, stepNow], mine };
  }
  return undefined;
}

/** Where an element of a plain array is now, or else a copy of it. */
function indexOfElement(array: Node | undefined, element: Node): number | undefined {
  const items = array instanceof ArrayNode ? array.items.all() : [];
  let index = items.findIndex((item) => isSameValue(item, element));
  if (index < 0) {
    const wanted = fingerprint(element);
    index = items.findIndex((item) => fingerprint(item) === wanted);
  }
  return index < 0 ? undefined : index;
}

function idOf(node: Node): string | undefined {
  return (isLeaf(node) ? node.origin?.id : isContainer(node) ? node.id : undefined)?.join();
}

/** The two trees need not share any node. */
function isSameValue(a: Node, b: Node): boolean {
  return idOf(a) !== undefined && idOf(a) === idOf(b);
}
