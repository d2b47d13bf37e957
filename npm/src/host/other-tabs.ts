// Hearing when another tab stops having a room open, whether it left, was closed or crashed.
//
// Each tab holds a Web Lock of its own for each open room, which the browser releases however the tab ends, and the
// others wait for that lock. A BroadcastChannel tells them of a newcomer's lock. Pages without a secure context have no
// locks, so there a tab says on the channel that it is going, which one that crashes cannot.

import { random } from "./identity.js";

/** Calls `onGone` for each other holder of `key` that goes. The function that it gives is this tab's own going. */
export function watchOtherTabs(key: string, onGone: () => void): () => void {
  if (!globalThis.BroadcastChannel) return () => {};
  const locks = globalThis.navigator?.locks as LockManager | undefined;
  const channel = new BroadcastChannel(key);
  const stopped = new AbortController();
  const { signal } = stopped;
  const own = `${key} ${random()}`;
  const watched = new Set([own]);

  // A request fails when it is aborted, and in a frame that may use no storage. Neither leaves anything to watch.
  const request = (name: string, mode: LockMode, whileHeld: () => unknown): void =>
    void locks?.request(name, { mode, signal }, whileHeld).catch(() => {});
  const watch = (name: string): void => {
    if (watched.has(name)) return;
    watched.add(name);
    request(name, "shared", () => {
      watched.delete(name);
      if (!signal.aborted) onGone();
    });
  };
  const sayGoing = (): void => {
    if (!locks) channel.postMessage(null);
  };

  channel.onmessage = ({ data }) => (typeof data === "string" ? watch(data) : onGone());
  request(own, "exclusive", async () => {
    if (signal.aborted) return;
    const untilStopped = new Promise((resolve) => signal.addEventListener("abort", resolve));
    channel.postMessage(own);
    for (const { name } of (await locks?.query())?.held ?? []) if (name?.startsWith(`${key} `)) watch(name);
    await untilStopped;
  });
  globalThis.addEventListener?.("pagehide", sayGoing, { signal });
  return () => {
    if (signal.aborted) return;
    sayGoing();
    channel.close();
    stopped.abort();
  };
}
