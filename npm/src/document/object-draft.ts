import { Draft, inspectable, valueIn } from "./draft.js";
import type { KeyedSlots } from "./slots.js";
import { OpaqueNode } from "./tree.js";
import { SPREAD_XML } from "./values.js";
import { REMOVE, type Step } from "./wire.js";

export class ObjectDraft extends Draft<KeyedSlots> implements ProxyHandler<object> {
  /** `JSON.stringify` is about to list the keys, which unlike a spread makes no new object. */
  #isBeingSerialised = false;
  #spreadXml: Map<Step, OpaqueNode> | undefined;

  protected target(): object {
    return inspectable({});
  }

  protected find(slot: unknown, key: Step): Step | undefined {
    return this.slots.get(key) === slot ? key : undefined;
  }

  get(target: object, key: string | symbol): unknown {
    if (typeof key === "string" && this.slots.has(key)) return this.read(key);
    if (key === SPREAD_XML) return this.#spreadXml;
    if (key === "toJSON") this.#isBeingSerialised = true;
    return key === "__proto__" ? undefined : Reflect.get(target, key);
  }

  has(target: object, key: string | symbol): boolean {
    return (typeof key === "string" && this.slots.has(key)) || key in target;
  }

  ownKeys(): (string | symbol)[] {
    if (!this.#isBeingSerialised) this.recording.lookalikes.noteListed(this);
    this.#isBeingSerialised = false;
    const keys = this.slots.steps() as string[];
    this.#spreadXml = undefined;
    for (const key of keys) {
      const value = valueIn(this.slots.get(key));
      if (value instanceof OpaqueNode) this.#spreadXml = (this.#spreadXml ?? new Map()).set(key, value);
    }
    return this.#spreadXml ? [...keys, SPREAD_XML] : keys;
  }

  getOwnPropertyDescriptor(_: object, key: string | symbol): PropertyDescriptor | undefined {
    if (typeof key === "string") return this.descriptor(key);
    const value = key === SPREAD_XML ? this.#spreadXml : undefined;
    return value && { value, enumerable: true, writable: true, configurable: true };
  }

  set(_: object, key: string | symbol, value: unknown): boolean {
    if (key !== SPREAD_XML)
      this.assign(typeof key === "string" ? key : this.refuse(key, "has a symbol for a key"), value);
    return true;
  }

  deleteProperty(_: object, key: string | symbol): boolean {
    if (typeof key === "string" && this.slots.has(key)) {
      this.checkOpen();
      this.record((path) => [REMOVE, null, path, key]);
      this.noteRemoved(key);
      this.slots.delete(key);
    }
    return true;
  }
}
