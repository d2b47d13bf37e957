// What a change has done, as operations. It is read off the drafts when the change ends, from the top down. A value that
// was made from the one that it replaces, as by a spread or by `filter`, becomes the operations that would have made it.

import { fromWire } from "../document/edits.js";
import { areSameBytes } from "../document/snapshot.js";
import { TextNode } from "../document/text-node.js";
import {
  ArrayNode,
  type Container,
  entriesOf,
  identityOf,
  isContainer,
  isLeaf,
  isXml,
  type Leaf,
  MapNode,
  type Node,
  retyped,
  shown,
} from "../document/tree.js";
import {
  ASSIGN,
  COUNTER,
  ENSURE,
  REMOVE,
  type Step,
  TEXT,
  type WireContainer,
  type WireOperation,
  type WireValue,
  withId,
} from "../document/wire.js";
import { isSpreadOf } from "./alignment.js";
import { ArrayDraft } from "./array-draft.js";
import { ArrayOperations } from "./array-operations.js";
import { differingRun } from "./array-slots.js";
import { isConversion, isEmptyContainer, isOfKind, literalOf } from "./defaults.js";
import { ListOperations } from "./list-operations.js";
import { ObjectDraft } from "./object-draft.js";
import type { Mode, Reviser, Traces } from "./reviser.js";
import { type Trail, type TrailStep, wireStep } from "./trail.js";
import {
  Assigned,
  baseOf,
  checkKey,
  differInId,
  drafts,
  encodeValue,
  isBytes,
  isListValue,
  isObjectValue,
  nodeOf,
  openedEntries,
  type Recogniser,
} from "./values.js";

export interface Recorded {
  operations: WireOperation[];
  /** A plain array that was reordered or set by index, where a list would have merged. */
  unmergeable: Trail | undefined;
}

/** The operations that turn `root` into `next`, which is its draft or a new document. */
export function operationsBetween(root: MapNode, next: object, traces: Traces): Recorded {
  return new Operations(traces).between(root, next);
}

class Operations implements Reviser {
  readonly traces: Traces;
  readonly #arrays = new ArrayOperations(this);
  readonly #lists: ListOperations;
  readonly #recogniser: Recogniser;
  /** Each is made only once it is known which of its values are items that move. */
  readonly #planned: (() => WireOperation)[] = [];
  /** The containers of defaults. One has a text that it was spread from as a string, so nothing counts as made from it. */
  readonly #inDefaults = new Set<Node | undefined>();

  constructor(traces: Traces) {
    const { lookalikes, mode } = traces;
    this.traces = traces;
    this.#lists = new ListOperations(this);
    this.#recogniser = {
      assigned: (slot) => lookalikes.assigned(slot),
      entries: (container, before, path) =>
        lookalikes.entries(container, this.#inDefaults.has(before) ? undefined : before, path),
      movedItem: (...place) => this.#lists.moveIntoNewList(...place),
      skipsUndefined: mode === "update",
    };
  }

  between(root: MapNode, next: object): Recorded {
    this.#reviseInPlace(root, next, [], this.traces.mode, true);
    const operations: WireOperation[] = [];
    for (const make of this.#planned) {
      this.#lists.settle();
      operations.push(make());
    }
    return { operations, unmergeable: this.#arrays.unmergeable };
  }

  plan(container: Container | undefined, path: Trail, make: (path: Step[]) => WireOperation): void {
    this.#planned.push(() => withId(container?.id, make(path.map(wireStep))));
  }

  encode(value: unknown, path: Trail, before?: Node): WireValue {
    return encodeValue(value, path, this.#recogniser, before);
  }

  unwrap(slot: unknown): unknown {
    return slot instanceof Assigned ? this.#recogniser.assigned(slot) : slot;
  }

  entriesOf(container: object, path: Trail, before: Node, isRecognised = true): [Step, unknown][] {
    const entries = openedEntries(container, path, isRecognised ? this.#recogniser : undefined, before);
    return Array.from(entries, ([step, slot]) => [step, this.unwrap(slot)]);
  }

  drop(node: Node | undefined): void {
    this.#lists.moves.drop(node);
    if (this.traces.mode === "update") this.traces.lookalikes.noteRemoved("", node);
  }

  revise(
    parent: Container | undefined,
    path: Trail,
    step: TrailStep,
    old: Node,
    value: unknown,
    mode: Mode,
    isSure = false,
  ): void {
    const edited = editedLeaf(old, value, mode);
    if (!edited) {
      const whole = this.#reviseInPlace(old, value, [...path, step], mode, isSure);
      if (whole !== true) this.#assign(parent, path, step, old, whole || value);
    } else if (edited.value !== shown(old)) {
      const before = withId<WireContainer>((old as Leaf).origin?.id, [
        old instanceof TextNode ? TEXT : COUNTER,
        (old as Leaf).value,
      ]);
      this.plan(parent, path, (at) => [ASSIGN, null, at, wireStep(step), edited.value, before]);
    }
  }

  /** Gives whether that could be done, or else an array to write in the value's stead. */
  #reviseInPlace(old: Node, value: unknown, path: Trail, mode: Mode, isSure: boolean): boolean | unknown[] {
    const [base, draft] = [baseOf(value), drafts.get(value as object)];
    if (base === old && draft instanceof ObjectDraft) this.#objectDraft(draft, old as MapNode, path);
    else if (base === old && draft instanceof ArrayDraft) this.#arrayDraft(draft, old as ArrayNode, path);
    else if (old instanceof Uint8Array) return isBytes(value) && areSameBytes(old, value);
    else if (Object.is(base, old) || Object.is(value, shown(old))) return true;
    else if (old instanceof MapNode && isObjectValue(value) && (isSure || this.#isVersionOf(old, value, mode)))
      this.#object(old, value, path, mode);
    else if (old instanceof ArrayNode && (Array.isArray(value) || base instanceof ArrayNode))
      return this.#array(old, value as object, path, mode);
    else return false;
    return true;
  }

  #isVersionOf(old: MapNode, object: object, mode: Mode): boolean {
    const [source, { spread }] = [nodeOf(object), this.traces];
    if (mode === "literal" || source) return mode === "literal" || identityOf(source) === identityOf(old);
    return mode === "update" ? !differInId(old, object) : spread.has(old) && isSpreadOf(object, old, spread);
  }

  #assign(parent: Container | undefined, path: Trail, step: TrailStep, old: Node | undefined, value: unknown): void {
    this.drop(old);
    this.plan(parent, path, (at) => {
      if (typeof step === "string") checkKey(step, [...path, step]);
      return [ASSIGN, null, at, wireStep(step), this.encode(value, [...path, step], old), undefined];
    });
  }

  #remove(parent: MapNode, path: Trail, key: string, old: Node | undefined): void {
    this.drop(old);
    if (old !== undefined) this.plan(parent, path, (at) => [REMOVE, null, at, key]);
  }

  /** Writes a default or a conversion as it was assigned, and then what was done to it. Gives whether this is one. */
  #ensure(parent: MapNode, path: Trail, key: string, value: unknown, literal: WireValue | undefined): boolean {
    if (!literal || !isOfKind(value, literal)) return false;
    this.drop(parent.entries.get(key));
    this.plan(parent, path, (at) => [ENSURE, null, at, checkKey(key, [...path, key]), literal]);
    const written = fromWire(literal, this.traces.home);
    this.#noteInDefault(written);
    this.revise(parent, path, key, written, value, "literal");
    return true;
  }

