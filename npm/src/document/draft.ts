// The object that `change` hands out. It reads like the document, and records what is done to it as edits.

import { invalid } from "../error.js";
import { thawed, viewOf } from "./assigned.js";
import { difference } from "./difference.js";
import { TextNode } from "./text-node.js";
import { isIndex, ListNode, MapNode, type Node, spliced } from "./tree.js";
import { checkKey, Entries, encodeValue, shown, standIns, text } from "./values.js";
import { DELETE, SET, SPLICE, type Step, TYPE, type WireEdit } from "./wire.js";

/** A value that was assigned in this change. */
class Assigned {
  value: unknown;

  constructor(value: unknown) {
    this.value = value;
  }
}

type Slot = Node | Draft | Assigned;

interface Recording {
  /** Each is made when the change has ended, since an assigned value may still be changed until then. */
  edits: (() => WireEdit)[];
  open: boolean;
}

/** Runs `edit` on a draft of `root`, and gives the edits that it made. */
export function record(root: MapNode, edit: (draft: never) => unknown): WireEdit[] {
  const recording: Recording = { edits: [], open: true };
  try {
    const result = edit(new MapDraft(recording, root).proxy as never);
    if (result instanceof Promise) {
      result.catch(() => {});
      throw invalid("the function given to change() must not be async: await first, then change");
    }
  } finally {
    recording.open = false;
  }
  return recording.edits.map((make) => make());
}

abstract class Draft {
  abstract readonly proxy: object;
  readonly #recording: Recording;
  readonly #parent: Draft | undefined;
  /** Where it was last seen in its parent. */
  readonly #step: Step;

  constructor(recording: Recording, parent?: Draft, step: Step = "") {
    this.#recording = recording;
    this.#parent = parent;
    this.#step = step;
  }

  protected abstract slot(step: Step): Slot | undefined;
  protected abstract put(step: Step, slot: Slot): void;
  protected abstract find(child: Draft, lastSeen: Step): Step | undefined;

