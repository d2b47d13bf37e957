import { plain, sourceOf } from "../document/snapshot.js";
import { isContainer, isIndex, shown } from "../document/tree.js";
import type { Step } from "../document/wire.js";
import type { ArraySlots } from "./array-slots.js";
import { Draft, inspectable, proxyIn, valueIn } from "./draft.js";
import type { IndexedSlots } from "./slots.js";
import { Assigned, baseOf, copies, differInId, drafts } from "./values.js";

/** An array that is still the application's own may have holes for a while, as long as they are filled in the end. */
export class ArrayDraft extends Draft<IndexedSlots> implements ProxyHandler<object> {
  /** Whether the application has read its length, as making another array from it does. */
  wasMeasured = false;

  protected target(): object {
    return inspectable([]);
  }

  /** For the draft of a node. */
  changes(): ReturnType<ArraySlots["changes"]> {
    const { gaps, kept } = (this.slots as ArraySlots).changes();
    return { gaps, kept: kept.map(([from, index, slot]) => [from, index, proxyIn(slot)]) };
  }

  get(target: object, key: string | symbol): unknown {
    this.wasMeasured ||= key === "length";
    if (key === "length") return this.slots.length;
    return isIndex(key) ? this.read(Number(key)) : (this.#method(key) ?? Reflect.get(target, key));
  }

  has(target: object, key: string | symbol): boolean {
    return isIndex(key) ? this.slots.has(Number(key)) : key in target;
  }

  ownKeys(): string[] {
    return [...this.slots.steps().map(String), "length"];
  }

  getOwnPropertyDescriptor(_: object, key: string | symbol): PropertyDescriptor | undefined {
    if (key === "length") return { value: this.slots.length, writable: true };
    return isIndex(key) ? this.descriptor(Number(key)) : undefined;
  }

  set(_: object, key: string | symbol, value: unknown): boolean {
    if (key === "length") this.#setLength(value);
    else this.#assignItem(isIndex(key) ? Number(key) : this.refuse(key, "is not an index of the array"), value);
    return true;
  }

  deleteProperty(_: object, key: string | symbol): boolean {
    if (key !== "length" && !(isIndex(key) && this.slots.has(Number(key)))) return true;
    if (this.node || key === "length") this.refuse(key, "cannot be deleted, which would leave a hole: use splice");
    this.checkOpen();
    this.noteRemoved(Number(key));
    return Reflect.deleteProperty(this.base, key);
  }

  /**
   * The standard methods would be recorded as an assignment to each index whose item shifts, not as what was meant.
   * And they would compare an item's proxy with the value that it stands for.
   */
  #method(name: string | symbol): ((...values: never[]) => unknown) | undefined {
    const end = (): number => this.slots.length;
    switch (name) {
      case "push":
      case "unshift":
        return (...values) => {
          this.#splice(name === "push" ? end() : 0, 0, values);
          return end();
        };
      case "pop":
      case "shift":
        return () => this.#take(name === "pop" ? Math.max(end() - 1, 0) : 0, Math.min(end(), 1), [])[0];
      case "splice":
        return (...values: unknown[]) => {
          const [start, count] = values.slice(0, 2).map((value) => Math.trunc(Number(value)) || 0);
          const index = start === undefined ? end() : Math.min(start < 0 ? Math.max(end() + start, 0) : start, end());
          return this.#take(index, Math.min(Math.max(count ?? Infinity, 0), end() - index), values.slice(2));
        };
      case "reverse":
        return () => this.#rearrange((indexes) => indexes.reverse());
      case "copyWithin":
        return (target: number, start: number, stop?: number) =>
          this.#rearrange((indexes) => indexes.copyWithin(target, start, stop));
      case "sort":
        return (compare = byText) =>
          this.#rearrange((indexes) => {
            const items = indexes.map((index) => shown(this.opened(index)));
            return indexes.sort((a, b) => compare(items[a], items[b]));
          });
      case "includes":
      case "indexOf":
      case "lastIndexOf":
        return (wanted: unknown, ...from: [number?]) => {
          const items = this.slots.steps().map((index) => shown(valueIn(this.slots.get(index))));
          if (typeof wanted !== "object" || !wanted) return items[name](wanted, ...from);
          return items.map(matcherFor(wanted))[name](true, ...from);
        };
      default:
        return undefined;
    }
  }

  /** `arrange` gives, for each index, the one that its item comes from. */
  #rearrange(arrange: (indexes: number[]) => number[]): object {
    const order = arrange(this.slots.steps() as number[]);
    if (order.length !== this.slots.length) this.refuse("length", "was changed while the array was being sorted");
    const start = order.findIndex((from, to) => from !== to);
    if (start < 0) return this.proxy;
    this.checkOpen();
    const run = order.slice(start, order.findLastIndex((from, to) => from !== to) + 1);
    const slots = run.map((from) => {
      // Opened first, so that it can still be changed where it goes.
      this.opened(from);
      const slot = this.slots.get(from);
      if (slot instanceof Assigned) return new Assigned(slot.value, slot.before, slot.lookalike);
      return this.node ? new Assigned(valueIn(slot)) : slot;
    });
    this.slots.splice(start, slots.length, slots);
    return this.proxy;
  }

  #assignItem(index: number, value: unknown): void {
    if (index > this.slots.length && this.node) this.refuse(index, "is past the end of the array: use push");
    if (index === this.slots.length) this.#splice(index, 0, [value]);
    else this.assign(index, value);
  }

  #setLength(value: unknown): void {
    const length = isIndex(value as Step) ? Number(value) : Number.NaN;
    if (length <= this.slots.length) {
      this.#splice(length, this.slots.length - length, []);
    } else if (this.node || Number.isNaN(length)) {
      this.refuse("length", "can only be made smaller");
    } else {
      this.checkOpen();
      (this.base as unknown[]).length = length;
    }
  }

  /** Splices, and gives the items that went. */
  #take(index: number, deleteCount: number, values: unknown[]): unknown[] {
    let removed: unknown[] = [];
    this.#splice(index, deleteCount, values, () => {
      removed = Array.from({ length: deleteCount }, (_, offset) => this.read(index + offset));
    });
    return removed;
  }

  /** `readOld` runs once the new values are recognised, so that none is taken for an item that it replaces. */
  #splice(index: number, deleteCount: number, values: unknown[], readOld?: () => void): void {
    if (deleteCount + values.length === 0) return;
    this.checkOpen();
    const slots = values.map((value, offset) =>
      this.slotFor(value, index + offset, offset < deleteCount ? this.slots.get(index + offset) : undefined),
    );
    readOld?.();
    for (let offset = 0; offset < deleteCount; offset++) this.noteRemoved(index + offset);
    // As many for as many is what `with` does, unless an `id` says that they are other things.
    const isOther = (value: unknown, offset: number): boolean =>
      differInId(valueIn(this.slots.get(index + offset)), value);
    if (deleteCount !== values.length || values.some(isOther)) this.slots.splice(index, deleteCount, slots);
    else for (const [offset, slot] of slots.entries()) this.slots.set(index + offset, slot);
  }
}

