// The engine's locks, as objects.

import { Cell } from "../cell.js";
import { keysOf, stepsOf } from "../document/paths.js";
import type { WireHolder, WireLocked } from "../engine/events.js";
import type { FullHandle } from "../engine/full.js";
import { invalid } from "../error.js";
import type { Lock, LockedPath, LockOptions, LockState, Locks, Path, Someone } from "../types.js";
import type { DocumentRoom } from "./document-room.js";
import { unlessSame } from "./people.js";

interface Entry {
  lock: Lock;
  move(state: LockState, blockedBy: Someone | null): void;
}

/** One room's locks, shared by its handles. */
export class LockBook {
  readonly all = new Cell<LockedPath[]>([]);
  readonly entries = new Map<number, Entry>();
  readonly #room: DocumentRoom;
  #locked: WireLocked[] = [];

  constructor(room: DocumentRoom) {
    this.#room = room;
  }

  move(id: number, state: LockState, holder: WireHolder | null): void {
    this.entries.get(id)?.move(state, holder && this.#room.people.someone(holder));
  }

  list(locked = this.#locked): void {
    const { people, view } = this.#room;
    this.#locked = locked;
    const all = locked.map(([keys, mode, reason, holder]): LockedPath => {
      const { peerId, userId, info } = holder ? people.someone(holder) : people.self.value;
      return {
        path: stepsOf(keys, view.tree),
        mode,
        peerId,
        userId,
        info,
        ...(reason !== null && { reason }),
        mine: !holder,
      };
    });
    this.all.value = unlessSame(this.all.value, all);
  }
}

export function locksOf(handle: FullHandle): Locks {
  const book = handle.room.locks;
  const acquireAll = (paths: Path[], options: LockOptions = {}): Lock => {
    if (!Array.isArray(paths)) throw invalid("acquireAll takes an array of paths");
    const keys = paths.map(keysOf);
    return handle.call((engine, room) => {
      const id = engine.acquire(room, keys, options);
      const entry = book.entries.get(id) ?? newEntry(handle, id);
      book.entries.set(id, entry);
      return entry.lock;
    });
  };
  return { acquireAll, acquire: (path, options) => acquireAll([path], options), all: handle.follow(book.all) };
}

function newEntry(handle: FullHandle, id: number): Entry {
  const { host, room } = handle;
  const [state, blockedBy] = [new Cell<LockState>("pending"), new Cell<Someone | null>(null)];
  let settle: (usable: boolean) => void;
  const settled = new Promise<boolean>((resolve) => {
    settle = resolve;
  });
  const isOpen = (): boolean => room.locks.entries.has(id);
  const move: Entry["move"] = (next, blocker) => {
    [state.value, blockedBy.value] = [next, blocker];
    if (next === "pending" || next === "waiting") return;
    settle(next === "held" || next === "offline");
    if (next === "held" || next === "offline") return;
    room.locks.entries.delete(id);
    forget();
  };
  const forget = handle.onEnd(() => {
    if (!isOpen()) return;
    if (!host.closed) host.ask((engine) => engine.release(room.id, id));
    move("released", null);
  });
  const get = (): LockState => {
    // A frozen tab's timers have not run, and `held` must not outlast its lease even then.
    if (state.value === "held" && !room.changing && host.ask((engine) => engine.isDue())) host.run();
    return state.value;
  };
  const release = (): void => {
    if (isOpen()) handle.call((engine) => engine.release(room.id, id));
  };
  return { move, lock: { state: { ...state.store, get }, settled, blockedBy: blockedBy.store, release } };
}
