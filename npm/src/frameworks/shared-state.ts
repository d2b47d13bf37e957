// Keeps chosen keys of an application's own store equal to the same keys of a room's document.

import { isLeaf } from "../document/tree.js";
import { isPlainObject } from "../drafts/values.js";
import { invalid } from "../error.js";
import type { Room, Untyped } from "../types.js";

/** The part of a room that a store needs. */
export type StoreRoom = Pick<Room<Untyped[string]>, "doc" | "access" | "change" | "update">;

/** What the middleware takes. */
export interface SharedOptions<State> {
  /** The top-level keys to share. Each is the same key of the room's document. */
  keys: readonly (keyof State & string)[];
  /** The room to connect to at once. */
  room?: StoreRoom;
}

/** What the middleware adds to a store, as `store.coroom`. */
export interface StoreConnection {
  /** Shares with this room, in place of any other. The room's values replace the store's. Gives a function that ends it. */
  connect(room: StoreRoom): () => void;
}

export class SharedState implements StoreConnection {
  readonly #keys: readonly string[];
  readonly #get: () => Untyped;
  readonly #assign: (values: Untyped) => void;
  /** The store's first values: as they were given, and as they read. A key that the room lacks has the second. */
  readonly #defaults = new Map<string, [given: unknown, read: unknown]>();
  #connection: { room: StoreRoom; stop: () => void } | undefined;
  #isChanging = false;

  /** `assign` merges keys into the store's state. */
  constructor(keys: readonly string[], get: () => Untyped, assign: (values: Untyped) => void) {
    if (!Array.isArray(keys) || keys.some((key) => typeof key !== "string"))
      throw invalid("`keys` must be an array of the state's top-level keys");
    this.#keys = keys;
    this.#get = get;
    this.#assign = assign;
  }

  /** Takes the store's first state, and gives its shared keys with each `text()` and `counter()` as it reads. */
  start(state: Untyped): Untyped {
    for (const key of this.#keys) this.#defaults.set(key, [state[key], readable(state[key])]);
    return Object.fromEntries([...this.#defaults].map(([key, [, read]]) => [key, read]));
  }

  readonly connect = (room: StoreRoom): (() => void) => {
    if (typeof room?.update !== "function") throw invalid("connect() takes a room: await client.join first");
    // A primitive needs no container to merge in, and writing it could overrule a value that is on its way.
    const containers = [...this.#defaults].filter(([, [given]]) => typeof given === "object" && given !== null);
    if (room.access.get() === "write") {
      room.change((doc) => {
        for (const [key, [given]] of containers) if (!Object.hasOwn(doc, key)) doc[key] = given;
      });
    }
    this.#connection?.stop();
    const connection = { room, stop: () => {} };
    this.#connection = connection;
    connection.stop = room.doc.subscribe(() => this.#pull());
    return () => {
      connection.stop();
      if (this.#connection === connection) this.#connection = undefined;
    };
  };

  /** Runs a change of the store, and shares what it did. If the room refuses that, the store goes back and this throws. */
  share<T>(change: () => T): T {
    if (this.#isChanging || !this.#connection) return change();
    // A listener of the room may get here before this store has heard of the same edit.
    this.#pull();
    const [{ room }, before] = [this.#connection, this.#get()];
    this.#isChanging = true;
    try {
      const result = change();
      const state = this.#get();
      const changed = this.#keys.filter((key) => !Object.is(state[key], before[key]));
      if (changed.length > 0)
        room.update((doc) => ({ ...doc, ...Object.fromEntries(changed.map((key) => [key, state[key]])) }));
      return result;
    } finally {
      this.#isChanging = false;
      this.#pull();
    }
  }

  #pull(): void {
    if (this.#isChanging || !this.#connection) return;
    const [doc, state] = [this.#connection.room.doc.get(), this.#get()];
    const values = this.#keys.map(
      (key) => [key, Object.hasOwn(doc, key) ? doc[key] : this.#defaults.get(key)?.[1]] as const,
    );
    const differing = values.filter(([key, value]) => !Object.is(state[key], value));
    if (differing.length > 0) this.#assign(Object.fromEntries(differing));
  }
}

function readable(value: unknown): unknown {
  if (isLeaf(value)) return value.value;
  if (Array.isArray(value)) return value.map(readable);
  return isPlainObject(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, readable(item)]))
    : value;
}
