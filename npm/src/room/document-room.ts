import { Cell, Signal } from "../cell.js";
import { type TextDifference, View } from "../document/view.js";
import type { RoomEvent, WireAwareness } from "../engine/events.js";
import type { FullHost } from "../engine/full.js";
import { CoroomError } from "../error.js";
import type { Progress, Saved } from "../types.js";
import { LockBook } from "./locks.js";
import { OpenRoom } from "./open-room.js";

/** How long edits that are getting nowhere are waited for, before a call that would drop them gives up. */
const PATIENCE_MS = 3_000;

/** An open room with its document. */
export class DocumentRoom extends OpenRoom {
  readonly view: View;
  readonly locks: LockBook;
  readonly revision = new Cell(0);
  readonly saved = new Cell<Saved>("relay");
  readonly progress = new Cell<Progress | null>(null);
  readonly canUndo = new Cell(false);
  readonly canRedo = new Cell(false);
  /** Every update that is applied here, with the binding that it came from if any. */
  readonly updates = new Signal<[Uint8Array, unknown]>();
  readonly awareness = new Signal<[WireAwareness[]]>();
  /** After each batch of events. */
  readonly changed = new Signal<[]>();
  /** How many edits have been made, and how many of the first of them are stored or taken back. */
  made = 0;
  settled = 0;
  /** How many Yjs documents are bound. */
  mirrors = 0;
  /** A `change` is running. */
  changing = false;
  readonly #host: FullHost;

  constructor(host: FullHost, id: number, name: string, textDifference: TextDifference) {
    super(host, id, name);
    this.view = new View(textDifference);
    this.#host = host;
    this.locks = new LockBook(this);
  }

  override hear(event: RoomEvent): void {
    switch (event[0]) {
      case "edits":
        this.view.apply(event[1], event[2]);
        break;
      case "preview":
        this.view.preview(event[1]);
        break;
      case "state": {
        const progress = event[5];
        [, this.revision.value, this.saved.value, this.made, this.settled, , this.canUndo.value, this.canRedo.value] =
          event;
        if (progress?.[0] !== this.progress.value?.loaded)
          this.progress.value = progress && { loaded: progress[0], total: progress[1] };
        break;
      }
      case "lock":
        this.locks.move(event[1], event[2], event[3]);
        break;
      case "locked":
        this.locks.list(event[1]);
        break;
      case "mirror":
        this.updates.emit(event[1], undefined);
        break;
      case "awareness":
        this.awareness.emit(event[1]);
        break;
      default:
        super.hear(event);
        break;
    }
  }

  override settle(): void {
    super.settle();
    this.view.settle();
    this.changed.emit();
  }

  override refreshPeople(): void {
    super.refreshPeople();
    this.locks.list();
  }

  /** Edits on the device outlive the room, so they are waited for only while the relay is taking them. */
  override async protect(): Promise<void> {
    await this.tryToSave(true);
    if (this.saved.value === "memory") throw unsaved(this.name);
  }

  /** Waits for as long as the edits are getting somewhere. Afterwards `saved` tells how far. */
  async tryToSave(deviceWillDo: boolean): Promise<void> {
    const isFinal = (): boolean => {
      const hopeless = this.stuck || this.#host.paused;
      if (this.saved.value === "device") return hopeless || (deviceWillDo && this.status.value !== "active");
      const willBeWritten = deviceWillDo && this.#host.keepsCopies && this.error.value?.code !== "storage";
      return this.saved.value === "relay" || (hopeless && !willBeWritten) || this.#host.closed;
    };
    for (let before = -1; !isFinal() && this.settled > before; ) {
      before = this.settled;
      await this.until(isFinal, PATIENCE_MS);
    }
  }

  /** Resolves with whether `condition` came to hold within the time. */
  until(condition: () => boolean, ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      if (condition()) return resolve(true);
      const end = (): void => {
        stop();
        clearTimeout(timer);
        resolve(condition());
      };
      const [stop, timer] = [this.changed.listen(() => condition() && end()), setTimeout(end, ms)];
    });
  }
}

export function unsaved(name: string): CoroomError {
  return new CoroomError(
    "unsaved",
    `${name} has edits that could not be saved: try again when connected, or pass { force: true } to drop them`,
  );
}
