// Every piece of XML reads as null. So a null stands for one of them only while no other is in the application's hands.

import { isXml, type Leaf } from "../document/tree.js";
import type { Step } from "../document/wire.js";

/** The XML that a change has read from objects, and has not assigned anywhere since. */
export class XmlReadings {
  readonly #all = new Map<Step, Set<Leaf>>();
  /** What was asked for by its key, as in `card.body`, and whose object has not been spread since. */
  readonly #named = new Map<Step, Set<Leaf>>();

  add(key: string, xml: Leaf, isNamed: boolean): void {
    this.#all.set(key, (this.#all.get(key) ?? new Set<Leaf>()).add(xml));
    if (isNamed) this.#named.set(key, (this.#named.get(key) ?? new Set<Leaf>()).add(xml));
    else this.#named.get(key)?.delete(xml);
  }

  delete(xml: Leaf): void {
    for (const read of [...this.#all.values(), ...this.#named.values()]) read.delete(xml);
  }

  under(key: string): ReadonlySet<Leaf> {
    return this.#all.get(key) ?? new Set();
  }

  /** Whether other XML was asked for under this key and this was not, as in `{ ...card, body: other.body }`. */
  hasRival(key: Step, xml: Leaf): boolean {
    const named = this.#named.get(key);
    return named !== undefined && named.size > 0 && !named.has(xml);
  }

  /** The same for any null of an object, which is taken to hold these leaves. */
  hasRivalIn(object: object, leaves: Map<Step, Leaf>): boolean {
    return [...leaves].some(
      ([key, leaf]) => isXml(leaf) && Reflect.get(object, key) === null && this.hasRival(key, leaf),
    );
  }
}