  /** Absent once it has been taken out of the document. If it is put back, it goes whole. */
  #path(): Step[] | undefined {
    if (!this.#parent) return [];
    const [above, step] = [this.#parent.#path(), this.#parent.find(this, this.#step)];
    return above && step !== undefined ? [...above, step] : undefined;
  }

  protected note(make: (path: Step[]) => WireEdit): void {
    if (!this.#recording.open) throw invalid("a draft was changed after its change() had ended");
    const path = this.#path();
    if (path) this.#recording.edits.push(() => make(path));
  }

  protected refuse(step: Step | symbol, why: string): never {
    throw invalid(`${shown([...(this.#path() ?? []), typeof step === "symbol" ? step.toString() : step])} ${why}`);
  }

  protected read(step: Step): unknown {
    let slot = this.slot(step);
    if (slot instanceof MapNode || slot instanceof ListNode) {
      slot =
        slot instanceof MapNode
          ? new MapDraft(this.#recording, slot, this, step)
          : new ListDraft(this.#recording, slot, this, step);
      this.put(step, slot);
    }
    if (slot instanceof Draft) return slot.proxy;
    if (slot instanceof Assigned) {
      slot.value = thawed(slot.value);
      return viewOf(slot.value);
    }
    return slot instanceof TextNode ? slot.value : slot;
  }

  /** Handles an assignment that leaves what is there in place, and gives whether this was one. */
  protected amend(step: Step, value: unknown): boolean {
    const slot = this.slot(step);
    if (slot instanceof Assigned && slot.value instanceof TextNode && typeof value === "string") {
      slot.value = text(value);
    } else if (slot instanceof TextNode && typeof value === "string") {
      const { index, deleteCount, insert } = difference(slot.value, value);
      if (value !== slot.value)
        this.note((path) => [
          TYPE,
          null,
          [...path, step],
          index,
          deleteCount,
          encodeValue(insert, [...path, step]) as string,
        ]);
      this.put(step, new TextNode(value));
    } else {
      return slot !== undefined && Object.is(value, slot instanceof Draft ? slot.proxy : slot);
    }
    return true;
  }

  protected descriptor(step: Step): PropertyDescriptor | undefined {
    return this.slot(step) === undefined
      ? undefined
      : { value: this.read(step), enumerable: true, writable: true, configurable: true };
  }
}

function valueIn(slot: Slot): unknown {
  if (slot instanceof Assigned) return slot.value;
  return slot instanceof Draft ? slot.proxy : slot;
}

class MapDraft extends Draft {
  readonly proxy: object;
  readonly #node: MapNode;
  readonly #changed = new Map<string, Slot | undefined>();

  constructor(recording: Recording, node: MapNode, parent?: Draft, step?: Step) {
    super(recording, parent, step);
    this.#node = node;
    const assign = (key: string | symbol, value: unknown): boolean =>
      this.#assign(typeof key === "string" ? key : this.refuse(key, "has a symbol for a key"), value);
    this.proxy = new Proxy(
      {},
      {
        get: (target, key) => {
          if (typeof key === "string" && this.slot(key) !== undefined) return this.read(key);
          return key === "__proto__" ? undefined : Reflect.get(target, key);
        },
        has: (target, key) => (typeof key === "string" && this.slot(key) !== undefined) || key in target,
        ownKeys: () => this.#keys(),
        getOwnPropertyDescriptor: (_, key) => (typeof key === "string" ? this.descriptor(key) : undefined),
        set: (_, key, value) => assign(key, value),
        defineProperty: (_, key, { value }) => assign(key, value),
        deleteProperty: (_, key) => {
          if (typeof key === "string" && this.slot(key) !== undefined) {
            this.note((path) => [DELETE, null, path, key]);
            this.#changed.set(key, undefined);
          }
          return true;
        },
        setPrototypeOf: () => false,
        preventExtensions: () => false,
      },
    );
    standIns.set(this.proxy, () => new Entries(this.#keys().map((key) => [key, valueIn(this.slot(key) as Slot)])));
  }

  protected slot(key: Step): Slot | undefined {
    return this.#changed.has(key as string) ? this.#changed.get(key as string) : this.#node.entries.get(key as string);
  }

  protected put(key: Step, slot: Slot): void {
    this.#changed.set(key as string, slot);
  }

  protected find(child: Draft, key: Step): Step | undefined {
    return this.slot(key) === child ? key : undefined;
  }

  #keys(): string[] {
    return [...new Set([...this.#node.entries.whole().keys(), ...this.#changed.keys()])].filter(
      (key) => this.slot(key) !== undefined,
    );
  }

  #assign(key: string, value: unknown): boolean {
    if (this.amend(key, value)) return true;
    const slot = new Assigned(value);
    this.note((path) => [SET, null, path, checkKey(key, [...path, key]), encodeValue(slot.value, [...path, key])]);
    this.put(key, slot);
    return true;
  }
}

class ListDraft extends Draft {
  readonly proxy: object;
  #slots: Slot[];

  constructor(recording: Recording, node: ListNode, parent: Draft, step: Step) {
    super(recording, parent, step);
    this.#slots = node.items.slice();
    const assign = (key: string | symbol, value: unknown): boolean => {
      if (key === "length") this.#truncate(value);
      else this.#assign(isIndex(key) ? Number(key) : this.refuse(key, "is not an index of the array"), value);
      return true;
    };
    this.proxy = new Proxy([], {
      get: (target, key) => {
        if (key === "length") return this.#slots.length;
        return isIndex(key) ? this.read(Number(key)) : (this.#method(key) ?? Reflect.get(target, key));
      },
      has: (target, key) => (isIndex(key) ? Number(key) < this.#slots.length : key in target),
      ownKeys: () => [...Object.keys(this.#slots), "length"],
      getOwnPropertyDescriptor: (_, key) => {
        if (key === "length") return { value: this.#slots.length, writable: true };
        return isIndex(key) ? this.descriptor(Number(key)) : undefined;
      },
      set: (_, key, value) => assign(key, value),
      defineProperty: (_, key, { value }) => assign(key, value),
      deleteProperty: (_, key) => this.refuse(key, "cannot be deleted, which would leave a hole: use splice"),
      setPrototypeOf: () => false,
      preventExtensions: () => false,
    });
    standIns.set(this.proxy, () => this.#slots.map(valueIn));
  }

  protected slot(index: Step): Slot | undefined {
    return this.#slots[index as number];
  }

  protected put(index: Step, slot: Slot): void {
    this.#slots[index as number] = slot;
  }

  protected find(child: Draft, lastSeen: Step): Step | undefined {
    const index = this.slot(lastSeen) === child ? (lastSeen as number) : this.#slots.indexOf(child);
    return index < 0 ? undefined : index;
  }

  /** The standard methods would move every later item, and two people's changes would then collide. */
  #method(name: string | symbol): ((...values: never[]) => unknown) | undefined {
    const end = (): number => this.#slots.length;
    switch (name) {
      case "push":
      case "unshift":
        return (...values) => this.#splice(name === "push" ? end() : 0, 0, values) && end();
      case "pop":
      case "shift":
        return () => this.#splice(name === "pop" ? Math.max(end() - 1, 0) : 0, Math.min(end(), 1), [])[0];
      case "splice":
        return (...values: unknown[]) => {
          const [start, count] = values.slice(0, 2).map((value) => Math.trunc(Number(value)) || 0);
          const index = start === undefined ? end() : Math.min(start < 0 ? Math.max(end() + start, 0) : start, end());
          return this.#splice(index, Math.min(Math.max(count ?? Infinity, 0), end() - index), values.slice(2));
        };
      case "reverse":
        return () => this.#rearrange(this.#indexes().reverse());
      case "copyWithin":
        return (target: number, start: number, stop?: number) =>
          this.#rearrange(this.#indexes().copyWithin(target, start, stop));
      case "sort":
        return (compare = byText) =>
          this.#rearrange(this.#indexes().sort((a, b) => compare(this.read(a), this.read(b))));
      default:
        return undefined;
    }
  }

  #indexes(): number[] {
    return [...this.#slots.keys()];
  }

  /** Replaces only the part that is out of place. */
  #rearrange(order: number[]): object {
    const start = order.findIndex((from, to) => from !== to);
    const moved = order.slice(start, order.findLastIndex((from, to) => from !== to) + 1);
    if (start >= 0)
      this.#splice(
        start,
        moved.length,
        moved.map((from) => valueIn(this.#opened(from))),
      );
    return this.proxy;
  }

  /** The slot, with a container made a draft so that it can still be changed where it goes. */
  #opened(index: number): Slot {
    this.read(index);
    return this.#slots[index] as Slot;
  }

  #assign(index: number, value: unknown): void {
    if (index > this.#slots.length) this.refuse(index, "is past the end of the array: use push");
    if (!this.amend(index, value)) this.#splice(index, Number(index < this.#slots.length), [value]);
  }

  #truncate(length: unknown): void {
    if (!isIndex(length as Step) || Number(length) > this.#slots.length)
      this.refuse("length", "can only be made smaller");
    this.#splice(Number(length), this.#slots.length - Number(length), []);
  }

  #splice(index: number, deleteCount: number, values: unknown[]): unknown[] {
    const removed = Array.from({ length: deleteCount }, (_, offset) => this.read(index + offset));
    const slots = values.map((value) => new Assigned(value));
    if (deleteCount + slots.length > 0) {
      this.note((path) => [
        SPLICE,
        null,
        path,
        index,
        deleteCount,
        slots.map((slot, offset) => encodeValue(slot.value, [...path, index + offset])),
      ]);
    }
    this.#slots = spliced<Slot>(this.#slots, index, deleteCount, slots);
    return removed;
  }
}

function byText(a: unknown, b: unknown): number {
  return Number(`${a}` > `${b}`) - Number(`${a}` < `${b}`);
}
