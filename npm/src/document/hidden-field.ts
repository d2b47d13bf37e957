/** A constructor that returns another object makes a subclass put its private fields on that object. */
class Host {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: see above
    return object;
  }
}

export interface HiddenField<T> {
  get(value: unknown): T | undefined;
  has(value: unknown): boolean;
  /** Once for each object, and before it is frozen. */
  set(object: object, value: T): void;
}

/**
 * A field that no other code can see, as in a `WeakMap`. But V8's quick collections keep a `WeakMap`'s values, so one
 * that leads back to its key would keep every old snapshot of a long list until a full collection.
 */
export function hiddenField<T>(): HiddenField<T> {
  class Field extends Host {
    readonly #value: T;

    constructor(object: object, value: T) {
      super(object);
      this.#value = value;
    }

    static read(object: unknown): T | undefined {
      return typeof object === "object" && object !== null && #value in object ? object.#value : undefined;
    }
  }
  return {
    get: Field.read,
    has: (value) => Field.read(value) !== undefined,
    set: (object, value) => void new Field(object, value),
  };
}
