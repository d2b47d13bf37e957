import { vi } from "vitest";

/** A relay's clock starts at the system's time and can only be moved forward, so this one has to be ahead of it. */
const HEAD_START_MS = 24 * 60 * 60_000;

interface Timer {
  due: number;
  /** Set for `setInterval`. */
  everyMs?: number;
  callback(): void;
}

type Callback = (...args: unknown[]) => void;

/**
 * The time and the timers that JavaScript sees. Vitest fakes the time. Its fake timers cannot say when the next one is
 * due, which is how far a relay may run, so the timers are kept here.
 */
export class Timers {
  readonly #pending = new Set<Timer>();
  readonly #onSet: () => void;

  /** Replaces the globals, for good. `onSet` is called for each new timer. */
  constructor(onSet: () => void) {
    this.#onSet = onSet;
    vi.useFakeTimers({ now: Date.now() + HEAD_START_MS, toFake: ["Date", "performance"] });
    const clear = (timer: Timer): void => void this.#pending.delete(timer);
    Object.assign(globalThis, {
      setTimeout: (callback: Callback, ms?: number, ...args: unknown[]) =>
        this.#set(() => callback(...args), wholeDelay(ms)),
      setInterval: (callback: Callback, ms?: number, ...args: unknown[]) =>
        this.#set(() => callback(...args), wholeDelay(ms), wholeDelay(ms)),
      setImmediate: (callback: Callback, ...args: unknown[]) => this.#set(() => callback(...args), 0),
      clearTimeout: clear,
      clearInterval: clear,
      clearImmediate: clear,
    });
  }

  /** `undefined` when no timer is set. */
  get msUntilNext(): number | undefined {
    const next = this.#next();
    return next && Math.max(0, next.due - Date.now());
  }

  /** Must not pass a timer. */
  moveBy(ms: number): void {
    vi.advanceTimersByTime(ms);
  }

  /** Moves `Date` alone. Each timer still has as long to run. */
  moveWallClockBy(ms: number): void {
    vi.setSystemTime(Date.now() + ms);
    for (const timer of this.#pending) timer.due += ms;
  }

  fireNext(): void {
    const timer = this.#next();
    if (!timer) return;
    if (timer.everyMs) timer.due += timer.everyMs;
    else this.#pending.delete(timer);
    // From a microtask, a callback's error is uncaught, as a real timer's is.
    queueMicrotask(timer.callback);
  }

  #set(callback: () => void, delayMs: number, everyMs?: number): Timer {
    const timer = { due: Date.now() + delayMs, everyMs, callback, ref: () => timer, unref: () => timer };
    this.#pending.add(timer);
    this.#onSet();
    return timer;
  }

  /** Of timers that are due together, the one that was set first. */
  #next(): Timer | undefined {
    let next: Timer | undefined;
    for (const timer of this.#pending) if (!next || timer.due < next.due) next = timer;
    return next;
  }
}

/** Node's rule: whole milliseconds, and at least one. */
function wholeDelay(ms = 0): number {
  return Math.max(1, Math.trunc(ms) || 0);
}
