import { Cell, later, notify, Signal } from "../cell.js";
import { type TextDifference, View } from "../document/view.js";
import type { RoomEvent, StateEvent, WireAwareness } from "../engine/events.js";
import type { FullBuild } from "../engine/full.js";
import { CoroomError } from "../error.js";
import type { Host } from "../host/host.js";
import { watchOtherTabs } from "../host/other-tabs.js";
import type { Progress, Saved } from "../types.js";
import type { Handle } from "./handle.js";
import { OpenRoom } from "./open-room.js";
import { RoomLocks } from "./room-locks.js";

export type FullHost = Host<FullBuild, DocumentRoom>;
export type FullHandle = Handle<FullBuild, DocumentRoom>;

/** A Yjs document of the application's that is bound to a room. */
export interface Binding {
  /** Offers the room all that the document has beyond it. */
  compare(): void;
  /** Does so only if the room may lack something. Gives a promise if a transaction has to end first. */
  collect(): Promise<void> | undefined;
}

/** An open room with its document. */
export class DocumentRoom extends OpenRoom {
  readonly view: View;
  readonly locks: RoomLocks;
  readonly revision = new Cell(0);
  readonly saved = new Cell<Saved>("relay");
  readonly progress = new Cell<Progress | null>(null);
  readonly canUndo = new Cell(false);
  readonly canRedo = new Cell(false);
  /** Every update that is applied here, for the bindings. */
  readonly updates = new Signal<[Uint8Array]>();
  readonly awareness = new Signal<[WireAwareness[]]>();
  /** Fires after each batch of events. */
  readonly changed = new Signal<[]>();
  editsMade = 0;
  /** How many of the edits made, from the first on, the relay has stored or a denied lock has taken back. */
  editsResolved = 0;
  /** The engine's verdicts on whether closing the room, or removing its copy, would lose no edit. */
  canClose = true;
  canRemoveCopy = true;
  /** By the number that the engine knows each by. */
  readonly bindings = new Map<number, Binding>();
  /** What the console has been told of this room. */
  readonly warnings = new Set<string>();
  /** A `change` or an `update` is running. */
  changing = false;
  /** The engine has left the room, or has trapped, so it answers nothing more. */
  isDetached = false;
  readonly #host: FullHost;
  /** By ticket, what resolves each call of `tryToSave`. */
  readonly #saveAttempts = new Map<number, () => void>();
  #stopWatchingTabs: (() => void) | undefined;

  constructor(host: FullHost, id: number, name: string, textDifference: TextDifference) {
    super(host, id, name);
    this.view = new View(textDifference, (value) =>
      host.closed ? undefined : host.ask((engine) => engine.capture(id, ...value)),
    );
    this.locks = new RoomLocks(this.people, this.view);
    this.#host = host;
    this.#watchTabs();
  }

  saveNow(): void {
    this.#host.ask((engine) => engine.writeNow(this.id));
  }

  /** A frozen page sends nothing, so to the other tabs it has gone. On return it looks for what they have left. */
  setFrozen(isFrozen: boolean): void {
    this.#stopWatchingTabs?.();
    if (isFrozen || this.isDetached) return;
    this.#watchTabs();
    this.#takeOverEdits();
  }

  #watchTabs(): void {
    const { storage, relay } = this.#host;
    if (storage) this.#stopWatchingTabs = watchOtherTabs(`coroom ${relay} ${this.name}`, () => this.#takeOverEdits());
  }

  #takeOverEdits(): void {
    this.#host.call((engine) => engine.otherTabLeft(this.id));
  }

  override handleEvent(event: RoomEvent): void {
    switch (event[0]) {
      case "edits":
        this.view.apply(event[1], event[2]);
        break;
      case "preview":
        this.view.preview(event[1]);
        break;
      case "overruled":
        this.view.noteOverruled(event[1], event[2]);
        break;
      case "state":
        this.#setState(event);
        break;
      case "lock":
        this.locks.transition(event[1], event[2], event[3]);
        break;
      case "locked":
        this.locks.setLockedPaths(event[1]);
        break;
      case "mirror":
        this.updates.emit(event[1]);
        break;
      case "compare":
        later(() => this.bindings.get(event[1])?.compare());
        break;
      case "awareness":
        this.awareness.emit(event[1]);
        break;
      case "saveEnded":
        this.#saveAttempts.get(event[1])?.();
        this.#saveAttempts.delete(event[1]);
        break;
      default:
        super.handleEvent(event);
        break;
    }
  }

  #setState(event: StateEvent): void {
    const [, revision, saved, editsMade, editsResolved, progress, canUndo, canRedo, canClose, canRemoveCopy] = event;
    this.revision.value = revision;
    this.saved.value = saved;
    this.editsMade = editsMade;
    this.editsResolved = editsResolved;
    this.canUndo.value = canUndo;
    this.canRedo.value = canRedo;
    this.canClose = canClose;
    this.canRemoveCopy = canRemoveCopy;
    if (progress?.[0] !== this.progress.value?.loaded)
      this.progress.value = progress && { loaded: progress[0], total: progress[1] };
  }

  override finishBatch(): void {
    super.finishBatch();
    this.view.settle();
    this.locks.followItems();
    this.changed.emit();
  }

  override refreshPeople(): void {
    super.refreshPeople();
    this.locks.refresh();
  }

  override fail(error: CoroomError): void {
    super.fail(error);
    this.#detach();
  }

  override close(): void {
    super.close();
    this.#detach();
  }

  #detach(): void {
    this.isDetached = true;
    this.#stopWatchingTabs?.();
    for (const resolve of this.#saveAttempts.values()) resolve();
    this.#saveAttempts.clear();
  }

  /** A bound document has been edited after the engine trapped, so the engine cannot report it. */
  noteLostEdit(): void {
    this.editsMade++;
    this.saved.value = "memory";
    this.canClose = false;
    this.canRemoveCopy = false;
    notify();
  }

  /** Brings the engine's verdicts up to date with the bound documents. Gives a promise if that is not done at once. */
  collectBindings(): Promise<unknown> | undefined {
    const waits = [...this.bindings.values()].flatMap((binding) => binding.collect() ?? []);
    return waits.length > 0 ? Promise.all(waits) : undefined;
  }

  override async prepareToClose(): Promise<void> {
    await this.tryToSave("close");
    if (!this.canClose) throw unsavedError(this.name);
  }

  /** Resolves when the engine has saved all that it can. `canClose` and `canRemoveCopy` then tell if that is enough. */
  async tryToSave(before: "close" | "removeCopy"): Promise<void> {
    const collecting = this.collectBindings();
    if (collecting) await collecting;
    return new Promise((resolve) => {
      if (this.isDetached) return resolve();
      const ticket = this.#host.newTicket();
      this.#saveAttempts.set(ticket, resolve);
      this.#host.call((engine) => engine.tryToSave(this.id, ticket, before === "removeCopy"));
    });
  }

  /** Resolves with whether `condition` came to hold within the time. */
  until(condition: () => boolean, ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      if (condition()) return resolve(true);
      const end = (): void => {
        stopListening();
        clearTimeout(timer);
        resolve(condition());
      };
      const stopListening = this.changed.listen(() => {
        if (condition()) end();
      });
      const timer = setTimeout(end, ms);
    });
  }
}

export function unsavedError(name: string): CoroomError {
  return new CoroomError(
    "unsaved",
    `${name} has edits that could not be saved: try again when connected, or pass { force: true } to drop them`,
  );
}
