/** Up to this many changed keys are kept apart from the shared rest. Then the two become a new whole. */
const RECENT = 64;
const GONE = Symbol();

/** A map whose copies share almost everything, so that changing one key of 10,000 does not copy 10,000. */
export class SharedMap<T> {
  #shared: ReadonlyMap<string, T>;
  #recent: Map<string, T | typeof GONE>;
  #size: number;

  constructor(shared: ReadonlyMap<string, T>, recent = new Map<string, T | typeof GONE>(), size = shared.size) {
    this.#shared = shared;
    this.#recent = recent;
    this.#size = size;
  }

  get size(): number {
    return this.#size;
  }

  get(key: string): T | undefined {
    const recent = this.#recent.get(key);
    if (recent === undefined) return this.#shared.get(key);
    return recent === GONE ? undefined : recent;
  }

  /** For a copy that nobody else has yet. `undefined` removes the key. */
  set(key: string, value: T | undefined): void {
    this.#size += Number(value !== undefined) - Number(this.get(key) !== undefined);
    this.#recent.set(key, value === undefined ? GONE : value);
  }

  copy(): SharedMap<T> {
    if (this.#recent.size > RECENT) [this.#shared, this.#recent] = [this.whole(), new Map()];
    return new SharedMap(this.#shared, new Map(this.#recent), this.#size);
  }

  whole(): ReadonlyMap<string, T> {
    if (this.#recent.size === 0) return this.#shared;
    const whole = new Map(this.#shared);
    for (const [key, value] of this.#recent) {
      if (value === GONE) whole.delete(key);
      else whole.set(key, value);
    }
    return whole;
  }
}
