import { takeSpent } from "../document/spent-marker.js";
import { child, isLeaf, isXml, type Leaf, type Node, OpaqueNode, retyped, shown } from "../document/tree.js";
import type { Step } from "../document/wire.js";
import { Draft, differsInFormatting, inspectable, proxyIn, valueIn } from "./draft.js";
import type { KeyedSlots, MapSlots } from "./slots.js";
import { baseOf, SPREAD_XML } from "./values.js";

/** What has been assigned to one draft. */
interface Assignments {
  /** The first and the last value of each key: `Object.assign` may take defaults before an object, or overrides after. */
  first: Map<Step, unknown>;
  last: Map<Step, unknown>;
  /** The keys that were given a null which may stand for several pieces of XML, and were left as they are. */
  unclear: Set<string>;
  /** Whether a draft or its spread was assigned whole, which names its XML. */
  isXmlKnown: boolean;
}

export class ObjectDraft extends Draft<KeyedSlots> implements ProxyHandler<object> {
  /** `JSON.stringify` is about to list the keys, which unlike a spread makes no new object. */
  #isBeingSerialised = false;
  #spreadXml: Map<Step, OpaqueNode> | undefined;
  /** The XML that is about to be read because the keys were listed, and what for. */
  #listing: { keys: Set<Step>; isSpread: boolean } | undefined;
  #assignments: Assignments | undefined;
  /** A spread lists the keys, and then asks for each one's descriptor and at once for its value. This counts to that. */
  #descriptorsSinceListing = Infinity;

  protected target(): object {
    return inspectable({});
  }

  /** For the draft of a node. A key that has been deleted has `undefined`. */
  changes(): [string, unknown][] {
    return Array.from((this.slots as MapSlots).changes(), ([key, slot]) => [key as string, proxyIn(slot)]);
  }

  get(target: object, key: string | symbol): unknown {
    if (typeof key === "string" && this.#assignments?.unclear.has(key)) this.refuseNull(key);
    if (this.#holds(key)) return this.#readKey(key as string);
    if (key === SPREAD_XML) return this.#spreadXml;
    if (key === "toJSON") this.#isBeingSerialised = true;
    return key === "__proto__" ? undefined : Reflect.get(target, key);
  }

  #holds(key: string | symbol): boolean {
    if (typeof key !== "string") return false;
    if (this.slots.has(key)) return true;
    if (this.recording.open) this.recording.defaults.noteMissing(this.base, key);
    return false;
  }

  #noteSpread(): void {
    const { spread, open } = this.recording;
    if (open && !spread.has(this.base as Node)) spread.set(this.base as Node, spread.size);
  }

  #readKey(key: string): unknown {
    if (this.#descriptorsSinceListing === 1) this.#noteSpread();
    this.#descriptorsSinceListing = Infinity;
    const value = this.read(key);
    const xml = value === null && this.#valueAt(key);
    if (isXml(xml)) {
      const listing = this.#listing?.keys.delete(key) ? this.#listing : undefined;
      if (!listing || listing.isSpread) this.recording.lookalikes.xmlReadings.add(key, xml, !listing);
    }
    return value;
  }

  has(target: object, key: string | symbol): boolean {
    return this.#holds(key) || key in target;
  }