  #noteInDefault(node: Node): void {
    if (!isContainer(node)) return;
    this.#inDefaults.add(node);
    for (const [, item] of entriesOf(node)) this.#noteInDefault(item);
  }

  #objectDraft(draft: ObjectDraft, node: MapNode, path: Trail): void {
    for (const [key, slot] of draft.changes()) {
      const [old, value] = [node.entries.get(key), this.unwrap(slot)];
      if (slot === undefined) this.#remove(node, path, key, old);
      else if (this.#ensure(node, path, key, value, this.traces.defaults.literalAt(node, key))) continue;
      else if (old === undefined || (slot instanceof Assigned && slot.before !== old))
        this.#assign(node, path, key, old, slot);
      else this.revise(node, path, key, old, value, "change");
    }
  }

  #object(old: MapNode, object: object, path: Trail, mode: Mode): void {
    const [before, keys] = [old.entries.whole(), new Set<Step>()];
    // Finding where each string comes from can take a search of the document, and only XML needs that here.
    for (const [step, value] of this.entriesOf(
      object,
      path,
      old,
      mode !== "update" || [...before.values()].some(isXml),
    )) {
      if (value === undefined && this.#recogniser.skipsUndefined) continue;
      const [key, node] = [step as string, before.get(step as string)];
      keys.add(key);
      if (this.#ensure(old, path, key, value, this.#literalAt(object, key, node, value))) continue;
      if (node === undefined) this.#assign(old, path, key, node, value);
      else this.revise(old, path, key, node, value, mode);
    }
    for (const [key, node] of before) if (!keys.has(key)) this.#remove(old, path, key, node);
  }

  /** An empty container at a missing key is a default, even if nobody saw it being assigned. */
  #literalAt(object: object, key: string, old: Node | undefined, value: unknown): WireValue | undefined {
    if (old !== undefined) return isConversion(old, value) ? literalOf(value) : undefined;
    return (
      this.traces.defaults.literalAt(baseOf(object) as object, key) ??
      (isEmptyContainer(value) ? literalOf(value) : undefined)
    );
  }

  #arrayDraft(draft: ArrayDraft, node: ArrayNode, path: Trail): void {
    const { gaps, kept } = draft.changes();
    if (node.isList) for (const gap of gaps) this.#lists.fill(node, path, gap, "change");
    else this.#arrays.splice(node, path, gaps);
    for (const [from, index, slot] of kept) {
      const step = node.isList ? { item: node.items.keyAt(from) as number, index } : index;
      this.revise(node, path, step, node.items.get(from) as Node, this.unwrap(slot), "change");
    }
  }

  #array(old: ArrayNode, array: object, path: Trail, mode: Mode): boolean | unknown[] {
    const source = mode === "literal" ? undefined : nodeOf(array);
    if (!old.isList && (isListValue(array) || (source && identityOf(source) !== identityOf(old)))) return false;
    const gap = differingRun(
      old,
      this.entriesOf(array, path, old, mode !== "update").map(([, value]) => value),
    );
    if (!old.isList) return this.#arrays.rewrite(old, path, gap, mode, array);
    this.#lists.fill(old, path, gap, mode);
    return true;
  }
}

/** A text or a counter as `value` leaves it, if that edits it and does not replace it. */
function editedLeaf(old: Node, value: unknown, mode: Mode): Leaf | undefined {
  if (!isLeaf(value)) return retyped(old, value);
  return mode === "literal" || (value.origin && value.origin === identityOf(old))
    ? retyped(old, value.value)
    : undefined;
}
