// `room.locks`, and the lock objects that it gives.

import { Cell } from "../cell.js";
import { lockPathOf } from "../document/paths.js";
import { invalid } from "../error.js";
import type { Lock, LockOptions, LockState, Locks, Path, Someone } from "../types.js";
import type { FullHandle } from "./document-room.js";
import type { OwnLock } from "./room-locks.js";

export function locksOf(handle: FullHandle): Locks {
  const { own, all } = handle.room.locks;
  const acquireAll = (paths: Path[], options: LockOptions = {}): Lock => {
    if (!Array.isArray(paths)) throw invalid("acquireAll takes an array of paths");
    const keys = paths.map((path) => lockPathOf(path, handle.room.view.tree));
    return handle.call((engine, room) => {
      const id = engine.acquire(room, keys, options);
      const ownLock = own.get(id) ?? newOwnLock(handle, id);
      own.set(id, ownLock);
      return ownLock.lock;
    });
  };
  return { acquireAll, acquire: (path, options) => acquireAll([path], options), all: handle.follow(all) };
}

function newOwnLock(handle: FullHandle, id: number): OwnLock {
  const { host, room } = handle;
  const state = new Cell<LockState>("pending");
  const blockedBy = new Cell<Someone | null>(null);
  let resolveSettled: (usable: boolean) => void;
  const settled = new Promise<boolean>((resolve) => {
    resolveSettled = resolve;
  });
  const isOpen = (): boolean => room.locks.own.has(id);
  const setState: OwnLock["setState"] = (next, blocker) => {
    state.value = next;
    blockedBy.value = blocker;
    if (next === "pending" || next === "waiting") return;
    const usable = next === "held" || next === "offline";
    resolveSettled(usable);
    if (usable) return;
    room.locks.own.delete(id);
    detachFromHandle();
  };
  const detachFromHandle = handle.onEnd(() => {
    if (!isOpen()) return;
    if (!host.closed) host.ask((engine) => engine.release(room.id, id));
    setState("released", null);
  });
  const get = (): LockState => {
    // A frozen tab's timers have not run, and `held` must not outlast its lease even then.
    if (state.value === "held" && !room.changing && host.ask((engine) => engine.isDue())) host.run();
    return state.value;
  };
  const release = (): void => {
    if (isOpen()) handle.call((engine) => engine.release(room.id, id));
  };
  return { setState, lock: { state: { ...state.store, get }, settled, blockedBy: blockedBy.store, release } };
}
