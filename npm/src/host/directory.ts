import { notify } from "../cell.js";
import type { ClientOptions, Info } from "../types.js";

/** After a failure, those of its users who are still on show are asked for again this much later. */
const RETRY_MS = 5_000;

/** `resolveUsers`, batched and cached. */
export class Directory {
  #resolve: ClientOptions["resolveUsers"];
  readonly #onChange: () => void;
  readonly #known = new Map<string, Info>();
  readonly #asked = new Set<string>();
  readonly #retries = new Set<ReturnType<typeof setTimeout>>();
  #batch: string[] = [];

  /** `onChange` is to `get` every user who is on show. */
  constructor(resolve: ClientOptions["resolveUsers"], onChange: () => void) {
    this.#resolve = resolve;
    this.#onChange = () => {
      onChange();
      notify();
    };
  }

  /** What is known of a user so far. An unknown user is asked for. */
  get(user: string): Info | undefined {
    if (this.#resolve && user && !this.#asked.has(user)) {
      this.#asked.add(user);
      if (this.#batch.push(user) === 1) queueMicrotask(() => this.#resolveBatch());
    }
    return this.#known.get(user);
  }

  close(): void {
    this.#resolve = undefined;
    for (const retry of this.#retries) clearTimeout(retry);
  }

  async #resolveBatch(): Promise<void> {
    const users = this.#batch;
    this.#batch = [];
    try {
      for (const [user, info] of Object.entries((await this.#resolve?.(users)) ?? {})) this.#known.set(user, info);
    } catch (error) {
      if (this.#resolve) this.#retryLater(users);
      return console.error("coroom: resolveUsers failed", error);
    }
    this.#onChange();
  }

  #retryLater(users: string[]): void {
    const retry = setTimeout(() => {
      this.#retries.delete(retry);
      for (const user of users) this.#asked.delete(user);
      this.#onChange();
    }, RETRY_MS);
    this.#retries.add(retry);
  }
}
