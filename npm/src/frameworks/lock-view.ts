import type { Lock, LockedPath, LockOptions, LockState, Locks, Path, Store } from "../types.js";
import { changesOf, keepIfAlike } from "./selection.js";

/** One path's lock, as a component sees it. Nothing is asked for until `acquire`. */
export interface LockView {
  /** The state of this component's latest request, or `idle` before the first. */
  state: LockState | "idle";
  /** Another connection's lock that stands in the way: on this path, above it or below it. */
  holder: LockedPath | null;
  /** Asks for the lock, unless this component has a live request, and gives that request's `settled`. */
  acquire(): Promise<boolean>;
  /** Gives the lock up. Unmounting does the same. */
  release(): void;
}

const ENDED: LockView["state"][] = ["denied", "lost", "released"];

/** A path's lock as a store, which stays quiet about locks elsewhere in the document. */
export function lockView(locks: Locks, path: Path, options?: LockOptions): Store<LockView> {
  const listeners = new Set<(value: undefined) => void>();
  const requests: Store<undefined> = {
    get: () => undefined,
    subscribe(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
  };
  let lock: Lock | undefined;
  let stopFollowing: (() => void) | undefined;
  let view: LockView | undefined;

  const release = (): void => lock?.release();
  const acquire = (): Promise<boolean> => {
    if (lock && !ENDED.includes(lock.state.get())) return lock.settled;
    stopFollowing?.();
    lock = locks.acquire(path, options);
    stopFollowing = lock.state.subscribe(() => {
      for (const listener of [...listeners]) listener(undefined);
    });
    return lock.settled;
  };
  const conflicts = (other: LockedPath): boolean =>
    !other.mine && (other.mode === "write" || options?.mode !== "read") && overlap(other.path, path);
  const get = (): LockView => {
    const found = locks.all.get().find(conflicts) ?? null;
    const holder = found && view?.holder && JSON.stringify(found) === JSON.stringify(view.holder) ? view.holder : found;
    view = keepIfAlike<LockView>(view, { state: lock?.state.get() ?? "idle", holder, acquire, release });
    return view;
  };
  return changesOf(get, [locks.all, requests]);
}

function overlap(one: Path, other: Path): boolean {
  const [first, second] = [[one].flat(), [other].flat()];
  return first.every((key, index) => index >= second.length || String(key) === String(second[index]));
}
