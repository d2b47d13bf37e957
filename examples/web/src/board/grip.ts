import type { Lock } from "coroom";
import { nameOf } from "coroom/elements";
import { BOARD, type BoardSession, NOTE, notesOf } from "../model.ts";
import { toast, toastError } from "../toast.ts";

/**
 * The notes that this user has picked up, and the lock on them. Nothing waits for the relay: the notes move at once,
 * and if someone else wins the race for them, Coroom takes the move back before anyone has seen it.
 */
export class Grip {
  readonly #session: BoardSession;
  #ids: string[] = [];
  #lock: Lock | undefined;

  constructor(session: BoardSession) {
    this.#session = session;
  }

  /** Those that still exist. */
  get ids(): string[] {
    const notes = notesOf(this.#session.doc.get());
    return this.#ids.filter((id) => notes[id]);
  }

  /** Lets go of what was held and picks up `ids`, all or none. */
  take(ids: string[]): void {
    this.release();
    if (ids.length === 0) return;
    let lock: Lock;
    try {
      lock = this.#session.locks.acquireAll(ids.map((id) => ["notes", id]));
    } catch (error) {
      toastError(error);
      return;
    }
    this.#ids = ids;
    this.#lock = lock;
    // This outlasts `release`: a quick drag can be dropped first and lose its race afterwards.
    lock.state.subscribe((state) => {
      if (state !== "denied" && state !== "lost") return;
      const winner = lock.blockedBy.get();
      toast(`${winner ? nameOf(winner) : "Someone else"} got there first.`);
      if (this.#lock === lock) this.release();
    });
  }

  /** Picks up those of `ids` that nobody else holds. */
  takeFree(ids: string[]): void {
    const taken = new Set(this.#session.locks.all.get().flatMap(({ path, mine }) => (mine ? [] : [path[1]])));
    this.take(ids.filter((id) => !taken.has(id)));
  }

  release(): void {
    this.#lock?.release();
    this.#lock = undefined;
    this.#ids = [];
  }

  /** Moves the held notes together, as far as the board's edges allow, and gives how far that was. */
  moveBy(dx: number, dy: number, undoGroup: string): [dx: number, dy: number] {
    const { ids } = this;
    const notes = notesOf(this.#session.doc.get());
    const held = ids.flatMap((id) => notes[id] ?? []);
    const within = (step: number, places: number[], limit: number): number =>
      Math.round(Math.max(-Math.min(...places), Math.min(step, limit - Math.max(...places))));
    if (held.length === 0) return [0, 0];
    const x = within(
      dx,
      held.map((note) => note.x),
      BOARD.width - NOTE.width,
    );
    const y = within(
      dy,
      held.map((note) => note.y),
      BOARD.height - NOTE.height,
    );
    if (x === 0 && y === 0) return [0, 0];

    const top = Math.max(...Object.values(notes).map((note) => note.z));
    const raise = held.length === 1 && held[0]?.z !== top;
    try {
      this.#session.change(
        (doc) => {
          for (const note of ids.flatMap((id) => doc.notes[id] ?? [])) {
            if (x) note.x += x;
            if (y) note.y += y;
            if (raise) note.z = top + 1;
          }
        },
        { undoGroup },
      );
    } catch (error) {
      toastError(error);
      this.release();
    }
    return [x, y];
  }
}
