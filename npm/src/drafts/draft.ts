// The objects that `change` hands out. They read like the document, and keep what is done to them until the change
// ends. operations.ts then reads that off.

import { CounterNode } from "../document/counter-node.js";
import { isMarkedAsList, markAsList } from "../document/markers.js";
import { INSPECT, sourceOf } from "../document/snapshot.js";
import { TextNode } from "../document/text-node.js";
import {
  type Container,
  child,
  isContainer,
  isLeaf,
  isXml,
  type Leaf,
  type Node,
  OpaqueNode,
  retyped,
  shown,
} from "../document/tree.js";
import type { Step } from "../document/wire.js";
import { invalid } from "../error.js";
import type { Defaults } from "./defaults.js";
import type { Lookalikes } from "./lookalikes.js";
import type { Slots } from "./slots.js";
import { formatPath } from "./trail.js";
import {
  Assigned,
  copies,
  type Drafted,
  drafts,
  encodeValue,
  isBytes,
  isListValue,
  isPlainObject,
  SPREAD_XML,
} from "./values.js";

/** What the drafts of one change share. */
export interface Recording {
  open: boolean;
  /** What drafts do when the function has returned. */
  readonly lastSteps: (() => void)[];
  readonly lookalikes: Lookalikes;
  readonly defaults: Defaults;
  /** The objects whose drafts have been spread, with the order of that. */
  readonly spread: Map<Node, number>;
  /** The application's arrays that count as lists until the change has been read off. */
  readonly listsForNow: unknown[][];
  /** The draft of a node, or of an object or array of the application's. */
  draftOf(base: object, place?: Place): Draft;
}

/** Where a draft was first seen. */
export interface Place {
  parent: Draft;
  step: Step;
  /** What was there before the change, if this is new. */
  before?: Node | undefined;
}

/**
 * A draft of a node holds nodes, their drafts and `Assigned` values. A draft of the application's own object or array
 * writes through to that.
 */
export abstract class Draft<S extends Slots = Slots> implements Drafted {
  readonly base: object;
  readonly proxy: object;
  protected readonly slots: S;
  protected readonly recording: Recording;
  protected readonly node: Container | undefined;
  readonly #place: Place | undefined;

  constructor(recording: Recording, base: object, slots: S, place?: Place) {
    this.base = base;
    this.slots = slots;
    this.recording = recording;
    this.node = isContainer(base) ? base : undefined;
    this.#place = place;
    this.proxy = new Proxy(this.target(), this);
    drafts.set(this.proxy, this);
  }

  /** An empty object or array. */
  protected abstract target(): object;

  // A draft is its proxy's handler, and these are the traps that objects and arrays share.

  abstract set(target: object, key: string | symbol, value: unknown): boolean;

  defineProperty(target: object, key: string | symbol, descriptor: PropertyDescriptor): boolean {
    const { enumerable, writable, configurable } = descriptor;
    if (!("value" in descriptor) || [enumerable, writable, configurable].includes(false))
      this.refuse(key, "cannot be a getter, a setter, hidden or read-only: assign it a value");
    return this.set(target, key, descriptor.value);
  }

  setPrototypeOf(): never {
    this.refuse(undefined, "cannot be given a prototype");
  }

  preventExtensions(): never {
    this.refuse(
      undefined,
      "cannot be frozen or sealed in a draft: it is frozen when the change ends. With Immer, use update()",
    );
  }

  *entries(): Iterable<[Step, unknown]> {
    for (const step of this.slots.steps()) yield [step, proxyIn(this.slots.get(step))];
  }

  /** A plain copy of one level. */
  contents(): object {
    const entries = this.slots.steps().map((step) => [step, shown(this.opened(step))] as const);
    return Array.isArray(this.proxy) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
  }

  /** For messages: where it was first seen. */
  where(): Step[] {
    return this.#place ? [...this.#place.parent.where(), this.#place.step] : [];
  }

