import { Cell } from "../cell.js";
import { relocated, stepsOf, withIndexes } from "../document/paths.js";
import type { MapNode } from "../document/tree.js";
import type { View } from "../document/view.js";
import { isItem } from "../document/wire.js";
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
  /** The tree that `all` was built for, if some lock is on an item of a list. */
  #itemsFoundIn: MapNode | undefined;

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

  /** Keeps the indexes in `all` up to date as items move. */
  followItems(): void {
    if (this.#itemsFoundIn && this.#itemsFoundIn !== this.#view.tree) this.refresh();
  }

  /** Builds `all` again, with what is now known of the holders. */
  refresh(): void {
    const { tree } = this.#view;
    this.#itemsFoundIn = undefined;
    const all = this.#lockedPaths.flatMap(([keys, mode, reason, holder]): LockedPath | [] => {
      const steps = stepsOf(keys, tree);
      if (steps.some(isItem)) this.#itemsFoundIn = tree;
      const path = relocated(steps, tree);
      if (!path) return [];
      const { peerId, userId, info } = holder ? this.#people.someone(holder) : this.#people.self.value;
      return {
        path: withIndexes(path, tree),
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
