// The object that `change` hands out. It reads like the document, and records what is done to it as operations.
// What those mean for the document, and so how they merge, is decided in document/src/operation.rs.

import { invalid, isWellFormed } from "../error.js";
import { viewOf, writable } from "./assigned.js";
import { TextNode } from "./text-node.js";
import { isIndex, ListNode, MapNode, type Node, spliced, toWire } from "./tree.js";
import { Contents, checkKey, encodeValue, formatPath, proxyContents, text } from "./values.js";
import {
  ASSIGN,
  LIST,
  MAP,
  REARRANGE,
  REMOVE,
  SPLICE,
  type Step,
  type ValueId,
  type WireOperation,
  type WireValue,
  withId,
} from "./wire.js";

/** A value that was assigned in this change. */
class Assigned {
  value: unknown;

  constructor(value: unknown) {
    this.value = value;
  }
}

/** What a key or an index of a draft holds: an untouched node, the draft of one, or a new value. */
type Slot = Node | Draft | Assigned;

interface Recording {
  /** Each is made when the change has ended, since an assigned value may still be changed until then. */
  operations: (() => WireOperation)[];
  open: boolean;
}

/** Runs `edit` on a draft of `root`, and gives what it did. */
export function record(root: MapNode, edit: (draft: never) => unknown): WireOperation[] {
  const recording: Recording = { operations: [], open: true };
  try {
    const result = edit(new MapDraft(recording, root).proxy as never);
    if (result instanceof Promise) {
      result.catch(() => {});
      throw invalid("the function given to change() must not be async: await first, then change");
    }
  } finally {
    recording.open = false;
  }
  return recording.operations.map((make) => make());
}

abstract class Draft {
  abstract readonly proxy: object;
  protected readonly id: ValueId | undefined;
  readonly #recording: Recording;
  readonly #parent: Draft | undefined;
  /** Where it was last seen in its parent. */
  readonly #step: Step;

  constructor(recording: Recording, id: ValueId | undefined, parent?: Draft, step: Step = "") {
    this.id = id;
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

  protected record(make: (path: Step[]) => WireOperation): void {
    if (!this.#recording.open) throw invalid("a draft was changed after its change() had ended");
    const path = this.#path();
    if (path) this.#recording.operations.push(() => withId(this.id, make(path)));
  }

  protected refuse(step: Step | symbol, why: string): never {
    throw invalid(`${formatPath([...(this.#path() ?? []), typeof step === "symbol" ? step.toString() : step])} ${why}`);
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
      slot.value = writable(slot.value);
      return viewOf(slot.value);
    }
    return slot instanceof TextNode ? slot.value : slot;
  }

  /** Assigns to a key, or to an index that the list has. */
  protected assign(step: Step, value: unknown): void {
    const slot = this.slot(step);
    if (slot !== undefined && Object.is(value, slot instanceof Draft ? slot.proxy : slot)) return;
    if (typeof value === "string" && slot instanceof TextNode) {
      this.#assignOverText(step, value, slot);
    } else if (typeof value === "string" && slot instanceof Assigned && slot.value instanceof TextNode) {
      slot.value = text(value);
    } else {
      const assigned = new Assigned(value);
      this.record((path) => {
        if (typeof step === "string") checkKey(step, [...path, step]);
        return [ASSIGN, null, path, step, encodeValue(assigned.value, [...path, step]), undefined];
      });
      this.put(step, assigned);
    }
  }

  /** A text stays a text, and reads as the new string. */
  #assignOverText(step: Step, value: string, before: TextNode): void {
    if (value === before.value) return;
    this.record((path) => {
      // A Yjs client can leave half of an emoji in a text. That must not bar edits to the rest.
      if (!isWellFormed(value) && halfPairsIn(value) > halfPairsIn(before.value)) encodeValue(value, [...path, step]);
      return [ASSIGN, null, path, step, value, toWire(before)];
    });
    this.put(step, new TextNode(value, before.id));
  }