  protected checkOpen(): void {
    if (!this.recording.open) throw invalid("a draft was changed after its change() had ended");
  }

  protected refuse(step: Step | symbol | undefined, why: string): never {
    const last = step === undefined ? [] : [typeof step === "symbol" ? step.toString() : step];
    throw invalid(`${formatPath([...this.where(), ...last])} ${why}`);
  }

  /** What the application gets for a key or an index. */
  protected read(step: Step): unknown {
    const value = this.opened(step);
    if (isLeaf(value) && this.recording.open) this.recording.lookalikes.noteRead(this, step, value);
    return shown(value);
  }

  /** What is at a step, in a form that can be changed: a proxy, bytes, a leaf or a primitive. */
  protected opened(step: Step): unknown {
    let slot = this.slots.get(step);
    if (typeof slot !== "object") return slot;
    if (isContainer(slot)) {
      slot = this.recording.draftOf(slot, { parent: this, step });
      this.slots.set(step, slot);
    } else if (this.node && slot instanceof Uint8Array) {
      slot = Object.assign(new Assigned(Object.preventExtensions(slot.slice()), slot), { isOpenedBytes: true });
      this.slots.set(step, slot);
    }
    if (slot instanceof Draft) return slot.proxy;

    const given = valueIn(slot);
    const drafted = drafts.get(given as object);
    if (drafted && isContainer(drafted.base)) return given;
    const value = drafted?.base ?? writable(given);
    if (value !== given && !drafted) {
      if (slot instanceof Assigned) slot.value = value;
      else this.slots.set(step, value);
    }
    if (!(Array.isArray(value) || isPlainObject(value))) return value;
    const before = slot instanceof Assigned ? slot.before : child(this.#place?.before, step);
    return this.recording.draftOf(value, { parent: this, step, before }).proxy;
  }

  /** Assigns to a key, or to an index that the array has. */
  protected assign(step: Step, value: unknown): void {
    const { lookalikes } = this.recording;
    const slot = this.slots.get(step);
    const old = valueIn(slot);
    if (old instanceof TextNode && typeof value === "string") {
      if (value !== old.value) this.#assignOverText(step, value, old);
    } else if (old instanceof CounterNode && typeof value === "number") {
      if (value !== old.value) this.#edit(step, value, old);
    } else if (old instanceof OpaqueNode && Object.is(value, old.value)) {
      // Writing back what was read must not destroy XML.
      const source = lookalikes.sourceOf(old.value, step, old);
      if (typeof step === "string" && source) this.#replace(step, source);
      else if (isXml(old) && lookalikes.hasReadOtherXml(old, step))
        this.refuse(step, "holds XML, which reads as null, so this may mean other XML: use splice, or delete it first");
    } else if (value === undefined || !Object.is(value, old)) {
      const isOverNewList = isListValue(old) && (slot instanceof Assigned || !this.node);
      this.#replace(step, isOverNewList && Array.isArray(value) && !isListValue(value) ? this.#asList(value) : value);
    }
  }

  /** An array that is assigned over a list stays one, also if this very change has put that list there. */
  #asList(array: unknown[]): unknown[] {
    if (drafts.has(array) || !Object.isExtensible(array)) return markAsList(Array.from(array));
    this.recording.listsForNow.push(array);
    return markAsList(array);
  }