  ownKeys(): (string | symbol)[] {
    for (const key of this.#assignments?.unclear ?? []) this.refuseNull(key);
    const isSpread = !this.#isBeingSerialised;
    if (isSpread) this.recording.lookalikes.spreads.noteListed(this);
    this.#isBeingSerialised = false;
    const keys = this.slots.steps() as string[];
    if (isSpread && keys.length === 0) this.#noteSpread();
    this.#descriptorsSinceListing = isSpread ? 0 : Infinity;
    this.#spreadXml = undefined;
    for (const key of keys) {
      const value = valueIn(this.slots.get(key));
      if (value instanceof OpaqueNode) this.#spreadXml = (this.#spreadXml ?? new Map()).set(key, value);
    }
    this.#listing = this.#spreadXml && { keys: new Set(this.#spreadXml.keys()), isSpread };
    return this.#spreadXml ? [...keys, SPREAD_XML] : keys;
  }

  getOwnPropertyDescriptor(_: object, key: string | symbol): PropertyDescriptor | undefined {
    this.#descriptorsSinceListing++;
    if (this.#holds(key)) return this.descriptor(key as string);
    const value = key === SPREAD_XML ? this.#spreadXml : undefined;
    return value && { value, enumerable: true, writable: true, configurable: true };
  }

  set(_: object, key: string | symbol, value: unknown): boolean {
    if (typeof key === "string") this.#assignKey(key, value);
    else if (key === SPREAD_XML) this.#assignXml(value as Map<string, OpaqueNode>);
    else this.refuse(key, "has a symbol for a key");
    return true;
  }

  #assignKey(key: string, value: unknown): void {
    const { first, last, unclear } = this.#assignments ?? this.#startAssignments();
    if (!first.has(key)) first.set(key, value);
    last.set(key, value);
    if (value === null && !this.recording.lookalikes.placeNull(key, this.#valueAt(key))) {
      this.checkOpen();
      unclear.add(key);
    } else {
      const { defaults, spread } = this.recording;
      if (this.node && defaults.wasFoundMissing(this.base, key) && !this.slots.has(key))
        this.#restoreMarker(key, value);
      const old = this.#valueAt(key);
      this.assign(key, value);
      // The defaults see a new key of the application's own object by themselves.
      if (this.node || old !== undefined)
        defaults.noteAssigned(this.base, key, value, baseOf(old), spread.has(baseOf(old) as Node));
    }
  }

  /** `doc.n = (doc.n ?? counter(0)) + 1` means `doc.n ??= counter(0)`, and then the addition. */
  #restoreMarker(key: string, value: unknown): void {
    const marker = takeSpent((spent) => retyped(spent, value) !== undefined);
    if (marker) this.#assignKey(key, marker);
  }

  #startAssignments(): Assignments {
    const assignments: Assignments = { first: new Map(), last: new Map(), unclear: new Set(), isXmlKnown: false };
    this.recording.lastSteps.push(() => this.#finishAssignments(assignments));
    this.#assignments = assignments;
    return assignments;
  }

  /** `Object.assign` from a draft or its spread ends by saying which XML the nulls were. */
  #assignXml(source: Map<string, OpaqueNode>): void {
    const [assignments, { xmlReadings }] = [this.#assignments, this.recording.lookalikes];
    if (!assignments) return;
    assignments.isXmlKnown = true;
    for (const [key, xml] of source) {
      if (!Object.is(assignments.last.get(key), xml.value) || xmlReadings.hasRival(key, xml)) continue;
      assignments.unclear.delete(key);
      xmlReadings.delete(xml);
      this.assign(key, xml);
    }
  }

  /** `Object.assign` from a snapshot says nothing, so its source is the object whose every entry was assigned. */
  #finishAssignments({ first, last, unclear, isXmlKnown }: Assignments): void {
    for (const key of unclear) this.refuseNull(key);
    if (isXmlKnown || last.size < 2) return;
    const { spreads } = this.recording.lookalikes;
    let sources = spreads.leavesAmong(last, this.node);
    if (sources.length === 0 && [...first].some(([key, value]) => last.get(key) !== value))
      sources = spreads.leavesAmong(first, this.node);
    for (const [key, leaf] of sources[0] ?? []) this.#restoreLeaf(key, leaf, sources.length > 1);
  }

  /** Puts a text or XML in the place of the string or null that it was assigned as. */
  #restoreLeaf(key: Step, leaf: Leaf, hasRival: boolean): void {
    const now = this.#valueAt(key);
    if (!Object.is(shown(now), leaf.value)) return;
    if (isXml(leaf) && (isXml(now) ? now === child(this.node, key) : hasRival)) this.refuseNull(key);
    if (!isLeaf(now) || (typeof now.value === "string" && differsInFormatting(leaf, now))) this.assign(key, leaf);
  }

  #valueAt(key: Step): unknown {
    return valueIn(this.slots.get(key));
  }

  deleteProperty(_: object, key: string | symbol): boolean {
    if (typeof key === "string" && this.slots.has(key)) {
      this.checkOpen();
      this.noteRemoved(key);
      this.slots.delete(key);
    }
    return true;
  }
}