/** A part of a snapshot is found as long as it is the same value of the document, even if it has changed since. */
function matcherFor(wanted: object): (item: unknown) => boolean {
  const [base, isSnapshot] = [baseOf(wanted), sourceOf(wanted) !== undefined];
  if (base === wanted && Object.isFrozen(wanted)) return (item) => baseOf(item) === wanted || isViewOf(wanted, item);
  // A part of a snapshot that was put in beside the draft that it shows is a copy, and another item.
  if (drafts.has(wanted) && isContainer(base)) return (item) => item === wanted || item === base;
  const id = isSnapshot && isContainer(base) ? base.id : undefined;
  return (item) => {
    const own = baseOf(item);
    const node = (isSnapshot && copies.get(own as object)) || own;
    return node === base || (!!id && isContainer(node) && node.id?.[0] === id[0] && node.id[1] === id[1]);
  };
}

/** Svelte's `$state` hides a part of a snapshot behind a proxy, which shows only that it is frozen, and its members. */
function isViewOf(frozen: object, item: unknown): boolean {
  const node = baseOf(item);
  if (!isContainer(node)) return false;
  const [theirs, ours] = [Object.entries(frozen).flat(), Object.entries(plain(node) as object).flat()];
  return theirs.length === ours.length && theirs.every((member, index) => member === ours[index]);
}

/** The order of `sort()` without a function. */
function byText(a: unknown, b: unknown): number {
  return Number(`${a}` > `${b}`) - Number(`${a}` < `${b}`);
}
