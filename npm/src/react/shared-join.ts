// React throws away the state of a tree that suspends before its first commit, so joins are kept outside the tree.

import {
  type Joiner,
  type JoinOutcome,
  joinForComponent,
  type ProviderJoinOptions,
} from "../frameworks/component-join.js";

/** React does not say when it abandons a render, so a room that no provider has committed to is left after this long. */
export const UNCLAIMED_MS = 5_000;
/** React renders once more after an error, and must meet the same one. A person's "try again" comes later. */
const FAILURE_MS = 200;

const joins = new WeakMap<object, Map<string, unknown>>();

/** One join, shared by the providers of one client and name. */
export class SharedJoin<D, P> {
  outcome: JoinOutcome<D, P> | undefined;
  /** Resolves once there is an outcome. */
  readonly settled: Promise<void>;
  ended = false;
  #providers = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #end = (): void => {};

  /** The join under way, or a new one. */
  static of<D, P>(client: Joiner<D, P>, name: string, options: ProviderJoinOptions<D, P>): SharedJoin<D, P> {
    const ofClient = joins.get(client) ?? new Map<string, unknown>();
    joins.set(client, ofClient);
    const key = JSON.stringify([name, options.secret]);
    if (!ofClient.has(key)) ofClient.set(key, new SharedJoin(client, name, options, () => ofClient.delete(key)));
    return ofClient.get(key) as SharedJoin<D, P>;
  }

  private constructor(client: Joiner<D, P>, name: string, options: ProviderJoinOptions<D, P>, forget: () => void) {
    this.settled = new Promise((resolve) => {
      const leave = joinForComponent(client, name, options, (outcome) => {
        this.outcome = outcome;
        this.#endIn(UNCLAIMED_MS);
        resolve();
      });
      this.#end = () => {
        this.ended = true;
        forget();
        leave();
      };
    });
  }

  /** Keeps the room until the function that it gives is called. */
  claim(): () => void {
    this.#providers += 1;
    clearTimeout(this.#timer);
    return () => {
      this.#providers -= 1;
      // Not at once: StrictMode claims again in the same task.
      if (this.#providers === 0) this.#endIn(0);
    };
  }

  /** Lets the next render, after this failure has been shown, join afresh. */
  dismissFailure(): void {
    this.#endIn(FAILURE_MS);
  }

  #endIn(ms: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(this.#end, ms);
  }
}
