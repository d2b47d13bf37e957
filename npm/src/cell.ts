// Values change at once, and listeners are called afterwards, in order. So a listener always finds every store up to
// date, and may edit, leave or throw.

import type { Store } from "./types.js";

const queue: (() => void)[] = [];
let running = false;

/** Queues a call of application code. */
export function later(call: () => void): void {
  queue.push(call);
}

/** Makes the queued calls. From inside one of them it does nothing, and the outer run goes on. */
export function notify(): void {
  if (running) return;
  running = true;
  for (const call of queue) callSafely(call);
  queue.length = 0;
  running = false;
}

/** One listener's fault must not stop the room or the other listeners. */
export function callSafely(call: () => void): void {
  try {
    call();
  } catch (error) {
    console.error("coroom: a listener threw", error);
  }
}

/** Listeners for something that happens, as opposed to something that is. */
export class Signal<A extends unknown[]> {
  readonly #entries = new Set<{ listener: (...values: A) => void }>();

  listen(listener: (...values: A) => void): () => void {
    const entry = { listener };
    this.#entries.add(entry);
    return () => void this.#entries.delete(entry);
  }

  emit(...values: A): void {
    for (const entry of this.#entries) {
      later(() => {
        if (this.#entries.has(entry)) entry.listener(...values);
      });
    }
  }
}

/** A store, with the means to set it. */
export class Cell<T> {
  #value: T;
  readonly #changed = new Signal<[]>();
  readonly #followers = new Set<Cell<T>>();
  readonly store: Store<T> = {
    get: () => this.#value,
    subscribe: (listener) => {
      let delivered = this.#value;
      const stop = this.#changed.listen(() => {
        if (Object.is(delivered, this.#value)) return;
        delivered = this.#value;
        listener(delivered);
      });
      callSafely(() => listener(delivered));
      return stop;
    },
  };

  constructor(value: T) {
    this.#value = value;
  }

  get value(): T {
    return this.#value;
  }

  set value(value: T) {
    if (Object.is(value, this.#value)) return;
    this.#value = value;
    this.#changed.emit();
    for (const follower of this.#followers) follower.value = value;
  }

  /** A cell that has this one's value until the function is called. */
  follower(): [Cell<T>, () => void] {
    const follower = new Cell(this.#value);
    this.#followers.add(follower);
    return [follower, () => void this.#followers.delete(follower)];
  }
}
