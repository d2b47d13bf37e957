/** A chunk is cut in two once it is twice this long, and joined to the next once it is a quarter of it. */
const CHUNK = 128;

/** A run of items. Those are never changed, so copies of the array share it. */
export class Chunk<T> {
  readonly items: readonly T[];
  /** Empty unless the items have keys. */
  readonly keys: readonly number[];
  /** For snapshots: each item as it reads, where that is known, and whether it is known of all. */
  readonly shown: unknown[];
  isShown = false;

  constructor(items: readonly T[], keys: readonly number[], shown: unknown[] = items.map(() => undefined)) {
    this.items = items;
    this.keys = keys;
    this.shown = shown;
  }

  slice(start: number, end?: number): Chunk<T> {
    return new Chunk(this.items.slice(start, end), this.keys.slice(start, end), this.shown.slice(start, end));
  }

  concat(others: Chunk<T>[]): Chunk<T> {
    return new Chunk(
      this.items.concat(...others.map(({ items }) => items)),
      this.keys.concat(...others.map(({ keys }) => keys)),
      this.shown.concat(...others.map(({ shown }) => shown)),
    );
  }
}

const EMPTY = /* @__PURE__ */ new Chunk<never>([], []);

/** An array whose copies share almost everything, so that moving one item of 10,000 does not copy 10,000. */
export class SharedArray<T> {
  #chunks: Chunk<T>[];
  #length: number;
  /** The chunk where the last search ended, and the index at which it starts. */
  #at = 0;
  #start = 0;

  constructor(chunks: Chunk<T>[] = [], length = 0) {
    this.#chunks = chunks;
    this.#length = length;
  }

  static of<T>(items: readonly T[], keys: readonly number[] = []): SharedArray<T> {
    return new SharedArray(cut(new Chunk(items, keys)), items.length);
  }

  get length(): number {
    return this.#length;
  }

  get chunks(): readonly Chunk<T>[] {
    return this.#chunks;
  }

  get(index: number): T | undefined {
    return this.#seek(index)?.items[index - this.#start];
  }

  keyAt(index: number): number | undefined {
    return this.#seek(index)?.keys[index - this.#start];
  }

  /** -1 if there is none. */
  indexOfKey(key: number): number {
    for (let left = this.#chunks.length; left > 0; left--) {
      const { keys } = this.#chunks[this.#at] as Chunk<T>;
      const offset = keys.indexOf(key);
      if (offset >= 0) return this.#start + offset;
      this.#at = (this.#at + 1) % this.#chunks.length;
      this.#start = this.#at > 0 ? this.#start + keys.length : 0;
    }
    return -1;
  }

  all(): T[] {
    return ([] as T[]).concat(...this.#chunks.map(({ items }) => items));
  }

  allKeys(): number[] {
    return ([] as number[]).concat(...this.#chunks.map(({ keys }) => keys));
  }

  copy(): SharedArray<T> {
    const copy = new SharedArray(this.#chunks.slice(), this.#length);
    [copy.#at, copy.#start] = [this.#at, this.#start];
    return copy;
  }

  /** For a copy that nobody else has yet. */
  set(index: number, item: T): void {
    const chunk = this.#seek(index);
    if (!chunk) return;
    const [items, shown] = [chunk.items.slice(), chunk.shown.slice()];
    [items[index - this.#start], shown[index - this.#start]] = [item, undefined];
    this.#chunks[this.#at] = new Chunk(items, chunk.keys, shown);
  }

  /** For a copy that nobody else has yet. */
  splice(index: number, deleteCount: number, insert: readonly T[], newKeys: readonly number[] = []): void {
    const first = this.#seek(Math.min(index, this.#length - 1)) ?? (EMPTY as Chunk<T>);
    const offset = index - this.#start;
    let [last, past, end] = [first, this.#at + 1, offset + deleteCount];
    for (let next = this.#chunks[past]; next && end > last.items.length; next = this.#chunks[++past]) {
      end -= last.items.length;
      last = next;
    }
    const isSmall = offset + insert.length + last.items.length - end < CHUNK / 4;
    const next = (isSmall && this.#chunks[past++]) || EMPTY;
    const whole = first.slice(0, offset).concat([new Chunk(insert, newKeys), last.slice(end), next]);
    this.#chunks = this.#chunks.slice(0, this.#at).concat(cut(whole), this.#chunks.slice(past));
    this.#length += insert.length - deleteCount;
    if (this.#at >= this.#chunks.length) [this.#at, this.#start] = [0, 0];
  }

  /** Finds the chunk that holds an index. */
  #seek(index: number): Chunk<T> | undefined {
    if (!(index >= 0 && index < this.#length)) return undefined;
    while (this.#start > index) this.#start -= (this.#chunks[--this.#at] as Chunk<T>).items.length;
    for (;;) {
      const chunk = this.#chunks[this.#at] as Chunk<T>;
      if (index < this.#start + chunk.items.length) return chunk;
      this.#start += chunk.items.length;
      this.#at++;
    }
  }
}

function cut<T>(whole: Chunk<T>): Chunk<T>[] {
  const { length } = whole.items;
  if (length < 2 * CHUNK) return length > 0 ? [whole] : [];
  return Array.from({ length: Math.ceil(length / CHUNK) }, (_, nth) => whole.slice(nth * CHUNK, (nth + 1) * CHUNK));
}
