import { Cell } from "../cell.js";
import { stepsOf } from "../document/paths.js";
import type { View } from "../document/view.js";
import type { WireHolder, WireLocked } from "../engine/events.js";
import type { Lock, LockedPath, LockState, Someone } from "../types.js";
import { keepIfEqual, type People } from "./people.js";

/** One of this client's locks that has not ended, with the means to update it. */
export interface OwnLock {
  lock: Lock;
  setState(state: LockState, blockedBy: Someone | null): void;
}

/** What the engine has reported of one room's locks, shared by the room's handles. */
export class RoomLocks {
  readonly all = new Cell<LockedPath[]>([]);
  readonly own = new Map<number, OwnLock>();
  readonly #people: People;
  readonly #view: View;
  #lockedPaths: WireLocked[] = [];

  constructor(people: People, view: View) {
    this.#people = people;
    this.#view = view;
  }

  transition(id: number, state: LockState, blockedBy: WireHolder | null): void {
    this.own.get(id)?.setState(state, blockedBy && this.#people.someone(blockedBy));
  }

  setLockedPaths(lockedPaths: WireLocked[]): void {
    this.#lockedPaths = lockedPaths;
    this.refresh();
  }

  /** Builds `all` again, with what is now known of the holders. */
  refresh(): void {
    const all = this.#lockedPaths.map(([keys, mode, reason, holder]): LockedPath => {
      const { peerId, userId, info } = holder ? this.#people.someone(holder) : this.#people.self.value;
      return {
        path: stepsOf(keys, this.#view.tree),
        mode,
        peerId,
        userId,
        info,
        ...(reason !== null && { reason }),
        mine: !holder,
      };
    });
    this.all.value = keepIfEqual(this.all.value, all);
  }
}