  #replace(step: Step, value: unknown): void {
    this.checkOpen();
    const slot = this.slotFor(value, step, this.slots.get(step));
    this.noteRemoved(step);
    this.slots.set(step, slot);
  }

  /** A text stays a text, and reads as the new string. */
  #assignOverText(step: Step, value: string, before: TextNode): void {
    const source = this.recording.lookalikes.textReadingAs(value);
    if (source && differsInFormatting(source, before)) this.#replace(step, source);
    else this.#edit(step, value, before);
  }

  #edit(step: Step, value: string | number, before: Leaf): void {
    this.checkOpen();
    const [slot, edited] = [this.slots.get(step), retyped(before, value)];
    if (!edited) encodeValue(value, [...this.where(), step]);
    if (slot instanceof Assigned) slot.value = edited;
    else this.slots.set(step, edited);
  }

  /** What is kept of a value that the application puts at a step, in the place of another slot or of none. */
  protected slotFor(value: unknown, step: Step, replaced: unknown): unknown {
    const { lookalikes } = this.recording;
    const spreadXml = isPlainObject(value) && !drafts.has(value) && Reflect.get(value, SPREAD_XML);
    if (spreadXml && lookalikes.xmlReadings.hasRivalIn(value, spreadXml as Map<Step, Leaf>)) this.refuseNull(step);
    const source = lookalikes.sourceOf(value, step);
    if (!this.node) return source ?? (typeof step === "string" ? this.#ownSlotFor(value, step) : value);
    const lookalike = source ? undefined : lookalikes.lastReadingAs(value, step);
    const before = replaced instanceof Assigned ? replaced.before : nodeIn(replaced);
    const slot = new Assigned(source ?? value, before, lookalike);
    if (lookalike)
      lookalikes.whenRemoved(lookalike, () => Object.assign(slot, { value: lookalike, lookalike: undefined }));
    return slot;
  }

  /** A key of the application's own object takes the leaf that its value reads as, once that leaf is removed. */
  #ownSlotFor(value: unknown, key: string): unknown {
    const { lookalikes } = this.recording;
    const leaf = lookalikes.lastReadingAs(value, key);
    if (!leaf) return value;
    if (lookalikes.wasRemoved(leaf)) return leaf;
    lookalikes.whenRemoved(leaf, () => {
      if (Object.is(this.slots.get(key), value)) this.slots.set(key, leaf);
    });
    return value;
  }

  protected refuseNull(step: Step): never {
    this.refuse(step, "was given a null that may be any of several pieces of XML: move each before reading the next");
  }

  /** To be called before a slot is emptied. */
  protected noteRemoved(step: Step): void {
    const slot = this.slots.get(step);
    this.recording.lookalikes.noteRemoved(step, nodeIn(slot) ?? valueIn(slot));
  }

  protected descriptor(step: Step): PropertyDescriptor | undefined {
    return this.slots.has(step)
      ? { value: shown(this.opened(step)), enumerable: true, writable: true, configurable: true }
      : undefined;
  }
}

/** Lets Node's `console.log` show a draft whose proxy has this target. */
export function inspectable(target: object): object {
  (target as Record<symbol, unknown>)[INSPECT] = inspect;
  return target;
}

function inspect(this: object): unknown {
  return (drafts.get(this) as Draft | undefined)?.contents();
}

/** If so, typing one text's characters into the other would leave its formatting behind, and give them the other's. */
export function differsInFormatting(source: Leaf, target: Leaf): boolean {
  return source.origin !== target.origin && Boolean(source.origin?.capture() || target.origin?.capture());
}

export function valueIn(slot: unknown): unknown {
  return slot instanceof Assigned ? slot.value : proxyIn(slot);
}

export function proxyIn(slot: unknown): unknown {
  return slot instanceof Draft ? slot.proxy : slot;
}

function nodeIn(slot: unknown): Container | undefined {
  const base = slot instanceof Draft ? slot.base : slot;
  return isContainer(base) ? base : undefined;
}

/** A value that may be changed: a part of a snapshot, or anything else frozen, is copied. */
function writable(value: unknown): unknown {
  const node = sourceOf(value);
  if (isBytes(value)) return node ? value.slice() : value;
  if (!(Array.isArray(value) || isPlainObject(value)) || !Object.isFrozen(value)) return value;
  const copy = Array.isArray(value) ? Object.assign([], value, { length: value.length }) : { ...value };
  if (isContainer(node)) copies.set(copy, node);
  if (isMarkedAsList(value)) markAsList(copy as unknown[]);
  return copy;
}