  protected descriptor(step: Step): PropertyDescriptor | undefined {
    return this.slot(step) === undefined
      ? undefined
      : { value: this.read(step), enumerable: true, writable: true, configurable: true };
  }
}

function halfPairsIn(text: string): number {
  return text.match(/\p{Surrogate}/gu)?.length ?? 0;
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
    super(recording, node.id, parent, step);
    this.#node = node;
    const assign = (key: string | symbol, value: unknown): boolean => {
      this.assign(typeof key === "string" ? key : this.refuse(key, "has a symbol for a key"), value);
      return true;
    };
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
            this.record((path) => [REMOVE, null, path, key]);
            this.#changed.set(key, undefined);
          }
          return true;
        },
        setPrototypeOf: () => false,
        preventExtensions: () => false,
      },
    );
    proxyContents.set(
      this.proxy,
      () =>
        new Contents(
          this.id,
          MAP,
          this.#keys().map((key) => [key, valueIn(this.slot(key) as Slot)]),
        ),
    );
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
}

class ListDraft extends Draft {
  readonly proxy: object;
  #slots: Slot[];

  constructor(recording: Recording, node: ListNode, parent: Draft, step: Step) {
    super(recording, node.id, parent, step);
    this.#slots = node.items.slice();
    const assign = (key: string | symbol, value: unknown): boolean => {
      if (key === "length") this.#truncate(value);
      else this.#assignItem(isIndex(key) ? Number(key) : this.refuse(key, "is not an index of the array"), value);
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
    proxyContents.set(this.proxy, () => new Contents(this.id, LIST, this.#slots.map(valueIn).entries()));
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

  /** The standard methods would be recorded as an assignment to each index whose item shifts, not as what was meant. */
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

  /** `order` has, for each index, the one that its item comes from. The run that changed is recorded. */
  #rearrange(order: number[]): object {
    const start = order.findIndex((from, to) => from !== to);
    if (start < 0) return this.proxy;
    const run = order.slice(start, order.findLastIndex((from, to) => from !== to) + 1);
    const slots = run.map((from) => new Assigned(valueIn(this.#opened(from))));
    this.record((path) => [REARRANGE, null, path, start, encodeItems(slots, path, start)]);
    this.#slots = spliced<Slot>(this.#slots, start, slots.length, slots);
    return this.proxy;
  }

  /** The slot, with a container made a draft so that it can still be changed where it goes. */
  #opened(index: number): Slot {
    this.read(index);
    return this.#slots[index] as Slot;
  }

  #assignItem(index: number, value: unknown): void {
    if (index > this.#slots.length) this.refuse(index, "is past the end of the array: use push");
    if (index === this.#slots.length) this.#splice(index, 0, [value]);
    else this.assign(index, value);
  }

  #truncate(length: unknown): void {
    if (!isIndex(length as Step) || Number(length) > this.#slots.length)
      this.refuse("length", "can only be made smaller");
    this.#splice(Number(length), this.#slots.length - Number(length), []);
  }

  #splice(index: number, deleteCount: number, values: unknown[]): unknown[] {
    const removed = Array.from({ length: deleteCount }, (_, offset) => this.read(index + offset));
    const slots = values.map((value) => new Assigned(value));
    if (deleteCount + slots.length > 0)
      this.record((path) => [SPLICE, null, path, index, deleteCount, encodeItems(slots, path, index)]);
    this.#slots = spliced<Slot>(this.#slots, index, deleteCount, slots);
    return removed;
  }
}

function encodeItems(slots: Assigned[], list: Step[], start: number): WireValue[] {
  return slots.map((slot, offset) => encodeValue(slot.value, [...list, start + offset]));
}

/** The order of `sort()` without a function. */
function byText(a: unknown, b: unknown): number {
  return Number(`${a}` > `${b}`) - Number(`${a}` < `${b}`);
}
