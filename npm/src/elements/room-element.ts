import type { CoroomError } from "../error.js";
import type { PresenceRoom, Store } from "../types.js";
import { type Connection, sharedClient } from "./shared-clients.js";

/** Lets the classes be defined on a server, where nothing makes an instance. */
const Base = globalThis.HTMLElement ?? (Object as unknown as typeof HTMLElement);

/** Keeps a join that fails at once from spinning. */
const RETRY_MS = 2000;
const PASSING_FAILURES = ["unreachable", "unavailable", "rate_limited"];

const CONNECTION_ATTRIBUTES = ["url", "room", "token", "user", "name"];

/** An element that shows a room: the one set as `.room`, or the one that its attributes name. */
export abstract class RoomElement extends Base {
  static observedAttributes = CONNECTION_ATTRIBUTES;

  #given: PresenceRoom | null = null;
  #shown: PresenceRoom | null = null;
  #token: Connection["token"];
  /** Aborting this leaves the room. */
  #membership: AbortController | undefined;
  /** Aborting this stops showing the room. */
  #rendering: AbortController | undefined;
  #restartIsScheduled = false;

  /** The room on show. Set a room that you have joined, which the element never leaves, or a name for it to join. */
  get room(): PresenceRoom | null {
    return this.#given ?? this.#shown;
  }

  set room(room: PresenceRoom | string | null | undefined) {
    // React and Vue set a property, where there is one, in place of the attribute.
    if (typeof room === "string") this.setAttribute("room", room);
    const given = typeof room === "string" ? null : (room ?? null);
    if (given === this.#given) return;
    this.#given = given;
    this.#restart();
  }

  /** A token, or a function that gives one and is asked again before it expires. Overrides the attribute. */
  get token(): Connection["token"] {
    return this.#token ?? (this.getAttribute("token") || undefined);
  }

  set token(token: Connection["token"]) {
    if (token === this.#token) return;
    this.#token = token;
    this.#restart();
  }

  /** Shows `room` until `signal` aborts. */
  protected abstract show(room: PresenceRoom, signal: AbortSignal): void;

  /** @internal */
  connectedCallback(): void {
    // A property that was set before the element was registered hides the accessor.
    for (const key of ["room", "token"] as const) {
      if (!Object.hasOwn(this, key)) continue;
      const value = this[key];
      Reflect.deleteProperty(this, key);
      Reflect.set(this, key, value);
    }
    if (this.#membership) this.#render();
    else this.#restart();
  }

  /** @internal */
  disconnectedCallback(): void {
    // An element that is only being moved is back by then, and keeps its place in the room.
    queueMicrotask(() => {
      if (!this.isConnected) this.#restart();
    });
  }

  /** @internal */
  attributeChangedCallback(name: string, before: string | null, after: string | null): void {
    if (before === after) return;
    if (CONNECTION_ATTRIBUTES.includes(name)) this.#restart();
    else this.#render();
  }

  /** Waits a microtask, so that several attributes set in a row make one join. */
  #restart(): void {
    if (this.#restartIsScheduled) return;
    this.#restartIsScheduled = true;
    queueMicrotask(() => {
      this.#restartIsScheduled = false;
      const previous = this.#membership;
      this.#membership = this.isConnected ? new AbortController() : undefined;
      this.#shown = this.#given;
      this.#render();
      const name = this.getAttribute("room");
      if (this.#membership && name && !this.#given) void this.#join(name, this.#membership.signal);
      // The old room is left last, so that going from one room to another keeps the socket.
      previous?.abort();
    });
  }

  #render(): void {
    this.#rendering?.abort();
    this.#rendering = new AbortController();
    if (this.#shown && this.isConnected) this.show(this.#shown, this.#rendering.signal);
  }

  async #join(name: string, signal: AbortSignal): Promise<void> {
    const report = (error: unknown): void => {
      if (!error || signal.aborted) return;
      const event = new CustomEvent("coroom-error", { detail: error, bubbles: true, composed: true, cancelable: true });
      if (this.dispatchEvent(event)) console.error(error);
    };
    const client = sharedClient(
      {
        url: this.getAttribute("url") || location.origin,
        token: this.token,
        user: this.getAttribute("user"),
        name: this.getAttribute("name"),
      },
      signal,
    );
    while (!signal.aborted) {
      try {
        const room = await (await client()).join(name, { signal });
        if (signal.aborted) return await room.leave();
        signal.addEventListener("abort", () => void room.leave());
        follow(room.error, report, signal);
        this.#shown = room;
        return this.#render();
      } catch (error) {
        report(error);
        // A join gives up on a silent relay after some seconds, but the page stays open and the relay may come back.
        if (!PASSING_FAILURES.includes((error as CoroomError).code)) return;
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
    }
  }
}

/** Subscribes to `store` until `signal` aborts. */
export function follow<T>(store: Store<T>, listener: (value: T) => void, signal: AbortSignal): void {
  signal.addEventListener("abort", store.subscribe(listener));
}
