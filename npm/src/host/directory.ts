import { notify } from "../cell.js";
import type { ClientOptions, Info } from "../types.js";

/** After a failure the same users are not asked for again this soon. */
const RETRY_MS = 5_000;

/** `resolveUsers`, batched and cached. */
export class Directory {
  readonly #resolve: ClientOptions["resolveUsers"];
  readonly #onChange: () => void;
  readonly #known = new Map<string, Info>();
  /** When each user may be asked for again. */
  readonly #retryAt = new Map<string, number>();
  #batch: string[] = [];

  constructor(resolve: ClientOptions["resolveUsers"], onChange: () => void) {
    this.#resolve = resolve;
    this.#onChange = onChange;
  }

  /** What is known of a user so far. An unknown user is asked for. */
  get(user: string): Info | undefined {
    if (this.#resolve && user && (this.#retryAt.get(user) ?? 0) <= Date.now()) {
      this.#retryAt.set(user, Infinity);
      if (this.#batch.push(user) === 1) queueMicrotask(() => this.#resolveBatch());
    }
    return this.#known.get(user);
  }

  async #resolveBatch(): Promise<void> {
    const users = this.#batch;
    this.#batch = [];
    try {
      for (const [user, info] of Object.entries((await this.#resolve?.(users)) ?? {})) this.#known.set(user, info);
    } catch (error) {
      for (const user of users) this.#retryAt.set(user, Date.now() + RETRY_MS);
      return console.error("coroom: resolveUsers failed", error);
    }
    this.#onChange();
    notify();
  }
}
